import { SAY, type Alert } from '../alert.ts';
import { ofPod } from '../series.ts';

const LOSSY_START = 'persistentkv_archive_lineage_start_timestamp_seconds{reason=~"Gap|ArchiveDamaged"}';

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
    expr: `time() - ${ofPod(LOSSY_START, 'reason')} < 3600`,
    summary: `The archive of ${SAY.pod} had to start again ${SAY.duration} ago: ${SAY.reason}.`,
    description: 'The archive has a gap. status.archive.windows lists the times that you can restore.',
  },
];
