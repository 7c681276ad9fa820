/** A replica whose engine has changed its release may be unable to read its own files, but can copy the primary again. */
import { randomUUID } from 'node:crypto';
import { describeRelease } from '../../../protocol/engine.ts';
import type { Finding } from '../../../protocol/manager.ts';
import type { Assignment } from '../../../protocol/replication.ts';
import { isOtherRelease } from '../../engine/deep-validation.ts';
import { isForeign } from '../../recovery/compatibility.ts';
import { moveInto, openEntry, prune } from '../../recovery/quarantine.ts';
import type { ManagerContext } from '../context.ts';
import { writerOf } from '../persistence/writer.ts';

type Dependencies = Pick<ManagerContext, 'binary' | 'layout' | 'stateFile' | 'log'>;

/** Only for a primary that has this same data, in a format that this engine reads. */
export function mayReplaceNewerFiles(
  { binary, stateFile }: Dependencies,
  halt: Finding,
  assignment: Assignment | undefined,
): boolean {
  const { membership } = stateFile.state;
  const writer = writerOf(stateFile.state, binary);
  if (halt.reason !== 'IncompatibleFormat' || assignment?.duty !== 'follow' || !assignment.primary) return false;
  const isSameData = membership?.history !== undefined && membership.history === assignment.history;
  if (!isSameData || writer?.name !== binary.name || !isOtherRelease(writer, binary)) return false;
  const { engine: primary } = assignment.primary;
  const wentBack = isForeign(writer, binary);
  // Until the primary is upgraded too, it would send what these files hold, and the upgrade can be called off.
  return wentBack ? !isForeign(primary, binary) : !isOtherRelease(primary, binary);
}

/** Leaves a member with no data, whose files are in the quarantine. */
export async function setAsideNewerFiles({ binary, layout, stateFile, log }: Dependencies): Promise<void> {
  const entry = await openEntry(layout, 'newer-engine', randomUUID());
  // The state first: after a crash, files that are not the source go to the quarantine anyway.
  await stateFile.updateMembership({ position: undefined, mark: undefined, led: undefined });
  await stateFile.update({ source: 'none', next: undefined, writeError: undefined, sealedSizes: undefined });
  await moveInto(entry, [layout.aofDir, layout.snapshot]);
  await prune(layout, entry);
  const message =
    `${describeRelease(binary)} cannot read the files that another release left on this replica. They are kept in ` +
    `${entry}, and it now copies the primary. Delete that folder to free the space.`;
  log.warn(message);
  await stateFile.addIncident({ reason: 'NewerFilesKept', message });
}
