/** Reads a point of the archive as one AOF: a base, and then the log up to the cut. */
import type { EngineRelease } from '../../../../protocol/engine.ts';
import { scanCommands } from '../../../formats/aof/commands.ts';
import { readRdbFormat } from '../../../formats/rdb/header.ts';
import { failedFor, Failure } from '../../../io/failure.ts';
import { withProgress } from '../../../io/progress.ts';
import { Reader } from '../../../io/streams/reader.ts';
import type { TaskContext } from '../../../io/task.ts';
import { OBJECT_MISSING } from '../../../objectstore/store.ts';
import { checkFormat } from '../../backups/open.ts';
import { baseSchema, readDocument, type Head, type Packing } from '../format/documents.ts';
import type { Base, Segment } from '../format/names.ts';
import { Damage, documentOf, unpack } from '../format/packing.ts';
import { recordsOf } from '../format/segment.ts';
import { isFromFuture, timeOfStamp } from '../stamps.ts';
import { damaged, type Archive } from './archive.ts';

export interface Point {
  readonly head: Head;
  readonly base: Base;
  readonly segments: readonly Segment[];
  /** Where in its increment the last segment stops counting. When absent, at its end. */
  readonly cut?: number;
  /** The time that the data is from. */
  readonly reached: number;
  /** The same, as a sentence. */
  readonly note: string;
}

/** Says what is wrong with an object, and up to which time the archive is good without it. */
export function explain(error: unknown, archive: Archive, key: string, goodThrough: number, orElse?: string): unknown {
  const location = archive.store.locate(key);
  if (error instanceof Damage) {
    return damaged(archive, `${location} is damaged: it ${error.message}`, goodThrough, orElse);
  }
  if (!failedFor(error, OBJECT_MISSING)) return error;
  // A reader that may not leave a marker can be overtaken by a merge. The next pod lists the archive anew.
  return new Failure('ArchiveChanged', `${location} was removed while the archive was read. Try again.`, 'retry');
}

/** The offset of the first write from `second` on. `before` is the time that the log ahead of the segment covers. */
export async function cutAt(
  archive: Archive,
  { lineage, opened }: Head,
  segment: Segment,
  { second, before }: { second: number; before: number },
): Promise<number> {
  let good = before;
  try {
    for await (const { header, body } of recordsOf(archive.store, lineage, segment)) {
      if (header.through < second) {
        good = header.through;
        continue;
      }
      await using reader = new Reader(unpack(body, header, archive.keys));
      const stopAtAnnotation = (text: string, offset: number): boolean => {
        const time = timeOfStamp(text) ?? 0;
        return time >= second && !isFromFuture(opened, { seq: header.seq, offset: header.from + offset }, time);
      };
      const { outcome, end } = await scanCommands(reader, { to: header.to - header.from, stopAtAnnotation });
      await reader.skip(Infinity);
      if (outcome !== 'stopped' && outcome !== 'complete') throw new Damage('does not hold complete commands');
      return header.from + end;
    }
    throw new Damage('ends before the time in its name');
  } catch (error) {
    throw explain(error, archive, segment.key, good);
  }
}

interface Replay {
  readonly bytes: number;
  /** Of the base. A lineage outlasts an upgrade, so its head may name an earlier release. */
  readonly writer: EngineRelease;
  /** From the start, each time. The stream ends well only if every byte was right. */
  read(): AsyncGenerator<Buffer>;
}

export async function openReplay(archive: Archive, point: Point, context: TaskContext): Promise<Replay> {
  const { base, segments, cut, head } = point;
  const manifestKey = base.manifest?.key ?? '';
  const packing = await readDocument(archive.store, manifestKey, baseSchema)
    .then((reading) => {
      const document = documentOf(reading, archive.store.locate(manifestKey));
      if (document.lineage !== head.lineage || document.seq !== base.seq) throw new Damage('describes another base');
      return document;
    })
    .catch((error: unknown) => {
      throw explainBase(error, archive, base, manifestKey);
    });
  const logBytes = segments.reduce((sum, { from, to }) => sum + to - from, 0);
  const bytes = packing.plain.bytes + logBytes - (cut === undefined ? 0 : (segments.at(-1)?.to ?? 0) - cut);
  async function* joined(): AsyncGenerator<Buffer> {
    await using reader = new Reader(readBase(archive, base, packing));
    await checkFormat(`The base of lineage ${head.lineage}`, await readRdbFormat(reader), context, packing.engine);
    yield* reader.take();
    yield* readLog(archive, point);
  }
  const { name, version } = packing.engine;
  return { bytes, writer: { name, version }, read: () => withProgress(joined(), context.log, 'Replay', bytes) };
}

function explainBase(error: unknown, archive: Archive, { at, manifest }: Base, key: string): unknown {
  const orElse = `, or delete ${archive.store.locate(manifest?.key ?? '')} so that an earlier base is used`;
  return explain(error, archive, key, at - 1, orElse);
}

async function* readBase(archive: Archive, base: Base, packing: Packing): AsyncGenerator<Buffer> {
  const key = base.data?.key ?? '';
  try {
    yield* unpack(archive.store.read(key), packing, archive.keys);
  } catch (error) {
    throw explainBase(error, archive, base, key);
  }
}

async function* readLog(archive: Archive, { head, base, segments, cut }: Point): AsyncGenerator<Buffer> {
  let good = base.at - 1;
  for (const segment of segments) {
    const end = (segment === segments.at(-1) ? cut : undefined) ?? Infinity;
    try {
      for await (const { header, body } of recordsOf(archive.store, head.lineage, segment)) {
        let left = end - header.from;
        // The record with the cut is read to its end as well, since only then is it known to be right.
        for await (const bytes of unpack(body, header, archive.keys)) {
          if (left > 0) yield bytes.subarray(0, left);
          left -= bytes.length;
        }
        good = Math.max(good, header.through);
        if (header.to >= end) return;
      }
    } catch (error) {
      throw explain(error, archive, segment.key, good);
    }
  }
}
