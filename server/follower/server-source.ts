/**
 * Follows a live server by PSYNC. It sends no REPLCONF: an application's user may not, and WAIT on the source must not
 * count a standby.
 */
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { FollowingEngine } from '../../protocol/follower.ts';
import type { StandbyState } from '../../protocol/standby.ts';
import { countOf, fieldsOf, highestDatabaseOf, keyCountOf, releaseOf } from '../formats/info.ts';
import { Failure } from '../io/failure.ts';
import { formatBytes } from '../io/sizes.ts';
import type { TaskContext } from '../io/task.ts';
import type { Payload } from '../transfer/payload.ts';
import type { ServerLink } from '../transfer/server-link.ts';
import { CopyBackoff } from './backoff.ts';
import { linkLost, type Cursor, type ServerPlace } from './feed.ts';
import { tooFewDatabases } from './framer.ts';
import { addressOf, look, ServerAccess, type Server, type Sighting } from './server-access.ts';
import type { Session } from './session.ts';
import { copyOf, SILENCE_MS, StreamProgress } from './stream-progress.ts';

const LOOK_EVERY_MS = 200;
const KEEP_ALIVE_MS = 1000;
/** An open connection stays with a server that the address no longer leads to, so the looks get a new one this often. */
const RECONNECT_MS = 5000;
/**
 * The engine counts any attached replica for `min-replicas-to-write`, and the source's manager allows for that. It stops
 * doing so for one that has been silent this long, which can then leave without a write being refused.
 */
const LEAVE_AFTER_MS = 7000;

function isAtServer(cursor: Cursor | undefined): cursor is Cursor<ServerPlace> {
  return cursor?.place.via === 'Server';
}

/** Whether the server has had every write up to this place. Whatever it lacks then, its clients have deleted. */
export function continues(
  { streamId, offset, info }: Pick<Sighting, 'streamId' | 'offset' | 'info'>,
  place: ServerPlace,
): boolean {
  if (streamId === place.streamId) return offset >= place.offset;
  return fieldsOf(info)('master_replid2') === place.streamId && countOf(info, 'second_repl_offset') > place.offset;
}

/** What is plain before the server has forked. */
function checkFit({ info }: Sighting, { databases, memoryLimit = Infinity }: FollowingEngine): void {
  if (highestDatabaseOf(info) >= databases) throw tooFewDatabases(highestDatabaseOf(info));
  if (countOf(info, 'used_memory_dataset') <= memoryLimit) return;
  const fact = `The source's data needs more than the memory limit of ${formatBytes(memoryLimit)}`;
  throw new Failure('TooLittleMemory', `${fact}. Raise resources.limits.memory.`);
}

export class ServerSource {
  readonly #session: Session;
  readonly #context: TaskContext;
  readonly #access = new ServerAccess();
  readonly #backoff = new CopyBackoff();
  readonly address: string;
  /** Links that are being left in silence. */
  readonly #leaving = new Set<Promise<void>>();

  constructor(session: Session, context: TaskContext, server: Server) {
    this.#session = session;
    this.#context = context;
    this.address = addressOf(server);
  }

