/** Receives data beside the live files while the engine goes on serving. */
import { join } from 'node:path';
import type { EngineRelease } from '../../../protocol/engine.ts';
import type { Commit, DataFormat, Staged } from '../../../protocol/transfer.ts';
import { isOtherRelease } from '../../engine/deep-validation.ts';
import { formatManifest } from '../../formats/aof/manifest.ts';
import { hasEndMark } from '../../formats/rdb/checksum.ts';
import { readRdbFormat } from '../../formats/rdb/header.ts';
import { FileSource } from '../../io/byte-source.ts';
import { exists, isOutOfSpace, makeDirectory, move, remove, replaceFile, sync } from '../../io/files.ts';
import { formatBytes, MiB } from '../../io/sizes.ts';
import { AOF_NAME, type Layout } from '../../volume/layout.ts';
import { spaceOf } from '../../volume/space.ts';
import { HttpError } from '../http/error.ts';
import { writeUpload, type Upload } from './upload.ts';

/** Left free for the engine that is serving. */
const HEADROOM = 4 * MiB;

function noRoom(needed: string): HttpError {
  const advice = 'Raise spec.storage.size, then restore again';
  return new HttpError(507, `The volume has no room for ${needed} beside the data that it would replace. ${advice}.`);
}

export async function receive(staging: Layout, format: DataFormat, upload: Upload): Promise<Staged> {
  const expected = upload.bytes;
  let nextLook = 0;
  async function requireRoom(bytes: number): Promise<void> {
    if (bytes < nextLook) return;
    const room = (await spaceOf(staging.root)).free - HEADROOM;
    if (bytes === 0 && room < expected) throw noRoom(`${formatBytes(expected)} of restored data`);
    if (room < 0) throw noRoom(`more than ${formatBytes(bytes)} of restored data`);
    nextLook = bytes + Math.max(room / 8, MiB);
  }

  try {
    await makeDirectory(staging.root);
    const staged = await writeUpload(upload, format === 'rdb' ? staging.snapshot : staging.legacyAof, requireRoom);
    await sync(staging.root);
    return staged;
  } catch (error) {
    if (await exists(staging.root)) await remove(staging.root);
    throw isOutOfSpace(error) ? noRoom('the restored data') : error;
  }
}

export function checkCapacity(
  { usedMemory, highestDatabase }: Pick<Commit, 'usedMemory' | 'highestDatabase'>,
  memoryLimit: number | undefined,
  databases: number,
): void {
  if (usedMemory !== undefined && memoryLimit !== undefined && usedMemory > memoryLimit) {
    const sizes = `The data needs ${formatBytes(usedMemory)} of memory and the limit is ${formatBytes(memoryLimit)}`;
    throw new HttpError(422, `${sizes}. Raise resources.limits.memory, then restore again.`);
  }
  if (highestDatabase !== undefined && highestDatabase >= databases) {
    const advice = `Set config.databases to ${highestDatabase + 1} or more, then restore again`;
    throw new HttpError(422, `The data uses database ${highestDatabase}. ${advice}.`);
  }
}

/**
 * All that is left to check of a snapshot that was verified when it was backed up, and has its hash still. That is two
 * short reads, so the scanner is started only to say what is wrong, or to ask about another release's data.
 */
export async function isLoadableSnapshot(
  staging: Layout,
  engine: EngineRelease,
  writer: EngineRelease,
): Promise<boolean> {
  await using file = await FileSource.open(staging.snapshot);
  const format = await readRdbFormat(file);
  return format !== undefined && !isOtherRelease(writer, engine) && (await hasEndMark(file, format));
}

/** Makes a snapshot the base of an AOF, which spares a rewrite before the first client is let in. */
export async function seedAof(staging: Layout): Promise<void> {
  const base = { name: `${AOF_NAME}.1.base.rdb`, seq: 1 };
  const increment = { name: `${AOF_NAME}.1.incr.aof`, seq: 1 };
  await makeDirectory(staging.aofDir);
  await move(staging.snapshot, join(staging.aofDir, base.name));
  await replaceFile(join(staging.aofDir, increment.name), '');
  await replaceFile(staging.manifest, formatManifest({ base, history: [], increments: [increment] }));
}

/** The backup of an empty AOF has no bytes, which from anyone else would be a mistake. One idle command stands in. */
export function markEmptyAof(staging: Layout): Promise<void> {
  return replaceFile(staging.legacyAof, '*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n');
}
