/** `status.retention`: remembers the latest loss of data until a person releases what was stored before it. */
import { RELEASE_HOLD_ANNOTATION } from '../../../../crds/names.ts';
import { isOpenLoss } from '../../../../crds/spec/data-loss.ts';
import { timeOf } from '../../../../crds/time.ts';
import { heldThroughOf, lastLossOf, type Hold } from '../../../../protocol/retention.ts';
import { dataLossOf } from '../data-loss/status.ts';
import type { Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { PROMOTED, standbyStatusOf } from '../standby/status.ts';
import { volumeOf } from './volume.ts';

export const BACKUPS_HELD = 'BackupsHeld';

/** Those that the operator has seen itself. One that is still open may yet end with the old volume back. */
function lossesSeen(seen: Observation): (string | undefined)[] {
  const { spec, status } = seen.instance;
  const isStandby = spec.standby !== undefined || (standbyStatusOf(seen)?.phase ?? PROMOTED) !== PROMOTED;
  const since = status?.backup?.since;
  const loss = dataLossOf(seen);
  if (since === undefined || spec.persistence.mode === 'None' || isStandby || isOpenLoss(loss)) return [];
  const { replacedAt = '' } = volumeOf(seen) ?? {};
  const report = reportOf(seen.contact);
  const election = status?.replication?.lastLoss;
  const losses = [
    election?.stale ? election.at : undefined,
    loss?.detectedAt,
    // It is the later and less exact time of the same loss, unless the volume was replaced again since.
    replacedAt > (loss?.endedAt ?? '') ? replacedAt : undefined,
    report && lastLossOf(report, report.member?.voters),
  ];
  // What it lost as a standby, it has copied again.
  const from = Math.max(Date.parse(since), Date.parse(standbyStatusOf(seen)?.promotedAt ?? since));
  return losses.filter((time) => time !== undefined && Date.parse(time) >= from);
}

export function retentionOf(seen: Observation): Hold | undefined {
  const { metadata, status } = seen.instance;
  const before = status?.retention;
  const foundInStore = [status?.backup?.lastSuccess?.heldThrough, reportOf(seen.contact)?.archive?.heldThrough];
  const latest = heldThroughOf(before, [...lossesSeen(seen), ...foundInStore]);
  if (latest === undefined) return before;
  const heldThrough = timeOf(Math.ceil(latest / 1000) * 1000);
  // Only the very time that was shown, so that no annotation releases a loss that its author did not know of.
  const isReleased =
    heldThrough === before?.heldThrough && metadata.annotations?.[RELEASE_HOLD_ANNOTATION]?.trim() === heldThrough;
  return isReleased ? { releasedThrough: heldThrough } : { ...before, heldThrough };
}

export function holdWarning(seen: Observation): string | undefined {
  const { metadata, spec } = seen.instance;
  const { heldThrough } = retentionOf(seen) ?? {};
  if (heldThrough === undefined || !spec.backup) return undefined;
  const what = spec.backup.continuous ? 'the backups and the last state of the archive' : 'the backups';
  return (
    `Data was lost, so retention keeps ${what} up to ${heldThrough}: they may be the last copy of that data. ` +
    `When you no longer need them, run kubectl pkv release-hold ${metadata.name}, or set the annotation ` +
    `${RELEASE_HOLD_ANNOTATION}=${heldThrough}.`
  );
}
