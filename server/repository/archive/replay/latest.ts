/** Whether `latest` means the end of the archive or a backup. */
import type { Store } from '../../../objectstore/store.ts';
import { unreadable, type Entry } from '../../backups/catalog.ts';
import { startOfId } from '../../backups/layout.ts';
import { hasData, startedAt, type Span } from '../timeline.ts';

/**
 * The id of the newest backup that is later than all data in the archive. `entries` are newest first. The backups of
 * an instance that came up empty, and has had no write, count as little as its lineage does.
 */
export async function backupAfter(
  spans: readonly Span[],
  entries: AsyncIterable<Entry> | Iterable<Entry>,
  store: Pick<Store, 'locate'>,
): Promise<string | undefined> {
  const last = spans.findLastIndex(hasData);
  const end = spans[last]?.to ?? 0;
  const blankSince = Math.min(...spans.slice(last + 1).map(({ lineage }) => startedAt(lineage)));
  let newest: { id: string; takenAt: number } | undefined;
  for await (const { folder, reading } of entries) {
    // Ids hold whole seconds, so the manifests decide among backups of the same one.
    if (newest && startOfId(folder.id) < startOfId(newest.id)) break;
    if (reading === undefined) continue;
    if (reading.kind !== 'valid') {
      if (startOfId(folder.id) + 1000 <= end) break;
      throw unreadable(store, folder, reading);
    }
    const takenAt = Date.parse(reading.manifest.takenAt);
    if (reading.manifest.contents.keys === 0 && takenAt >= blankSince) continue;
    if (takenAt > (newest?.takenAt ?? 0)) newest = { id: folder.id, takenAt };
  }
  return newest && newest.takenAt > end ? newest.id : undefined;
}