  /** With the latest login. */
  get #server(): Server {
    const { server } = this.#session.task;
    if (!server || addressOf(server) !== this.address) throw linkLost();
    return server;
  }

  async answers(signal: AbortSignal): Promise<boolean> {
    try {
      using link = await this.#openForLooks(signal);
      await look(link, this.#server, 'replication');
      return true;
    } catch {
      return false;
    }
  }

  /** Resolves once no link is open any more. */
  async left(): Promise<void> {
    await Promise.all(this.#leaving);
  }

  /** It ends only by throwing. */
  async follow(signal: AbortSignal): Promise<never> {
    using stack = new DisposableStack();
    // Once the stream runs, the link outlives the signal for a while.
    const closing = new AbortController();
    const close = (): void => closing.abort();
    signal.throwIfAborted();
    signal.addEventListener('abort', close);
    stack.defer(close);
    const link = await this.#access.open(this.#server, { ...this.#context, signal: closing.signal });
    const seen = await look(link, this.#server);
    const { cursor: known } = this.#session;
    const resumable = isAtServer(known) && continues(seen, known.place) ? known : undefined;
    if (!resumable) {
      const occasion = fieldsOf(seen.info)('run_id') ?? '';
      this.#session.judge({ name: this.address, identity: seen.identity, keys: keyCountOf(seen.info), occasion });
    }
    if (!resumable || countOf(seen.info, 'repl_backlog_first_byte_offset') > resumable.place.offset + 1) {
      checkFit(seen, this.#session.engine);
      this.#backoff.check();
    }
    const start = await link.psync(resumable?.place);
    const keepingAlive = setInterval(() => link.keepAlive(), KEEP_ALIVE_MS);
    using _alive = { [Symbol.dispose]: () => clearInterval(keepingAlive) };
    const cursor = start ? await this.#backoff.run(() => this.#copy(link, seen, start, signal)) : resumable;
    if (!cursor) throw new Failure('ServerRefused', `${this.address} sent no snapshot.`);
    if (!start) cursor.place = { ...cursor.place, streamId: seen.streamId };

    signal.removeEventListener('abort', close);
    const closeLater = stack.move();
    try {
      return await this.#stream(link, cursor, signal);
    } finally {
      const leaving = sleep(seen.identity ? LEAVE_AFTER_MS : 0).then(() => closeLater.dispose());
      this.#leaving.add(leaving);
      void leaving.then(() => this.#leaving.delete(leaving));
    }
  }

  #copy(
    link: ServerLink,
    seen: Sighting,
    start: Omit<ServerPlace, 'via'>,
    signal: AbortSignal,
  ): Promise<Cursor<ServerPlace>> {
    // The server lets a replica share a snapshot that it has begun for another.
    if (start.streamId === seen.streamId && start.offset < seen.offset) {
      throw new Failure('ServerNotReady', `${this.address} is still saving a snapshot for another replica.`, 'waiting');
    }
    this.#tell('Copying', `Taking a full copy of ${this.address}.`);
    const facts = { writer: releaseOf(seen.info), copy: copyOf(seen) };
    const payload: Payload = { format: 'rdb', facts, read: () => link.payload() };
    // The stream after a snapshot begins with a SELECT.
    return this.#session.copy(payload, () => ({ place: { via: 'Server', ...start }, database: 0 }), signal);
  }

  async #stream(link: ServerLink, cursor: Cursor<ServerPlace>, signal: AbortSignal): Promise<never> {
    const { feed, closed } = await this.#session.feed(cursor, signal);
    using _feed = feed;
    const ending = new AbortController();
    using _ending = { [Symbol.dispose]: () => ending.abort() };
    const ended = AbortSignal.any([signal, closed, ending.signal]);
    const progress = new StreamProgress(feed, (copy) => {
      if (ended.aborted) return;
      this.#session.reach(cursor, copy);
      this.#tell('Following', `Following ${this.address}.`);
    });
    const lost = once(ended, 'abort').then(() => Promise.reject(linkLost()));
    return await Promise.race([progress.pump(link), this.#watch(progress, ended), lost]);
  }

  /** Looks at the server again and again, which tells the lag, and whether the stream is still the right one. */
  async #watch(progress: StreamProgress, signal: AbortSignal): Promise<never> {
    for (;;) {
      using link = await this.#openForLooks(signal);
      for (const until = performance.now() + RECONNECT_MS; performance.now() < until;) {
        const seen = await look(link, this.#server, 'replication').catch(unlessBusy);
        signal.throwIfAborted();
        const problem = seen && progress.note(seen);
        if (problem) throw new Failure('ServerUnreachable', `The stream from ${this.address} ${problem}.`, 'waiting');
        await sleep(LOOK_EVERY_MS, undefined, { signal });
      }
    }
  }

  #openForLooks(signal: AbortSignal): Promise<ServerLink> {
    return this.#access.open(this.#server, { ...this.#context, silenceMs: SILENCE_MS, signal });
  }

  #tell(phase: StandbyState['phase'], message: string): void {
    const advice = 'Give the source spec.tls, or set spec.standby.server.tls to false to accept that.';
    const warning = this.#access.isUnencrypted
      ? { reason: 'StandbyUnencrypted', message: `${this.address} is followed without TLS. ${advice}` }
      : undefined;
    this.#session.state = { phase, reason: phase, message, via: 'Server', warning };
  }
}

/** A script holds up the stream too, which goes on afterwards. */
function unlessBusy(error: unknown): undefined {
  if (error instanceof Failure && error.reason === 'ServerNotReady') return undefined;
  throw error;
}
