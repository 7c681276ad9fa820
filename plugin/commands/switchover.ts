import { randomUUID } from 'node:crypto';
import { SWITCHOVER_ANNOTATION } from '../../crds/names.ts';
import { PERSISTENT_KV } from '../../operator/resources/persistentkv.ts';
import { currentArchiveOf } from '../cluster/archive.ts';
import { getInstance, memberOf, pollInstance, requireAwake } from '../cluster/instances.ts';
import { PluginCommand } from '../command.ts';
import { DRY_RUN, OUTPUT, TIMEOUT, YES } from '../flags/options.ts';
import type { Session } from '../session.ts';
import { blockerOf, switchoverStateOf, switchoverWarningOf } from '../switchover/course.ts';
import { confirm, type Consent } from '../terminal/confirm.ts';
import { withProgress } from '../terminal/progress.ts';

interface Options extends Consent {
  readonly to?: string;
}

async function switchOver(session: Session, reference: string, options: Options): Promise<void> {
  const { kubectl } = session;
  const instance = await getInstance(kubectl, reference);
  requireAwake(instance);
  const { name } = instance.metadata;
  const successor = options.to === undefined ? undefined : memberOf(instance, options.to);
  const blocker = blockerOf(instance, successor);
  if (blocker !== undefined) throw new Error(blocker);
  const former = memberOf(instance);
  const request = { value: `${successor ?? 'any'}/${randomUUID()}`, former, successor };
  const patch = { metadata: { annotations: { [SWITCHOVER_ANNOTATION]: request.value } } };
  const [archive] = await Promise.all([
    currentArchiveOf(kubectl, instance),
    kubectl.patch(PERSISTENT_KV, name, patch, { dryRun: true }),
  ]);
  const warning = switchoverWarningOf(archive);
  const plan = [
    `${former} would hand over to ${successor ?? 'a replica that is in sync'}.`,
    ...(warning ? [`Warning: ${warning}`] : []),
  ];
  // A script is warned and not stopped: no live data is at risk, and it may be draining a failing node.
  const consent = { ...options, yes: options.yes || !process.stdin.isTTY };
  if ((warning || options.dryRun) && !(await confirm(plan, consent, session.signal))) return;

  await kubectl.patch(PERSISTENT_KV, name, patch);
  session.interruptNote = `The switchover is still requested. See: ${session.suggest('pkv', 'status', name)}`;
  const { primary } = await withProgress(`Switchover of ${name}`, (note) =>
    pollInstance(kubectl, instance, (seen) => {
      const state = switchoverStateOf(seen, request);
      if (state.kind === 'Failed') throw new Error(`The switchover failed: ${state.message}`);
      note(state.message);
      return state.kind === 'Done' ? state : undefined;
    }),
  );
  session.print({ former, primary }, `${primary} is the primary of ${name}, in place of ${former}.`);
}

export const switchoverCommand: PluginCommand = new PluginCommand('switchover')
  .description(
    'Make a replica the primary. No write is lost; clients pause briefly, and must connect again. If that would leave a gap in the archive, it warns first, and asks on a terminal.',
  )
  .argument('<instance>')
  .option('--to <pod>', 'the replica, by name or number; any that is in sync when absent')
  .addOptions(YES, DRY_RUN, TIMEOUT, OUTPUT)
  .examples('kubectl pkv switchover orders', 'kubectl pkv switchover orders --to orders-2')
  .runs(switchOver);
