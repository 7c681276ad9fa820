import type { Finding } from '../../../protocol/manager.ts';
import { messageOf } from '../../io/errors.ts';
import { hasCode, isOutOfSpace } from '../../io/files.ts';
import type { Layout } from '../../volume/layout.ts';

/** Why the engine may not start. */
export interface StartBlocker extends Finding {
  /** A `passing` one can go with no change to the files or the policy. An `unfilled` volume waits for its bootstrap. */
  readonly kind: 'lasting' | 'passing' | 'unfilled';
  /** The part of the message that says what is wrong, without the advice. */
  readonly cause?: string;
}

export function startBlockerOf(error: unknown, { root }: Layout): StartBlocker {
  const cause = messageOf(error);
  if (isOutOfSpace(error)) {
    const message =
      'The disk is too full to get the data ready. Raise spec.storage.size, or delete other files from the ' +
      'volume; the engine then starts.';
    return { kind: 'passing', reason: 'DiskFull', message };
  }
  if (hasCode(error, 'EACCES', 'EPERM', 'EROFS')) {
    const message =
      `User ${process.getuid?.()} with groups ${process.getgroups?.().join(', ')} cannot write to ${root}: ${cause}. ` +
      'Set pod.securityContext.fsGroup or runAsUser to match the volume, and check that it is not read-only.';
    return { kind: 'passing', reason: 'VolumeNotWritable', message };
  }
  const message = `Cannot get the data in ${root} ready: ${cause}. Check the node's disk; deleting the pod mounts the volume again.`;
  return { kind: 'passing', reason: 'VolumeError', message };
}
