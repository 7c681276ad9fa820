/** Ships the log of one lineage, a segment at a time. */
import { createReadStream } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { compare, type OfferedLog, type Progress } from '../../protocol/archiver.ts';
import { formatIdentity, type Identity } from '../../protocol/standby.ts';
import type { FileSource } from '../io/byte-source.ts';
import { inScratch } from '../io/scratch.ts';
import { joinKey } from '../objectstore/store.ts';
import {
  FORMAT,
  formatDocument,
  headSchema,
  recordSchema,
  type Packing,
} from '../repository/archive/format/documents.ts';
import {
  archiveKeyOf,
  endOf,
  HEAD_NAME,
  lineageIdOf,
  segmentNameOf,
  type Range,
} from '../repository/archive/format/names.ts';
import { pack } from '../repository/archive/format/packing.ts';
import { isFromFuture } from '../repository/archive/stamps.ts';
import { Bases } from './bases.ts';
import { NeedsManagerError, type ArchiverContext } from './context.ts';
import { continues, resume, type Cursor, type Resumption } from './resume.ts';
import { bytesOf, nextPiece, openIncrement, type Piece } from './tail.ts';

export class Shipper {
  /** The manager's name for the lineage, and the store's. */
  readonly lineage: string;
  readonly id: string;
  readonly bases: Bases;
  /** When it last stored a segment with a flush, by the monotonic clock. */
  flushShippedAt: number | undefined;
  readonly #context: ArchiverContext;
  readonly #folder: string;
  readonly #sizes: Map<number, number>;
  readonly #storedHead: unknown;
  #cursor: Cursor;
  /** What `lineage.json` last said. */
  #told:
    { readonly cursor: Cursor; readonly hasBase: boolean; readonly identity: string; readonly at: number } | undefined;

  private constructor(
    context: ArchiverContext,
    lineage: string,
    id: string,
    { cursor, base, sizes, stored }: Resumption,
  ) {
    this.#context = context;
    this.lineage = lineage;
    this.id = id;
    this.#folder = joinKey(archiveKeyOf(context.owner), id);
    this.#cursor = cursor;
    this.#sizes = sizes;
    this.#storedHead = stored;
    this.bases = new Bases(context, id, base);
  }

