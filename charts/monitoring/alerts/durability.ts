import { SAY, threshold, type Alert } from '../alert.ts';
import { exposure, INSTANCE, objective, ofPod, ofResource, OURS, POD } from '../series.ts';

const AT_RISK = ofPod('persistentkv_writes_at_risk_seconds');
const SNAPSHOT_LAG = ofPod('persistentkv_snapshot_lag_seconds');

/** Named this way round so that a reason added later counts as a loss until it is listed. */
const LOSSLESS = 'TornTailRepaired|HoleRemoved|ManifestRebuilt|RewrittenAfterWriteError';

function failing(status: string): string {
  return `${ofPod(`redis_${status}{${OURS}}`)} == 0`;
}

function recentRepair(matcher: '=~' | '!~'): string {
  const repairedAt = ofPod(`persistentkv_last_repair_timestamp_seconds{reason${matcher}"${LOSSLESS}"}`, 'reason');
  return `time() - ${repairedAt} < ${threshold('repairShownSeconds')}`;
}

export const DURABILITY: readonly Alert[] = [
  {
    name: 'NotDurable',
    severity: 'critical',
    expr: `${ofPod('persistentkv_fault', 'reason')} unless on (${POD}) persistentkv_halted == 1`,
    wait: 'short',
    summary: `${SAY.pod} cannot save writes as its policy promises: ${SAY.reason}.`,
    description:
      'Writes are probably refused. Some may be only in memory: read the Durable condition before any restart.',
  },
  {
    name: 'AofWriteFailing',
    severity: 'critical',
    expr: `${AT_RISK} and ${failing('aof_last_write_status')}`,
    wait: 'short',
    summary: `${SAY.pod} has failed to append to its AOF for ${SAY.duration}.`,
    description: 'Acknowledged writes are only in memory. Do not delete the pod. Grow the volume, or fix the disk.',
  },
  {
    name: 'SnapshotFailing',
    severity: 'warning',
    // The lag exists only under save rules. Without them nothing would ever clear a failure.
    expr: `${SNAPSHOT_LAG} and ${failing('rdb_last_bgsave_status')}`,
    wait: 'short',
    summary: `Snapshots of ${SAY.pod} fail, and the last good one lacks ${SAY.duration} of writes.`,
    description: "The pod's log has the cause. Unless rdb.stopWritesOnError is off, writes are refused meanwhile.",
  },
  {
    name: 'RewriteFailing',
    severity: 'warning',
    expr: `${ofPod(`redis_aof_current_size_bytes{${OURS}}`)} and ${failing('aof_last_bgrewrite_status')}`,
    wait: 'medium',
    summary: `Rewrites of ${SAY.pod} fail, and its AOF has grown to ${SAY.bytes}.`,
    description: "Every write is still kept, but the AOF only grows. The pod's log has the cause.",
  },
  {
    name: 'FsyncDelayed',
    severity: 'warning',
    expr: `${ofPod('increase(persistentkv_aof_delayed_fsyncs_total[10m])')} > ${threshold('delayedFsyncs')}`,
    wait: 'short',
    summary: `The disk of ${SAY.pod} kept an fsync waiting for over 2 s ${SAY.number} times in 10 minutes.`,
    description: 'A crash at such a time loses more than everysec promises, and clients may stall.',
  },
  {
    name: 'SnapshotTooOld',
    severity: 'warning',
    expr: `${SNAPSHOT_LAG} > ${ofPod('persistentkv_snapshot_interval_seconds')} + ${threshold('snapshotGraceSeconds')}`,
    wait: 'medium',
    summary: `${SAY.pod} has a change from ${SAY.duration} ago that is in no snapshot.`,
    description:
      'Snapshots fail, the volume has no space, or no save rule is met. In mode RDB a crash loses the change.',
  },
  {
    name: 'RpoExceeded',
    severity: 'warning',
    expr: `${AT_RISK} > on (${INSTANCE}) group_left () ${objective('rpo')}`,
    wait: 'medium',
    summary: `A power cut would cost ${SAY.pod} ${SAY.duration} of writes, which is over its RPO.`,
    description:
      'Either the policy cannot meet objectives.rpo (see the ObjectivesMet condition), or the disk is too slow.',
  },
  {
    name: 'LostVolumeRpoExceeded',
    severity: 'warning',
    expr: `${objective('lostVolumeRpo')} < ${exposure('lostVolume')}`,
    wait: 'medium',
    summary: `A lost volume would cost ${SAY.instance} more than the ${SAY.duration} of writes that its objective allows.`,
    description: 'No replica, archive or backup is recent enough. The ObjectivesMet condition says what to change.',
  },
  {
    name: 'DataRepaired',
    severity: 'warning',
    expr: recentRepair('=~'),
    summary: `The files of ${SAY.pod} were repaired ${SAY.duration} ago: ${SAY.reason}.`,
    description: 'No complete write on the volume was lost. The Event has the details; find what caused it.',
  },
  {
    name: 'DataLost',
    severity: 'critical',
    expr: recentRepair('!~'),
    summary: `${SAY.pod} started without some of its writes ${SAY.duration} ago: ${SAY.reason}.`,
    description: 'The Event says how much is missing, and where the originals are. Decide now whether to restore.',
  },
  {
    name: 'DataRestored',
    severity: 'critical',
    expr:
      `${ofResource('persistentkv_instance_loss_reached_timestamp_seconds')} and on (${INSTANCE})` +
      ` time() - ${ofResource('persistentkv_instance_loss_restored_timestamp_seconds')} < ${threshold('repairShownSeconds')}`,
    summary: `${SAY.instance} lost its volumes, and was restored to {{ $value | humanizeTimestamp }}.`,
    description: 'It serves again, and later writes may be lost. status.dataLoss has the details.',
  },
];
