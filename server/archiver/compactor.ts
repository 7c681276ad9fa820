/** Scans the whole archive periodically: finds its windows, merges small segments and removes what has expired. */
import type { LastFlush } from '../../protocol/archive.ts';
import type { OfferedLog, StoredWindow } from '../../protocol/archiver.ts';
import { failedFor } from '../io/failure.ts';
import { Meter } from '../io/streams/digest.ts';
import { joinKey, OBJECT_MISSING, type Store } from '../objectstore/store.ts';
import { readCatalog, type Catalog } from '../repository/archive/catalog.ts';
import { restoreChainsOf } from '../repository/archive/chain.ts';
import { planCompaction, type Merge } from '../repository/archive/compaction-plan.ts';
import { conflictingOwnerOf } from '../repository/archive/conflicting-owners.ts';
import { archiveKeyOf, segmentNameOf, type Segment } from '../repository/archive/format/names.ts';
import { Damage, verified } from '../repository/archive/format/packing.ts';
import { recordsOf } from '../repository/archive/format/segment.ts';
import type { ArchiveHold } from '../repository/archive/hold.ts';
import { lastFlushIn, spansOf, windowsOf } from '../repository/archive/timeline.ts';
import { isIdOf } from '../repository/backups/layout.ts';
import { proveStored } from '../repository/read-back.ts';
import type { ArchiverContext } from './context.ts';
import { RetryingTask } from './retrying-task.ts';
import type { Shipper } from './shipper.ts';

/** Some hours of segments that were not merged and removed. Each round holds a listing of them all in memory. */
const MAX_SEGMENTS = 20_000;
const CROWDED_PERIODS = 15;

export class Compactor {
  readonly retrying: RetryingTask;
  /** A lineage whose end can no longer be restored. */
  broken: string | undefined;
  /** A lineage that another instance is shipping to this archive. */
  conflictingOwner: string | undefined;
  readonly #context: ArchiverContext;
  #windows: StoredWindow[] | undefined;
  #flush: { readonly state: LastFlush; readonly readAt: number } | undefined;
  #hold: ArchiveHold | undefined;
  #segments = 0;
  #triedAt = 0;
  /** Segments that failed their checksums. They count as missing, and are left in the store. */
  readonly #damaged = new Set<string>();
  readonly #swept = new Set<string>();
  #last: { readonly state: string; readonly at: number } | undefined;

  constructor(context: ArchiverContext) {
    this.retrying = new RetryingTask(context);
    this.#context = context;
  }

  /** Each names its lineage as the store does. */
  get windows(): StoredWindow[] | undefined {
    return this.#windows?.map((window) => (this.#hold?.held.has(window.lineage) ? { ...window, held: true } : window));
  }

