import { ACCEPT_LOSS_ANNOTATION } from '../../crds/names.ts';
import { isOpenLoss } from '../../crds/spec/data-loss.ts';
import { conditionOf, PERSISTENT_KV } from '../../operator/resources/persistentkv.ts';
import { getInstance, pollInstance, requireNotPaused } from '../cluster/instances.ts';
import { PluginCommand } from '../command.ts';
import { DRY_RUN, OUTPUT, TIMEOUT, YES } from '../flags/options.ts';
import type { Session } from '../session.ts';
import { confirm, type Consent } from '../terminal/confirm.ts';
import { withProgress } from '../terminal/progress.ts';

async function acceptLoss(session: Session, reference: string, options: Consent): Promise<void> {
  const { kubectl } = session;
  const instance = await getInstance(kubectl, reference);
  const { name, namespace } = instance.metadata;
  const loss = instance.status?.dataLoss;
  const seeStatus = `See: ${session.suggest('pkv', 'status', name)}`;
  if (!isOpenLoss(loss)) throw new Error(`${name} does not wait for lost data, so nothing was changed. ${seeStatus}`);
  requireNotPaused(instance);
  const plan = [
    `${name}, in ${await kubectl.describe(namespace)}, was found without its data at ${loss.detectedAt}.`,
    'It will start EMPTY and serve clients. This accepts only this loss, not a later one.',
    ...(loss.phase === 'Restoring' ? ['A restore of its data is under way, and will be cancelled.'] : []),
    ...(instance.spec.backup ? ['Its backups stay, and you can still restore one later.'] : []),
  ];
  const patch = { metadata: { annotations: { [ACCEPT_LOSS_ANNOTATION]: loss.id } } };
  await kubectl.patch(PERSISTENT_KV, name, patch, { dryRun: true });
  if (!(await confirm(plan, options, session.signal))) return;

  await kubectl.patch(PERSISTENT_KV, name, patch);
  session.interruptNote = `The loss is accepted, and the operator continues. ${seeStatus}`;
  const { dataLoss } = await withProgress(`Start of ${name}`, (note) =>
    pollInstance(kubectl, instance, ({ status }) => {
      const ready = conditionOf(status, 'Ready');
      note(ready?.message ?? '');
      return ready?.status === 'True' && !isOpenLoss(status?.dataLoss) ? status : undefined;
    }),
  );
  session.print({ dataLoss }, `${name} serves again. ${dataLoss?.message ?? 'A volume with data came back first.'}`);
}

export const acceptLossCommand: PluginCommand = new PluginCommand('accept-loss')
  .description('Accept the loss of data, and start an instance with DataLost empty. It asks first.')
  .argument('<instance>')
  .addOptions(YES, DRY_RUN, TIMEOUT, OUTPUT)
  .examples('kubectl pkv accept-loss orders')
  .runs(acceptLoss);
