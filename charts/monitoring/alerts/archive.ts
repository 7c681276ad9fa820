import { SAY, type Alert } from '../alert.ts';
import { INSTANCE, ofPod, ofResource } from '../series.ts';

const LOSSY_START = 'persistentkv_archive_lineage_start_timestamp_seconds{reason=~"Gap|ArchiveDamaged"}';
/** The pod knows at once of the gaps that it makes itself. The operator finds all of them, once the store works again. */
const LATEST_GAP =
  `max by (${INSTANCE}, reason) (${ofPod(LOSSY_START, 'reason')} or ` +
  `${ofResource('persistentkv_instance_archive_gap_timestamp_seconds', 'reason')})`;

export const ARCHIVE: readonly Alert[] = [
  {
    name: 'ArchiveLagging',
    severity: 'critical',
    expr: `${ofPod('persistentkv_archive_lag_seconds')} > ${ofPod('persistentkv_archive_lag_objective_seconds')}`,
    wait: 'short',
    summary: `The archive of ${SAY.pod} lacks the last ${SAY.duration} of writes, which is over its RPO.`,
    description: 'Losing the volume now would lose them. status.archive says why.',
  },
  {
    name: 'ArchiveFailing',
    severity: 'warning',
    expr: `${ofPod('persistentkv_archive_failing')} == 1`,
    wait: 'long',
    summary: `The archiver of ${SAY.pod} is down, or some of its work keeps failing.`,
    description: 'New writes may not reach the archive, or old ones may not be deleted. status.archive says why.',
  },
  {
    name: 'ArchiveGap',
    severity: 'warning',
    expr: `time() - ${LATEST_GAP} < 3600`,
    summary: `A gap in the archive of ${SAY.instance} was found ${SAY.duration} ago: ${SAY.reason}.`,
    description: 'The live data is not affected. status.archive.gaps lists the times that you cannot restore.',
  },
  {
    name: 'ArchiveShared',
    severity: 'critical',
    expr: ofResource('persistentkv_instance_warning{reason="ArchiveShared"}'),
    // In a planned move, both sides ship for a moment.
    wait: 'medium',
    summary: `Another instance writes to the archive of ${SAY.instance}.`,
    description: 'If one is a promoted standby of the other, both may be accepting writes. See status.warnings.',
  },
];
