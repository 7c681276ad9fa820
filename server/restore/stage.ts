/** Receives data beside the live files, and checks it, while the engine goes on serving. */
import { createHash } from 'node:crypto';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import type { Commit, DataFormat, Staged } from '../../crds/transfer.ts';
import { spaceOf } from '../disk/space.ts';
import { describeRelease } from '../engine/binary.ts';
import { formatManifest } from '../formats/aof/manifest.ts';
import { verifyChecksum } from '../formats/rdb/checksum.ts';
import { readRdbFormat } from '../formats/rdb/header.ts';
import { FileSource } from '../formats/source.ts';
import { Refusal } from '../http/refusal.ts';
import { refusesFormat, writersOf } from '../recovery/compatibility.ts';
import { diagnoseAof, diagnoseSnapshot } from '../recovery/diagnosis.ts';
import { needsMending } from '../recovery/mend.ts';
import type { RecoveryRequest } from '../recovery/request.ts';
import { formatBytes, MiB } from '../sizes.ts';
import { isOutOfSpace, makeDirectory, move, remove, replaceFile, sync } from '../volume/files.ts';
import { AOF_NAME, type Layout } from '../volume/layout.ts';

/** Left free for the engine that is serving, and looked at again after each half of it. */
const HEADROOM = 4 * MiB;

function pathOf(staging: Layout, format: DataFormat): string {
  return format === 'rdb' ? staging.snapshot : staging.legacyAof;
}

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
    await using file = await open(pathOf(staging, format), 'wx');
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

/** Refuses data that the engine would not load. True if it needs no repair either, so recovery can be skipped. */
export async function checkStaged(request: RecoveryRequest): Promise<boolean> {
  const { layout, source, engine, writer } = request;
  await using file = await FileSource.open(pathOf(layout, source));
  if (file.size === 0) throw new Refusal(422, 'The data to restore is an empty file.');
  const format = await readRdbFormat(file);
  if (format !== undefined && refusesFormat(engine, format)) {
    const origin = writer ? describeRelease(writer) : (writersOf(format) ?? 'a later engine');
    throw new Refusal(
      422,
      `The data is in format ${format.header}, from ${origin}, which ${describeRelease(engine)} cannot read. ` +
        `Restore it into an instance whose spec.engine and spec.image run ${origin}.`,
    );
  }

  // A backup names its writer, was verified when it was made, and has just been checked against its hash.
  const isUsersSnapshot = writer === undefined && source === 'rdb' && format !== undefined;
  if (isUsersSnapshot && (await verifyChecksum(file, format)) === 'invalid') {
    throw new Refusal(422, 'The data to restore does not match its own checksum: it is damaged or cut short.');
  }

  const depth = { thorough: false };
  const diagnosis = await (source === 'rdb' ? diagnoseSnapshot(request, depth) : diagnoseAof(request, depth));
  if (diagnosis.kind === 'sound') return true;
  if (diagnosis.kind === 'incompatible') throw new Refusal(422, diagnosis.halt.message);
  if (diagnosis.kind === 'usable' && diagnosis.damage === undefined) return !needsMending(diagnosis);
  const { problem, offset } = diagnosis.damage ?? {};
  throw new Refusal(422, `The data to restore ${problem}${offset === undefined ? '' : ` (offset ${offset})`}.`);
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
