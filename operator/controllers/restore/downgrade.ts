/** A restore of an earlier line's backup is what lets `spec.version` go back to that line. */
import { compareLines } from '../../../crds/lines.ts';
import { describeRelease } from '../../../protocol/engine.ts';
import type { Finding } from '../../../protocol/manager.ts';
import type { Backup, Restore } from '../../resources/jobs/kinds.ts';
import { lineOf, lineOfWriter, wantedLineOf, type LineDefaults } from '../../resources/lines.ts';
import type { PersistentKV } from '../../resources/persistentkv.ts';

const AWAITING_DOWNGRADE = 'AwaitingDowngrade';

/** Whether this restore is next, and would begin now if the pods ran the earlier line. */
export function awaitsDowngrade({ metadata, status }: Restore): boolean {
  return !metadata.deletionTimestamp && status?.phase === 'Pending' && status.reason === AWAITING_DOWNGRADE;
}

export function downgradeBefore(instance: PersistentKV, defaults: LineDefaults, backup?: Backup): Finding | undefined {
  const { spec, status } = instance;
  const line = lineOf(instance, defaults);
  const wanted = wantedLineOf(instance, defaults, line) ?? line;
  const writer = lineOfWriter(backup?.status?.engine, spec.engine);
  const asksForIt = compareLines(wanted, line) < 0 && writer !== undefined && compareLines(writer, wanted) <= 0;
  const message = `Waits for the pods to restart on ${describeRelease({ name: spec.engine, version: wanted })}.`;
  if (asksForIt) return { reason: AWAITING_DOWNGRADE, message };
  return status?.versionChange?.phase === 'Downgrading' ? { reason: 'InstanceNotUp', message } : undefined;
}
