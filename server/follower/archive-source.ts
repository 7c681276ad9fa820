/** Follows the archive in a bucket: a base and its log as a full copy, and then each segment as it appears. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { FollowerSpec } from '../../protocol/follower.ts';
import type { Owner } from '../../protocol/jobs.ts';
import type { Copy, StandbyState } from '../../protocol/standby.ts';
import { Failure } from '../io/failure.ts';
import { joinKey, type Store } from '../objectstore/store.ts';
import { readCatalog } from '../repository/archive/catalog.ts';
import { headSchema, readDocument, type Head } from '../repository/archive/format/documents.ts';
import { archiveKeyOf, endOf, foldersOf, HEAD_NAME } from '../repository/archive/format/names.ts';
import { Damage, documentOf } from '../repository/archive/format/packing.ts';
import { openArchive } from '../repository/archive/replay/archive.ts';
import { checkNoConflict, endOfSpan } from '../repository/archive/replay/points.ts';
import { openReplay } from '../repository/archive/replay/read.ts';
import { hasData, type Span } from '../repository/archive/timeline.ts';
import { readKeys } from '../repository/backups/keys.ts';
import { isIdOf } from '../repository/backups/layout.ts';
import type { Payload } from '../transfer/payload.ts';
import { StoreSecrets, type SidecarContext } from '../transfer/store-secrets.ts';
import { foreignSpans, identityIn, isAhead, SILENT_AFTER_MS, spanToFollow } from './archive-choice.ts';
import { catchUp } from './archive-tail.ts';
import { CopyBackoff } from './backoff.ts';
import type { ArchivePlace, Cursor } from './feed.ts';
import { Framer } from './framer.ts';
import type { Session } from './session.ts';

type ArchiveSpec = NonNullable<FollowerSpec['archive']>;

/** In ticks of a second: how often the lineage's head is read, and how often the archive is listed for a later one. */
const POLL_TICKS = 0.4;
const LIST_TICKS = 5;

function isAtArchive(cursor: Cursor | undefined): cursor is Cursor<ArchivePlace> {
  return cursor?.place.via === 'Archive';
}

/** The head's stop holds only at the head's position. */
function copyBefore(reached: number, head: Head): Copy {
  const identity = identityIn(head);
  return { reached, via: 'Archive', source: identity && { ...identity, stopped: undefined } };
}

export class ArchiveSource {
  readonly #session: Session;
  readonly #context: SidecarContext;
  readonly #owner: Owner;
  readonly #spec: ArchiveSpec;
  readonly #secrets: StoreSecrets;
  readonly #backoff = new CopyBackoff();
  #key: string | undefined;
  #warning: StandbyState['warning'];

  constructor(session: Session, context: SidecarContext, owner: Owner, spec: ArchiveSpec) {
    this.#session = session;
    this.#context = context;
    this.#owner = owner;
    this.#spec = spec;
    this.#secrets = new StoreSecrets({ ...spec, encrypted: false, field: 'standby.store' }, context);
  }

