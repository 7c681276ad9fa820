import { RELEASE_HOLD_ANNOTATION } from '../../crds/names.ts';
import { isOpenLoss } from '../../crds/spec/data-loss.ts';
import { isHeld } from '../../operator/resources/jobs/kinds.ts';
import { PERSISTENT_KV } from '../../operator/resources/persistentkv.ts';
import { isRestorable, listBackups } from '../cluster/backups.ts';
import { getInstance, pollInstance, requireNotPaused } from '../cluster/instances.ts';
import { PluginCommand } from '../command.ts';
import { DRY_RUN, OUTPUT, TIMEOUT, YES } from '../flags/options.ts';
import type { Session } from '../session.ts';
import { confirm, type Consent } from '../terminal/confirm.ts';
import { withProgress } from '../terminal/progress.ts';

async function releaseHold(session: Session, reference: string, options: Consent): Promise<void> {
  const { kubectl } = session;
  const instance = await getInstance(kubectl, reference);
  const { name, namespace } = instance.metadata;
  const { retention, dataLoss, archive } = instance.status ?? {};
  const { heldThrough } = retention ?? {};
  const seeStatus = `See: ${session.suggest('pkv', 'status', name)}`;
  if (isOpenLoss(dataLoss)) throw new Error(`${name} still waits for its data, so nothing was released. ${seeStatus}`);
  if (heldThrough === undefined) {
    return session.print({ retention }, `${name} has no hold, so there is nothing to release.`);
  }
  requireNotPaused(instance);

  const backups = (await listBackups(kubectl, name)).filter((each) => isRestorable(each) && isHeld(instance, each));
  const windows = archive?.windows?.filter(({ held }) => held) ?? [];
  const plan = [
    `${name}, in ${await kubectl.describe(namespace)}, lost data. What it stored up to ${heldThrough} may be the last copy.`,
    ...backups.map(
      ({ metadata, status }) => `  Backup ${metadata.name}: ${status?.keys} keys, taken at ${status?.takenAt}`,
    ),
    ...windows.map(({ from, to }) => `  The archive from ${from} to ${to}`),
    'Retention will DELETE any of these that have expired. This does not release the hold of a later loss.',
  ];
  const patch = { metadata: { annotations: { [RELEASE_HOLD_ANNOTATION]: heldThrough } } };
  await kubectl.patch(PERSISTENT_KV, name, patch, { dryRun: true });
  if (!(await confirm(plan, options, session.signal))) return;

  await kubectl.patch(PERSISTENT_KV, name, patch);
  session.interruptNote = `The release is requested, and the operator continues. ${seeStatus}`;
  const after = await withProgress(`Release of ${name}`, () =>
    pollInstance(kubectl, instance, ({ status }) =>
      status?.retention?.heldThrough === heldThrough ? undefined : { ...status?.retention },
    ),
  );
  if (after.heldThrough !== undefined) throw new Error(`A later loss was found, so the hold stays. ${seeStatus}`);
  session.print({ retention: after }, `Released. Retention may now delete what ${name} stored up to ${heldThrough}.`);
}

export const releaseHoldCommand: PluginCommand = new PluginCommand('release-hold')
  .description('Let retention delete the backups and the archive from before a loss of data. It asks first.')
  .argument('<instance>')
  .addOptions(YES, DRY_RUN, TIMEOUT, OUTPUT)
  .examples('kubectl pkv release-hold orders --dry-run', 'kubectl pkv release-hold orders')
  .runs(releaseHold);
