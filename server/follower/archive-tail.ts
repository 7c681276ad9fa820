/** Feeds the engine what one lineage has gained. */
import { createReadStream } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { compare } from '../../protocol/archiver.ts';
import { failedFor } from '../io/failure.ts';
import { inScratch } from '../io/scratch.ts';
import { MiB } from '../io/sizes.ts';
import type { Chunks } from '../io/streams/chunks.ts';
import { Reader } from '../io/streams/reader.ts';
import { joinKey, OBJECT_MISSING, type Store } from '../objectstore/store.ts';
import type { Head } from '../repository/archive/format/documents.ts';
import { endOf, foldersOf, startOf, type Segment } from '../repository/archive/format/names.ts';
import { Damage, unpack } from '../repository/archive/format/packing.ts';
import { recordsOf } from '../repository/archive/format/segment.ts';
import type { Keys } from '../repository/backups/keys.ts';
import type { ArchivePlace, Feed } from './feed.ts';

/** A larger record waits in the scratch volume. */
const MAX_HELD_BYTES = 4 * MiB;

interface Dependencies {
  readonly store: Store;
  readonly keys: Keys;
  /** The lineage's. */
  readonly folder: string;
  readonly scratchDir: string;
  readonly feed: Feed<ArchivePlace>;
  /** Is told each time before which the feed has sent every write. */
  readonly onReached: (through: number) => void;
}

/** Segments overlap after a merge, so the place may lie inside the one that goes on from it. */
function segmentAt(segments: readonly Segment[], place: ArchivePlace): Segment | undefined {
  return segments.findLast(
    (segment) =>
      compare(startOf(segment), place) <= 0 && compare(endOf(segment), place) > 0 && segment.seq === place.seq,
  );
}

/** False if the lineage is broken before the head's position. */
export async function catchUp(deps: Dependencies, head: Head): Promise<boolean> {
  const { store, folder, feed } = deps;
  const isLevel = (): boolean => compare(feed.cursor.place, head.position) >= 0;
  // A standby that keeps up needs only the segment that the head names, and no listing.
  let objects = [{ key: joinKey(folder, head.last ?? ''), bytes: 0, modified: 0 }];
  // A listing that a merge has overtaken shows a gap where there is none, so the second one decides.
  for (let fruitless = 0; !isLevel(); objects = isLevel() ? [] : await store.list(folder)) {
    const segments = foldersOf(objects)[0]?.segments ?? [];
    const before = feed.cursor.place;
    await sendAll(deps, segments);
    fruitless = compare(feed.cursor.place, before) > 0 ? 0 : fruitless + 1;
    if (fruitless > 2) return false;
  }
  return true;
}

async function sendAll(deps: Dependencies, segments: readonly Segment[]): Promise<void> {
  try {
    for (let next; (next = segmentAt(segments, deps.feed.cursor.place));) await send(deps, next);
  } catch (error) {
    if (!failedFor(error, OBJECT_MISSING)) throw error;
  }
}

async function send({ store, keys, scratchDir, feed, onReached }: Dependencies, segment: Segment): Promise<void> {
  const { cursor } = feed;
  for await (const { header, body } of recordsOf(store, cursor.place.lineage, segment)) {
    if (header.to <= cursor.place.offset) continue;
    // A record is known to be right only at its end, and no byte of it may reach the engine before.
    const chunks = unpack(body, header, keys);
    const isLarge = header.plain.bytes > MAX_HELD_BYTES;
    await using reader = new Reader(isLarge ? await spooled(chunks, scratchDir) : await Array.fromAsync(chunks));
    await reader.skip(cursor.place.offset - header.from);
    for await (const chunk of reader.take()) await feed.send(chunk);
    if (cursor.place.offset !== header.to) throw new Damage('does not hold complete commands');
    onReached(header.through);
  }
  cursor.place = { ...cursor.place, ...endOf(segment) };
}

async function spooled(chunks: Chunks, scratchDir: string): Promise<Chunks> {
  const path = join(scratchDir, 'record');
  await inScratch(writeFile(path, chunks));
  return createReadStream(path).once('open', () => void rm(path, { force: true }));
}