  /** It returns when another lineage is to be followed. `warning` is reported meanwhile. */
  async follow(signal: AbortSignal, warning: StandbyState['warning']): Promise<void> {
    this.#warning = warning;
    const { store } = await this.#secrets.access();
    const key = (this.#key ??= await this.#find(store));
    const { cursor: known } = this.#session;
    const span = await this.#choose(store, key);
    const { id, head } = span.lineage;
    if (isAtArchive(known) && known.place.lineage === id) return this.#tail(key, known, signal);
    if (!isAhead(span, this.#session.engine.copy)) {
      throw new Failure('SourceSilent', `${store.locate(key)} holds nothing later than the data here.`, 'waiting');
    }
    const keys = hasData(span) ? undefined : 0;
    const name = `The source that writes ${store.locate(key)}`;
    this.#session.judge({ name, identity: identityIn(head), keys, occasion: id });
    this.#backoff.check();
    return this.#tail(key, await this.#backoff.run(() => this.#copy(key, id, signal)), signal);
  }

  /** Its own namespace comes first, since the keys may allow no wider listing. */
  async #find(store: Store): Promise<string> {
    const { instance: name, namespace } = this.#spec;
    if (namespace !== undefined) return archiveKeyOf({ name, namespace });
    for (const folder of [archiveKeyOf({ name, namespace: this.#owner.namespace }), name]) {
      const foreign = foldersOf(await store.list(folder)).filter(({ id }) => !isIdOf(this.#owner, id));
      const [only, ...others] = new Set(foreign.map((each) => each.namespace));
      if (only === undefined) continue;
      if (others.length === 0) return archiveKeyOf({ name, namespace: only });
      const fact = `The namespaces ${[only, ...others].join(', ')} all have an archive of ${name}`;
      throw new Failure('ArchiveAmbiguous', `${fact}. Set spec.standby.store.namespace.`);
    }
    throw noArchive(store, name);
  }

  async #choose(store: Store, key: string): Promise<Span> {
    const { lineages } = await readCatalog(store, key);
    const span = spanToFollow(foreignSpans(lineages, this.#owner), this.#session.engine.copy);
    if (!span) throw noArchive(store, key);
    return span;
  }

  async #copy(key: string, lineage: string, signal: AbortSignal): Promise<Cursor<ArchivePlace>> {
    const session = this.#session;
    const context = { ...this.#context, signal };
    const { retryingStore: store } = await this.#secrets.access();
    const message = `Taking a full copy from the archive ${store.locate(key)}.`;
    session.state = { phase: 'Copying', reason: 'Copying', message, via: 'Archive' };
    await using stack = new AsyncDisposableStack();
    const opened = await openArchive({ store, key, reader: this.#owner }, context, stack);
    const archive = { ...opened, spans: foreignSpans(opened.lineages, this.#owner) };
    const span = archive.spans.find((each) => each.lineage.id === lineage);
    if (!span) throw new Failure('ArchiveChanged', 'A later lineage has begun in the archive.', 'retry');
    if (!session.engine.copy?.source) checkNoConflict(archive, span);
    const point = await endOfSpan(archive, span);
    const replay = await openReplay(archive, point, context);

    // The commands that come later are for the database that the log has selected last.
    const framer = new Framer(0, session.engine.databases);
    const baseBytes = replay.bytes - point.segments.reduce((sum, { from, to }) => sum + to - from, 0);
    async function* read(): AsyncGenerator<Buffer> {
      let offset = 0;
      for await (const chunk of replay.read()) {
        framer.read(chunk.subarray(Math.max(0, baseBytes - offset)));
        offset += chunk.length;
        yield chunk;
      }
    }
    const facts = { writer: replay.writer, copy: copyBefore(point.reached, point.head) };
    const payload: Payload = { format: 'aof', bytes: replay.bytes, facts, read };
    const last = point.segments.at(-1);
    const place = { via: 'Archive', lineage, ...(last ? endOf(last) : { seq: point.base.seq, offset: 0 }) } as const;
    return await session.copy(payload, () => ({ place, database: framer.boundary.database }), signal);
  }

  async #tail(key: string, cursor: Cursor<ArchivePlace>, signal: AbortSignal): Promise<void> {
    const session = this.#session;
    const { tickMs, keysDir, scratchDir } = this.#context;
    const folder = joinKey(key, cursor.place.lineage);
    const { feed, closed } = await session.feed(cursor, signal);
    using _feed = feed;
    do {
      const { store } = await this.#secrets.access();
      const keys = await readKeys(keysDir);
      for (const until = performance.now() + LIST_TICKS * tickMs; performance.now() < until && !closed.aborted;) {
        try {
          const headKey = joinKey(folder, HEAD_NAME);
          const head = documentOf(await readDocument(store, headKey, headSchema), store.locate(headKey));
          const onReached = (through: number): void => session.reach(cursor, copyBefore(through, head));
          if (!(await catchUp({ store, keys, folder, scratchDir, feed, onReached }, head))) {
            throw new Damage('is missing');
          }
          session.reach(cursor, { reached: head.through, via: 'Archive', source: identityIn(head) });
          this.#tell(store.locate(key), head);
        } catch (error) {
          if (!(error instanceof Damage)) throw error;
          // A later base may lie beyond the damage.
          session.forgetCursor();
          throw new Failure('ArchiveDamaged', `An object in ${store.locate(folder)} ${error.message}.`, 'retry');
        }
        await sleep(POLL_TICKS * tickMs, undefined, { signal });
      }
      if ((await this.#choose(store, key)).lineage.id !== cursor.place.lineage) return;
    } while (!closed.aborted);
  }

  #tell(location: string, { through }: Head): void {
    const silent = `${location} has had no upload since ${new Date(through).toISOString()}. Check the source.`;
    const state = { via: 'Archive', warning: this.#warning } as const;
    this.#session.state =
      Date.now() - through > SILENT_AFTER_MS
        ? { phase: 'Waiting', reason: 'SourceSilent', message: silent, ...state }
        : { phase: 'Following', reason: 'Following', message: `Following the archive ${location}.`, ...state };
  }
}

function noArchive(store: Store, key: string): Failure {
  const next =
    "Check the source's spec.backup.continuous, and the prefix, instance and namespace in spec.standby.store.";
  return new Failure('NoArchive', `${store.locate(key)} holds no archive of another instance yet. ${next}`, 'waiting');
}
