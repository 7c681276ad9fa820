import { stat } from 'node:fs/promises';
import { unlessMissing } from '../../io/files.ts';
import type { Layout } from '../../volume/layout.ts';
import { spaceOf, type Space } from '../../volume/space.ts';
import type { VolumeState } from '../../volume/state-file.ts';
import type { Page } from './page.ts';

export interface VolumeFigures extends Space {
  readonly snapshot?: { readonly size: number; readonly mtimeMs: number };
}

/** Measured for each scrape, since nothing else looks at the volume while the engine is busy or halted. */
export async function measureVolume(layout: Layout): Promise<VolumeFigures> {
  return { ...(await spaceOf(layout.root)), snapshot: await unlessMissing(stat(layout.snapshot)) };
}

export function writeVolume(page: Page, { size, free, snapshot }: VolumeFigures): void {
  page.gauge('persistentkv_volume_size_bytes', 'Space on the data volume that the pod may use.', size);
  page.gauge('persistentkv_volume_used_bytes', 'Space in use on the data volume.', size - free);
  if (!snapshot) return;
  page.gauge('persistentkv_snapshot_size_bytes', 'Size of the snapshot on the volume.', snapshot.size);
  // The engine's own figure starts again at each restart, as if it had just saved.
  page.gauge('persistentkv_snapshot_timestamp_seconds', 'When that snapshot was written.', snapshot.mtimeMs / 1000);
}

export function writeRepairs(page: Page, { repairs, incidents }: VolumeState): void {
  for (const [reason, { count, bytes }] of Object.entries(repairs)) {
    const labels = { reason };
    page.counter('persistentkv_repairs_total', 'Repairs and reported losses in the life of the volume.', count, labels);
    page.counter('persistentkv_repair_bytes_total', 'Bytes that repairs removed from the data files.', bytes, labels);
    // Most repairs come before a pod's first scrape, so no query could see the counter rise.
    const time = incidents.findLast((incident) => incident.reason === reason)?.time;
    if (time === undefined) continue;
    page.gauge(
      'persistentkv_last_repair_timestamp_seconds',
      'When the last repair was made.',
      Date.parse(time) / 1000,
      labels,
    );
  }
}
