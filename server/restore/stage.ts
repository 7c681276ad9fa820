/** Receives data beside the live files while the engine goes on serving. */
import { createHash } from 'node:crypto';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import type { Commit, DataFormat, Staged } from '../../crds/transfer.ts';
import { spaceOf } from '../disk/space.ts';
import { formatManifest } from '../formats/aof/manifest.ts';
import { Refusal } from '../http/refusal.ts';
import { formatBytes, MiB } from '../sizes.ts';
import { isOutOfSpace, makeDirectory, move, remove, replaceFile, sync } from '../volume/files.ts';
import { AOF_NAME, type Layout } from '../volume/layout.ts';

/** Left free for the engine that is serving, and looked at again after each half of it. */
const HEADROOM = 4 * MiB;

function noRoom(needed: string): Refusal {
  const cure = 'Raise spec.storage.size, then restore again';
  return new Refusal(507, `The volume has no room for ${needed} beside the data that it would replace. ${cure}.`);
}

export async function receive(staging: Layout, format: DataFormat, body: Readable, expected: number): Promise<Staged> {
  await makeDirectory(staging.root);
  const hasRoom = async (bytes: number): Promise<boolean> => (await spaceOf(staging.root)).free >= bytes + HEADROOM;
  const hash = createHash('sha256');
  let bytes = 0;
  try {
    if (expected > 0 && !(await hasRoom(expected))) throw noRoom(`${formatBytes(expected)} of restored data`);
    await using file = await open(format === 'rdb' ? staging.snapshot : staging.legacyAof, 'wx');
    let nextLook = 0;
    // The request must outlive a refusal, or the answer could not be sent.
    for await (const chunk of body.iterator({ destroyOnReturn: false })) {
      if (!(chunk instanceof Uint8Array)) throw new TypeError('The upload is not a stream of bytes.');
      if (bytes >= nextLook) {
        if (!(await hasRoom(0))) throw noRoom(`more than ${formatBytes(bytes)} of restored data`);
        nextLook = bytes + HEADROOM / 2;
      }
      await file.appendFile(chunk);
      hash.update(chunk);
      bytes += chunk.length;
    }
    await file.sync();
    await sync(staging.root);
  } catch (error) {
    await remove(staging.root);
    throw isOutOfSpace(error) ? noRoom('the restored data') : error;
  }
  return { bytes, sha256: hash.digest('hex') };
}

export function checkCapacity(
  { usedMemory, highestDatabase }: Commit,
  memoryLimit: number | undefined,
  databases: number,
): void {
  if (usedMemory !== undefined && memoryLimit !== undefined && usedMemory > memoryLimit) {
    const sizes = `The data needs ${formatBytes(usedMemory)} of memory and the limit is ${formatBytes(memoryLimit)}`;
    throw new Refusal(422, `${sizes}. Raise resources.limits.memory, then restore again.`);
  }
  if (highestDatabase !== undefined && highestDatabase >= databases) {
    const cure = `Set config.databases to ${highestDatabase + 1} or more, then restore again`;
    throw new Refusal(422, `The data has keys in database ${highestDatabase}. ${cure}.`);
  }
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