  static async open(context: ArchiverContext, log: OfferedLog): Promise<Shipper> {
    const id = lineageIdOf(context.owner, log.lineage);
    const { store } = await context.secrets.access();
    const folder = joinKey(archiveKeyOf(context.owner), id);
    const shipper = new Shipper(context, log.lineage.id, id, await resume(store, folder, log));
    shipper.#follow(log);
    await shipper.#tell(log);
    context.log.info(
      { began: log.lineage.reason, ...shipper.#cursor.position },
      `Archiving to ${store.locate(folder)}`,
    );
    return shipper;
  }

  get shipped(): NonNullable<Progress['shipped']> {
    const { position, through } = this.#cursor;
    return { position, through, recorded: this.#told?.cursor.through ?? 0, hasBase: this.#told?.hasBase ?? false };
  }

  /** Ships one segment, if there is anything new. True if more is waiting. */
  async step(log: OfferedLog): Promise<boolean> {
    this.#follow(log);
    this.bases.consider(log, this.#cursor.position, this.#sizes);
    const isBehind = await this.#ship(log);
    if (this.#isNews(log, isBehind)) await this.#tell(log);
    return isBehind;
  }

  #follow({ lineage, end }: OfferedLog): void {
    if (!continues(lineage.runs, this.#cursor) || compare(end, this.#cursor.position) < 0) {
      throw new NeedsManagerError(
        'Diverged',
        'The AOF has lost bytes that were already archived. This can happen after a power cut.',
      );
    }
    this.#cursor = { ...this.#cursor, run: lineage.runs.at(-1)?.id ?? '' };
  }

  async #ship(log: OfferedLog): Promise<boolean> {
    const { seq, offset: from } = this.#cursor.position;
    const isLast = seq === log.end.seq;
    await using source = await openIncrement(this.#context.layout, seq);
    if (source === undefined) throw new NeedsManagerError('Gap', `Increment ${seq} is no longer on the volume.`);
    const limit = isLast ? log.end.offset : source.size;
    if (source.size < Math.max(from, limit)) throw new NeedsManagerError('Diverged', `Increment ${seq} has shrunk.`);

    const piece = await nextPiece(
      source,
      from,
      limit,
      (offset, at) => !isFromFuture(log.lineage.opened, { seq, offset }, at),
    );
    const isDamaged = piece.outcome === 'malformed' || (piece.outcome === 'short' && !isLast);
    if (isDamaged && piece.to === from) {
      throw new NeedsManagerError(
        seq < log.base.seq ? 'Gap' : 'mend',
        `Increment ${seq} is damaged at offset ${from}.`,
      );
    }
    const isWhole = !isDamaged && piece.outcome !== 'stopped';
    const isLevel = isWhole && isLast;
    const through = Math.max(this.#cursor.through, piece.reached ?? 0, isLevel ? (log.through ?? 0) : 0);
    const range = { seq, from, to: piece.to, ends: isWhole && !isLast, through };
    if (range.ends || range.to > from) await this.#store(log, range, piece, await this.#spool(source, range));
    else this.#cursor = { ...this.#cursor, through };
    return !isLevel;
  }

  get #spoolPath(): string {
    return join(this.#context.scratchDir, 'segment');
  }

  /** The header holds the hashes and comes first, so the bytes wait in the scratch volume. */
  async #spool(source: FileSource, { from, to }: Range): Promise<Packing> {
    const { recipients } = await this.#context.secrets.access();
    const packed = pack(bytesOf(source, from, to), this.id, recipients);
    await inScratch(writeFile(this.#spoolPath, packed.chunks));
    return packed.packing();
  }

  async #store(log: OfferedLog, range: Range, piece: Piece, packing: Packing): Promise<void> {
    const { secrets, managerApi, totals } = this.#context;
    const before = this.#cursor;
    const stamp = piece.stamp ?? before.stamp;
    const flush = piece.flush && { ...piece.flush, at: piece.flush.at ?? before.stamp };
    const line = formatDocument(recordSchema, {
      ...packing,
      ...range,
      run: before.run,
      stamp,
      previous: before.last,
      flush,
    });
    const name = segmentNameOf(range, flush !== undefined);
    const bytes = line.length + packing.stored.bytes;

    await managerApi.confirm(log);
    const { store } = await secrets.access();
    await store.write(joinKey(this.#folder, name), withHeader(line, this.#spoolPath), bytes);
    const blank = before.blank && range.to === range.from;
    this.#cursor = { position: endOf(range), through: range.through, run: before.run, stamp, last: name, blank };
    if (flush) this.flushShippedAt = performance.now();
    this.#sizes.set(range.seq, range.to);
    totals.log += range.to - range.from;
    totals.stored.log += bytes;
  }

  /** Some stores take only one write a second to the same key, so a backlog does not hurry this. */
  #isNews(log: OfferedLog, isBehind: boolean): boolean {
    if (this.#told?.hasBase !== this.bases.exists) return true;
    if (this.#told.identity !== formatIdentity(this.#identityOf(log))) return true;
    const { wanted = 0 } = log;
    const { cursor, at } = this.#told;
    const { tickMs, heartbeatMs } = this.#context;
    const age = performance.now() - at;
    if (compare(cursor.position, this.#cursor.position) !== 0) return !isBehind || age >= tickMs;
    return this.#cursor.through > cursor.through && (age >= heartbeatMs || wanted > cursor.through);
  }

  /** A stop of writes is told only once all from before it are in the store. */
  #identityOf({ identity, end }: OfferedLog): Identity | undefined {
    return identity && compare(this.#cursor.position, end) < 0 ? { ...identity, stopped: undefined } : identity;
  }

  async #tell(log: OfferedLog): Promise<void> {
    const { lineage, engine, history } = log;
    const identity = this.#identityOf(log);
    const { startedAt, reason, term, opened, follows, untimedUntil } = lineage;
    const { owner, secrets, totals } = this.#context;
    const [cursor, hasBase] = [this.#cursor, this.bases.exists];
    const head = {
      format: FORMAT,
      lineage: this.id,
      owner,
      startedAt,
      reason,
      term,
      history,
      identity,
      opened,
      follows,
      untimedUntil,
      engine,
      hasBase,
      ...cursor,
    } as const;
    const line = formatDocument(headSchema, head, this.#storedHead);
    const { store } = await secrets.access();
    await store.write(joinKey(this.#folder, HEAD_NAME), [line], line.length);
    this.#told = { cursor, hasBase, identity: formatIdentity(identity), at: performance.now() };
    totals.stored.head += line.length;
  }
}

async function* withHeader(line: Buffer, path: string): AsyncGenerator<Buffer> {
  yield line;
  yield* createReadStream(path);
}
