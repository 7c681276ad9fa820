/**
 * How far the AOF reaches in the replication stream, which the engine does not record.
 *
 * Both get the same writes in the same encoding. So one known pair of an offset and a place in the AOF gives the offset
 * of the AOF's end, short of the pings that came after it.
 */
import { constants, createReadStream } from 'node:fs';
import { stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type * as z from 'zod/mini';
import { comparePositions, type Position } from '../../../protocol/replication.ts';
import { liveFilesOf, type ManifestEntry } from '../../formats/aof/manifest.ts';
import { readText, sizeOf, unlessMissing } from '../../io/files.ts';
import type { Layout } from '../../volume/layout.ts';
import { markSchema } from '../../volume/membership.ts';
import { readLiveManifest } from '../archive/files.ts';
import type { ReplicationInfo } from './info.ts';
import type { AofFiles } from './resume.ts';

export type Mark = z.infer<typeof markSchema>;

/** One sector, which a disk writes whole. */
const FILE_BYTES = 512;
/** The stream has no annotations, and selects its databases at other moments. A value that looks like these is harmless. */
const AOF_ONLY = /#TS:\d+\r\n|\*2\r\n\$6\r\nSELECT\r\n\$\d+\r\n\d+\r\n/g;
const MAX_AOF_ONLY_BYTES = 64;

function pathOf({ records }: Layout): string {
  return join(records, 'offset');
}

function measureFiles({ aofDir }: Layout, entries: readonly ManifestEntry[]): Promise<AofFiles> {
  return Promise.all(entries.map(async ({ name }) => ({ name, bytes: (await stat(join(aofDir, name))).size })));
}

/** The base and the increments of an AOF that no engine has open. */
export async function listAofFiles(layout: Layout): Promise<AofFiles | undefined> {
  const manifest = await readLiveManifest(layout);
  return manifest && unlessMissing(measureFiles(layout, liveFilesOf(manifest)));
}

/** What the engine said of its AOF, in the same reply as the position. */
type AofInfo = Pick<ReplicationInfo, 'aofBytes' | 'aofBuffered' | 'aofSettled'>;

/** The file is not synced: it is for a crash of the engine or the pod, and the state file has an older mark for a power cut. */
export async function writeMark(
  layout: Layout,
  position: Position,
  info: AofInfo,
  before: Mark | undefined,
): Promise<Mark | undefined> {
  const { base, increments = [] } = (await readLiveManifest(layout)) ?? {};
  const last = increments.at(-1);
  if (!last) return undefined;
  const bytesIn = async (...entries: ManifestEntry[]): Promise<number> =>
    (await measureFiles(layout, entries)).reduce((sum, { bytes }) => sum + bytes, 0);
  // The engine's figure is of all its files together, which a rewrite changes. A size that is read later errs to the safe side.
  const isExact = info.aofSettled && before?.increment === last.seq;
  const written =
    isExact && base ? info.aofBytes - (await bytesIn(base, ...increments.slice(0, -1))) : await bytesIn(last);
  const mark = { position, increment: last.seq, bytes: written + info.aofBuffered };
  const flag = constants.O_WRONLY | constants.O_CREAT;
  await writeFile(pathOf(layout), JSON.stringify(mark).padEnd(FILE_BYTES), { flag });
  return mark;
}

async function readMark(layout: Layout): Promise<Mark | undefined> {
  const text = await readText(pathOf(layout));
  try {
    return markSchema.parse(JSON.parse(text ?? ''));
  } catch {
    return undefined;
  }
}

async function streamBytesIn(path: string, start: number): Promise<number> {
  let bytes = 0;
  let rest = '';
  for await (const chunk of createReadStream(path, { start, encoding: 'latin1' })) {
    const text = (rest + String(chunk)).replaceAll(AOF_ONLY, '');
    rest = text.slice(-MAX_AOF_ONLY_BYTES);
    bytes += text.length - rest.length;
  }
  return bytes + rest.length;
}

/** None if the AOF ends before the mark. An increment that a rewrite has replaced is in the base, and adds nothing. */
async function bytesAfter(layout: Layout, { increment, bytes }: Mark): Promise<number | undefined> {
  const { increments = [] } = (await readLiveManifest(layout)) ?? {};
  let total: number | undefined;
  for (const { name, seq } of increments.filter((each) => each.seq >= increment)) {
    const path = join(layout.aofDir, name);
    const start = seq === increment ? bytes : 0;
    if (((await sizeOf(path)) ?? -1) < start) return undefined;
    total = (total ?? 0) + (await streamBytesIn(path, start));
  }
  return total;
}

export function positionAfter({ position }: Mark, bytes: number): Position {
  return { ...position, offset: position.offset + bytes, kind: 'atLeast' };
}

/** Where the AOF ends, by the latest mark that it reaches. It counts a torn tail, until recovery has cut that off. */
export async function positionOfAof(layout: Layout, recorded: Mark | undefined): Promise<Position | undefined> {
  const marks = [await readMark(layout), recorded].filter((mark) => mark !== undefined);
  for (const mark of marks.toSorted((a, b) => comparePositions(b.position, a.position))) {
    const bytes = await bytesAfter(layout, mark);
    if (bytes !== undefined) return positionAfter(mark, bytes);
  }
  return undefined;
}
