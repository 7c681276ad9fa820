/** Ships the AOF's own base, which costs no fork: at the start of a lineage, and then to bound the replay. */
import { randomBytes } from 'node:crypto';
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { OfferedLog, Position } from '../../protocol/archiver.ts';
import { verifyChecksum } from '../formats/rdb/checksum.ts';
import { readRdbFormat } from '../formats/rdb/header.ts';
import { FileSource } from '../io/byte-source.ts';
import { exists, unlessMissing } from '../io/files.ts';
import { formatBytes, MiB } from '../io/sizes.ts';
import { joinKey } from '../objectstore/store.ts';
import { baseSchema, formatDocument } from '../repository/archive/format/documents.ts';
import { archiveKeyOf, baseStemOf, type Base } from '../repository/archive/format/names.ts';
import { pack } from '../repository/archive/format/packing.ts';
import { proveStored } from '../repository/read-back.ts';
import { AOF_NAME } from '../volume/layout.ts';
import { spaceOf, spareOf } from '../volume/space.ts';
import { NeedsManagerError, type ArchiverContext } from './context.ts';
import { Withdrawn } from './manager-client.ts';
import { RetryingTask } from './retrying-task.ts';
import { bytesOf } from './tail.ts';

const MIN_LOG_BYTES = 64 * MiB;
const BASES_PER_WINDOW = 4;
const MAX_AGE_MS = 6 * 3_600_000;
/** The engine's own rewrites come first. One is asked for when the log is this many times what would earn a base. */
const OVERDUE_FACTOR = 4;

export class Bases {
  readonly retrying: RetryingTask;
  wantsRewrite = false;
  readonly #context: ArchiverContext;
  readonly #id: string;
  #last: Base | undefined;
  #isDropped = false;

  constructor(context: ArchiverContext, id: string, last: Base | undefined) {
    this.retrying = new RetryingTask(context);
    this.#context = context;
    this.#id = id;
    this.#last = last;
  }

  get exists(): boolean {
    return this.#last !== undefined;
  }

  /** The time of the newest base. */
  get since(): number {
    return this.#last?.at ?? Infinity;
  }

  /** Ends an upload, because the lineage has. */
  drop(): void {
    this.#isDropped = true;
  }

  /** Starts an upload beside the log's, if one is due. `sizes` are the bytes shipped of each increment. */
  consider(log: OfferedLog, shipped: Position, sizes: Map<number, number>): void {
    const last = this.#last;
    for (const seq of sizes.keys()) if (seq < (last?.seq ?? 0)) sizes.delete(seq);
    const logBytes = sizes.values().reduce((sum, bytes) => sum + bytes, 0);
    const share = logBytes / Math.max(log.base.bytes, MIN_LOG_BYTES);
    const maxAgeMs = Math.min((log.windowSeconds * 1000) / BASES_PER_WINDOW, MAX_AGE_MS);
    const isOld = logBytes > 0 && Date.now() - (last?.at ?? 0) >= maxAgeMs;
    const isNewer = log.base.seq > (last?.seq ?? 0);
    this.wantsRewrite = !isNewer && (isOld || share >= OVERDUE_FACTOR);
    const isDue = isNewer && (!last || isOld || share >= 1);
    if (isDue && shipped.seq >= log.base.seq && this.retrying.isFree) void this.retrying.run(() => this.#ship(log));
  }

  async #ship(log: OfferedLog): Promise<void> {
    const { owner, layout, secrets, managerApi, totals } = this.#context;
    const path = join(layout.aofDir, log.base.name);
    const written = (await unlessMissing(stat(path)))?.mtimeMs;
    await using stack = new AsyncDisposableStack();
    const source = stack.use(await unlessMissing(FileSource.open(path)));
    if (source === undefined || written === undefined) throw new Withdrawn();
    await managerApi.confirm(log);
    // The name of a base does not tell its kind. Only in the old single file do commands follow an RDB.
    const format = log.base.name === AOF_NAME ? undefined : await readRdbFormat(source);
    if (format && (await verifyChecksum(source, format)) === 'invalid') {
      throw new NeedsManagerError('mend', `${path} does not match its own checksum.`);
    }

    const at = Math.max(log.lineage.opened?.at ?? 0, Math.min(Math.ceil(written), Date.now()));
    const base = { seq: log.base.seq, at };
    const folder = joinKey(archiveKeyOf(owner), this.#id);
    const stem = joinKey(folder, baseStemOf(base, randomBytes(3).toString('hex')));
    const { retryingStore: store, recipients } = await secrets.access();
    const key = `${stem}.aof.zst${recipients ? '.age' : ''}`;
    const packed = pack(this.#whileHarmless(source, path, stack), this.#id, recipients);
    await store.write(key, packed.chunks, 1.25 * source.size);
    await stack.disposeAsync();
    const packing = packed.packing();
    await proveStored(store, key, packing.stored, this.#context);
    const line = formatDocument(baseSchema, { ...packing, ...base, engine: log.engine });
    await store.write(`${stem}.json`, [line], line.length);
    this.#last = base;
    totals.stored.base += packing.stored.bytes + line.length;
    this.#context.log.info({ seq: base.seq }, `Stored a base of ${formatBytes(source.size)} as ${store.locate(key)}`);
  }

  /** An open file keeps its room after a rewrite has replaced it. That must not last while room is short. */
  async *#whileHarmless(source: FileSource, path: string, file: AsyncDisposableStack): AsyncGenerator<Buffer> {
    const look = async (): Promise<void> => {
      const space = await spaceOf(this.#context.layout.root);
      const isShort = space.free < spareOf(space) + source.size;
      if (this.#isDropped || (isShort && !(await exists(path)))) await file.disposeAsync();
    };
    const timer = setInterval(() => void look().catch(() => {}), 1000).unref();
    file.defer(() => clearInterval(timer));
    try {
      for await (const bytes of bytesOf(source, 0, source.size)) {
        yield bytes;
        if (file.disposed) throw new Withdrawn();
      }
    } catch (error) {
      throw file.disposed ? new Withdrawn() : error;
    }
  }
}