  /** `shippedAt` is when a flush was last shipped, which the last listing may not have shown yet. */
  lastFlush(shippedAt = -Infinity): LastFlush | undefined {
    return shippedAt > (this.#flush?.readAt ?? -Infinity) ? 'found' : this.#flush?.state;
  }

  get heldThrough(): number | undefined {
    return this.#hold?.through;
  }

  /** It fails, as with keys that may not delete, and the archive has grown to as many objects as is safe. */
  get isCrowded(): boolean {
    return this.retrying.problem !== undefined && this.#segments > MAX_SEGMENTS;
  }

  /** Starts a round beside the shipping: when it is time, when a lineage or its window has begun, and for a new hold. */
  consider({ id, shipped, bases }: Shipper, { windowSeconds, hold }: OfferedLog): void {
    const isOpen = shipped.hasBase && shipped.recorded >= bases.since;
    const state = `${id} ${isOpen} ${JSON.stringify(hold)}`;
    const isDue = this.#last?.state !== state || performance.now() - this.#last.at >= this.#context.compactionMs;
    const isResting =
      this.isCrowded && performance.now() - this.#triedAt < CROWDED_PERIODS * this.#context.compactionMs;
    if (!isDue || isResting || !this.retrying.isFree) return;
    this.#triedAt = performance.now();
    void this.retrying.run(async () => {
      const at = performance.now();
      await this.#round(id, isOpen, windowSeconds * 1000, hold);
      this.#last = { state, at };
    });
  }

  /** Only reads, and only once. An instance that is halted ships nothing, and its windows are needed all the more. */
  survey(): void {
    if (this.#windows !== undefined || !this.retrying.isFree) return;
    void this.retrying.run(async () => this.#read((await this.#context.secrets.access()).store));
  }

  async #round(current: string, isOpen: boolean, windowMs: number, hold: OfferedLog['hold']): Promise<void> {
    const { owner, secrets, compactionMs } = this.#context;
    const { retryingStore: store } = await secrets.access();
    const catalog = await this.#read(store);
    this.conflictingOwner = conflictingOwnerOf(catalog.lineages, current);
    const lineage = catalog.lineages.find(({ id }) => id === current);
    const isWhole = lineage !== undefined && restoreChainsOf(lineage).at(-1)?.isBroken === false;
    if (isOpen && !isWhole) {
      this.#context.log.warn(`The store has lost or damaged a part of lineage ${current}`);
      this.broken = current;
    }
    const plan = planCompaction(catalog, { owner, current, now: Date.now(), windowMs, periodMs: compactionMs, hold });
    const { removals, merges } = plan;
    this.#hold = plan.hold;
    for (const merge of merges) await this.#merge(store, merge);
    // Merging takes time, in which a reader may have come.
    const mayRemove = removals.length > 0 && (merges.length === 0 || !(await this.#read(store)).inUse);
    if (mayRemove) for (const key of removals) await store.remove(key);
    if (mayRemove && removals.some((key) => key.endsWith('.json'))) await this.#read(store);
    await this.#sweep(store, catalog, current);
  }

  async #read(store: Store): Promise<Catalog> {
    const { owner } = this.#context;
    const readAt = performance.now();
    const found = await readCatalog(store, archiveKeyOf(owner));
    const lineages = found.lineages.map((lineage) => ({
      ...lineage,
      segments: lineage.segments.filter(({ key }) => !this.#damaged.has(key)),
    }));
    this.#segments = lineages.reduce((sum, { segments }) => sum + segments.length, 0);
    const spans = spansOf(lineages, owner);
    this.#windows = windowsOf(spans);
    this.#flush = { state: lastFlushIn(spans, lineages), readAt };
    return { ...found, lineages };
  }

  /** Discards the uploads that killed archivers left unfinished, once in each lineage. */
  async #sweep(store: Store, { lineages }: Catalog, current: string): Promise<void> {
    for (const { id, key } of lineages) {
      if (id > current || this.#swept.has(id) || !isIdOf(this.#context.owner, id)) continue;
      this.#swept.add(id);
      // Some stores cannot list uploads, and a rule of the bucket does the same.
      await store.abandonWrites(key).catch(() => {});
    }
  }

  async #merge(store: Store, { lineage, segments }: Merge): Promise<void> {
    const [first, last] = [segments[0], segments.at(-1)];
    if (!first || !last) return;
    const hasFlush = segments.some((segment) => segment.hasFlush);
    const key = joinKey(lineage.key, segmentNameOf({ ...last, from: first.from }, hasFlush));
    const bytes = segments.reduce((sum, segment) => sum + segment.bytes, 0);
    const meter = new Meter();
    try {
      await store.write(key, meter.pass(this.#joined(store, lineage.id, segments)), bytes);
    } catch (error) {
      if (failedFor(error, OBJECT_MISSING) || segments.some((each) => this.#damaged.has(each.key))) return;
      throw error;
    }
    this.#context.totals.stored.merge += bytes;
    const quiet = { ...this.#context, log: this.#context.log.child({}, { level: 'warn' }) };
    await proveStored(store, key, meter.digest, quiet).catch(async (error: unknown) => {
      if (failedFor(error, 'VerificationFailed')) await store.remove(key);
      throw error;
    });
  }

  async *#joined(store: Store, lineage: string, segments: readonly Segment[]): AsyncGenerator<Buffer> {
    for (const segment of segments) {
      try {
        for await (const { line, body, header } of recordsOf(store, lineage, segment)) {
          yield line;
          yield* verified(body, header);
        }
      } catch (error) {
        if (error instanceof Damage) {
          this.#damaged.add(segment.key);
          this.#context.log.warn(`${store.locate(segment.key)} is damaged: it ${error.message}`);
        }
        throw error;
      }
    }
  }
}
