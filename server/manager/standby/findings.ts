/** What the manager itself says of a standby. The follower says the rest. */
import { STOP_WRITES_ANNOTATION } from '../../../crds/names.ts';
import type { Finding } from '../../../protocol/manager.ts';
import { FOLLOWER_CONTAINER, type StandbyState } from '../../../protocol/standby.ts';

export const STARTING: StandbyState = {
  phase: 'Waiting',
  reason: 'Starting',
  message: 'It is looking for its source.',
};

export const FOLLOWER_DOWN: StandbyState = {
  phase: 'Waiting',
  reason: 'FollowerDown',
  message: `The container ${FOLLOWER_CONTAINER} does not run. If this pod has it, see its log. Otherwise the pod is due to restart.`,
};

export const DISK_FULL: StandbyState = {
  phase: 'Stopped',
  reason: 'DiskFull',
  message: 'It has stopped following, because it cannot write to its volume. Raise spec.storage.size, or free space.',
};

export const MEMORY_FULL: StandbyState = {
  phase: 'Stopped',
  reason: 'MemoryFull',
  message:
    "It has stopped following, because the source's data has outgrown its memory. Give it the resources.limits.memory " +
    'and the memory.max of the source.',
};

export const COMMANDS_FAILED: StandbyState = {
  phase: 'Stopped',
  reason: 'CommandFailed',
  message:
    "It has stopped following, because a command of the source failed here. The pod's log has the error. Give it the " +
    "source's engine, version, modules and config, or delete the pod to take a new copy.",
};

export const NO_COPY_YET = 'The standby has no copy of its source yet. See the Standby condition.';

export const NEVER_COPIED: StandbyState = {
  phase: 'Stopped',
  reason: 'NeverCopied',
  message:
    'spec.standby was removed before this volume had a copy of the source, so the instance would be empty. Put ' +
    'spec.standby back, restore a backup, or set storage.whenLost to StartEmpty.',
};

export const WRITES_STOPPED: Finding = {
  reason: 'WritesStopped',
  message: `Writes fail with NOREPLICAS, because of the annotation ${STOP_WRITES_ANNOTATION}. Remove it only if no standby has been promoted, or both will take writes.`,
};

export function ownDataKept(folder: string): string {
  return (
    `This instance's own data is replaced by a copy of its source, and is kept in ${folder}. After a planned move, the ` +
    'source has all of it. Otherwise it may hold writes that the source lacks. Delete that folder to free the space.'
  );
}
