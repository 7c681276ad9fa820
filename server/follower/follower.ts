/** The follower's loops: one talks to the manager, and one follows the server, or else the archive. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { FollowerSpec } from '../../protocol/follower.ts';
import type { StandbyState } from '../../protocol/standby.ts';
import { causeOf, Failure } from '../io/failure.ts';
import { ArchiveSource } from './archive-source.ts';
import { Refusal } from './judge.ts';
import type { FollowerContext } from './options.ts';
import type { Relay } from './relay.ts';
import { addressOf } from './server-access.ts';
import { ServerSource } from './server-source.ts';
import { Session } from './session.ts';

const EXCHANGE_MS = { following: 100, idle: 500 };
/** The next three are in ticks of a second. A link that is back this soon, as after a switchover, is not reported. */
const GRACE_TICKS = 5;
/** Each change between the server and the archive is a full copy, so neither is made in haste. */
const FALL_BACK_TICKS = 15;
const RETURN_TICKS = 30;
const RETRY_TICKS = { soon: 0.25, later: 2, stopped: 5 };

function stateOf(error: unknown): StandbyState {
  if (error instanceof SuppressedError) return stateOf(error.suppressed);
  const failure = error instanceof Failure ? error : new Failure('FollowerError', `${causeOf(error)}.`, 'retry');
  return {
    phase: failure.remedy === 'none' ? 'Stopped' : 'Waiting',
    reason: failure.reason,
    message: failure.message.replaceAll(/\b(the|The) Job\b/g, '$1 follower').replace(', then restore again', ''),
    refusedSource: failure instanceof Refusal ? failure.token : undefined,
  };
}

export class Follower {
  readonly #context: FollowerContext;
  readonly #session: Session;
  readonly #archive: ArchiveSource | undefined;
  #server: ServerSource | undefined;
  /** What is being done now. */
  #attempt = new AbortController();
  /** Since when the server has not been followed. */
  #serverLostAt = performance.now();
  #followedAt = -Infinity;
  /** Until it is followed again. It is the same source in the archive, where its keys cannot be counted. */
  #isServerRefused = false;

  constructor({ owner, archive }: FollowerSpec, context: FollowerContext, relay: Relay) {
    this.#context = context;
    this.#session = new Session(context, relay);
    this.#archive = archive && new ArchiveSource(this.#session, context, owner, archive);
  }

  async run(stopping: AbortSignal): Promise<void> {
    stopping.addEventListener('abort', () => this.#attempt.abort());
    void this.#talk();
    while (!stopping.aborted) {
      if (this.#mayWork) await this.#followOnce(stopping);
      else this.#rest();
      await sleep(RETRY_TICKS[this.#urgency] * this.#context.tickMs, undefined, { signal: stopping }).catch(() => {});
    }
    await this.#server?.left();
  }

  get #mayWork(): boolean {
    return this.#session.task.engine?.isFull === false;
  }

  get #urgency(): keyof typeof RETRY_TICKS {
    if (this.#session.state?.phase === 'Stopped') return 'stopped';
    return this.#ticksSince(this.#followedAt) < GRACE_TICKS || !this.#mayWork ? 'soon' : 'later';
  }

  #ticksSince(time: number): number {
    return (performance.now() - time) / this.#context.tickMs;
  }

  #rest(): void {
    this.#session.state = undefined;
    this.#serverLostAt = performance.now();
  }

  async #talk(): Promise<never> {
    const session = this.#session;
    for (let told: string | undefined; ;) {
      await session.exchange();
      const { isWanted, server } = session.task;
      const address = server && addressOf(server);
      if (!isWanted || address !== this.#server?.address || !(this.#mayWork || session.isCopying)) {
        this.#attempt.abort();
      }
      if (address !== this.#server?.address) this.#server = server && new ServerSource(session, this.#context, server);
      const { reason, message } = session.state ?? {};
      if (message !== undefined && message !== told) this.#context.log.info({ reason }, message);
      told = message;
      await sleep(EXCHANGE_MS[isWanted ? 'following' : 'idle']);
    }
  }

  async #followOnce(stopping: AbortSignal): Promise<void> {
    const [session, server, archive] = [this.#session, this.#server, this.#archive];
    const ofServer = server && (await this.#try((signal) => server.follow(signal), stopping));
    this.#isServerRefused ||= ofServer?.refusedSource !== undefined;
    const isServerGone = !this.#isServerRefused && this.#ticksSince(this.#serverLostAt) >= FALL_BACK_TICKS;
    const usesArchive = archive && (!server || isServerGone || session.cursor?.place.via === 'Archive');
    const ofArchive = usesArchive
      ? await this.#try(() => this.#followArchive(archive, server, ofServer), stopping)
      : undefined;

    const problem = ofArchive?.refusedSource || !ofServer ? ofArchive : ofServer;
    const isPassing = problem?.phase === 'Waiting' && this.#ticksSince(this.#followedAt) < GRACE_TICKS;
    if (!problem || isPassing) return;
    const aside = ofArchive && ofArchive !== problem ? ` The archive is of no help: ${ofArchive.message}` : '';
    session.state = { ...problem, message: problem.message + aside };
  }

  /** Answers why it has ended, unless that is no fault. */
  async #try(follow: (signal: AbortSignal) => Promise<void>, stopping: AbortSignal): Promise<StandbyState | undefined> {
    if (stopping.aborted || !this.#mayWork) return undefined;
    const session = this.#session;
    const attempt = (this.#attempt = new AbortController());
    const before = session.state;
    try {
      await follow(attempt.signal);
      return undefined;
    } catch (error) {
      return attempt.signal.aborted ? undefined : stateOf(error);
    } finally {
      attempt.abort();
      if (session.state !== before && session.state?.phase === 'Following') {
        this.#followedAt = performance.now();
        if (session.state.via === 'Server') [this.#serverLostAt, this.#isServerRefused] = [this.#followedAt, false];
      }
    }
  }

  #followArchive(
    archive: ArchiveSource,
    server: ServerSource | undefined,
    problem: StandbyState | undefined,
  ): Promise<void> {
    const attempt = this.#attempt;
    const message = `The archive is followed in place of the server. ${problem?.message ?? ''}`.trim();
    if (server) this.#awaitServer(server, attempt).catch(() => {});
    return archive.follow(attempt.signal, server && { reason: 'StandbyOnArchive', message });
  }

  /** Ends the attempt once the server has answered for long enough. */
  async #awaitServer(server: ServerSource, attempt: AbortController): Promise<void> {
    const { signal } = attempt;
    for (let silentAt = performance.now(); this.#session.isCopying || this.#ticksSince(silentAt) < RETURN_TICKS;) {
      if (!(await server.answers(signal))) silentAt = performance.now();
      await sleep(RETRY_TICKS.later * this.#context.tickMs, undefined, { signal });
    }
    attempt.abort();
  }
}
