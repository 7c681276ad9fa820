/** For a week after an instance went on without all of its data, the status says so. */
import { isOpenLoss } from '../../../../crds/spec/data-loss.ts';
import { soonest } from '../../../kube/waiting.ts';
import { nameOf } from '../../../resources/identity.ts';
import type { PersistentKV } from '../../../resources/persistentkv.ts';
import type { Observation } from '../observation.ts';
import { volumeOf } from '../status/volume.ts';
import { dataLossOf } from './status.ts';

export const VOLUME_REPLACED = 'VolumeReplaced';
export const DATA_RESTORED = 'DataRestored';
const WARNED_FOR_MS = 7 * 24 * 3_600_000;

function timeLeft(since: string | undefined, now: number): number | undefined {
  const left = Date.parse(since ?? '') + WARNED_FOR_MS - now;
  return left > 0 ? left : undefined;
}

/** When to look again, since no watch tells that a warning has had its time. */
export function untilReplacementIsOld({ status }: PersistentKV, now: number): number | undefined {
  return soonest(timeLeft(status?.volume?.replacedAt, now), timeLeft(status?.dataLoss?.endedAt, now));
}

export function restoredWarning(seen: Observation): string | undefined {
  const loss = dataLossOf(seen);
  return loss?.phase === 'Restored' && timeLeft(loss.endedAt, seen.now) !== undefined ? loss.message : undefined;
}

/** The instance started empty, or on a volume with other data. */
export function replacementWarning(seen: Observation): string | undefined {
  const { replacedAt = '' } = volumeOf(seen) ?? {};
  const loss = dataLossOf(seen);
  const wasRestored = loss?.phase === 'Restored' && (loss.endedAt ?? '') >= replacedAt;
  if (timeLeft(replacedAt, seen.now) === undefined || wasRestored || isOpenLoss(loss)) return undefined;
  const fact = `Claim ${nameOf('claim', seen.instance)} was found replaced or wiped at ${replacedAt}`;
  const source = seen.instance.spec.backup?.continuous
    ? 'to the end of the window before then in status.archive'
    : 'of a backup from before then';
  const advice = `If you still need that data, create a PersistentKVRestore ${source}.`;
  return `${fact}, so the data of the volume before it is no longer served. ${advice}`;
}
