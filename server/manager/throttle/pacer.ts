/** When writes pause for a fork, and when the fork is aborted. It does no I/O. Sizes are bytes, and times milliseconds. */
import { GiB, MiB } from '../../io/sizes.ts';

/** More than one thread can make the kernel copy. The next look comes before the room could be gone at this rate. */
const FASTEST_COPY_PER_MS = 2 * MiB;
const LOOK_MS = { soonest: 2, paused: 10, latest: 100 };
/** How fast a fork is expected to get through the memory limit. A slower one finds writes ever slower. */
const USUAL_FORK_PER_MS = 0.2 * MiB;

/** After an abort, writes stay paused for this long, so that the next attempt begins with none. */
const AWAIT_RETRY_MS = 2000;
/** If attempts are still aborted after this long, pausing writes does not help, and they are delayed instead. */
const RETRY_FOR_MS = 5000;
const DELAY_MS = { first: 5000, longest: 300_000 };
const KILL_AFTER_MS = 2000;

export type AbortCause = 'memory' | 'timeout';

export interface Look {
  readonly now: number;
  readonly limit: number;
  /** What the limit leaves. */
  readonly room: number;
  /** Of the fork that runs. */
  readonly pid: number | undefined;
  /** For how long writes may be paused for one fork, in total. */
  readonly timeoutMs: number;
}

export interface Pace {
  readonly pause: boolean;
  /** The timeout has passed, and the fork has not ended yet. */
  readonly isOverdue?: boolean;
  readonly abort?: AbortCause;
  /** The fork has not obeyed the abort. */
  readonly kill?: boolean;
  readonly nextLookMs: number;
}

interface Fork {
  readonly pid: number;
  readonly startedAt: number;
  readonly roomAtStart: number;
  /** The attempt before it was aborted, so writes are paused from its start to its end. */
  readonly isRetry: boolean;
  pausedMs: number;
  aborted?: { readonly at: number; readonly willRetry: boolean };
}

export function defaultTimeoutMs(limit: number): number {
  return Math.max(30, Math.round((60 * limit) / GiB)) * 1000;
}

/** With less room than this, no write is let through. It is for what is copied until a pause takes effect. */
function pauseMarginOf(limit: number): number {
  return Math.min(64 * MiB + limit / 16, limit / 4, 512 * MiB);
}

/**
 * Writes pause while there is less room than this. It sinks towards the margin and never reaches it, so that clients
 * meet many short pauses, and not one that lasts for the rest of the fork.
 */
function roomToKeep({ limit, now }: Look, { roomAtStart, startedAt }: Fork): number {
  const margin = pauseMarginOf(limit);
  const rationed = Math.min(Math.max(0, roomAtStart - margin) / 2, limit / 8);
  const usualMs = limit / USUAL_FORK_PER_MS;
  return margin + (rationed * usualMs) / (usualMs + now - startedAt);
}

function lookBefore(bytes: number, soonestMs: number): number {
  return Math.min(Math.max(bytes / FASTEST_COPY_PER_MS, soonestMs), LOOK_MS.latest);
}

export class Pacer {
  /** No save or rewrite should start before this. */
  delayedUntil = 0;
  #fork: Fork | undefined;
  #last: { readonly now: number; readonly pause: boolean } | undefined;
  #roomBeforeFork = 0;
  #awaitsRetryUntil = 0;
  #firstAbortAt: number | undefined;
  #delays = 0;

  look(look: Look): Pace {
    if (this.#fork && this.#last?.pause) this.#fork.pausedMs += look.now - this.#last.now;
    if (this.#fork && this.#fork.pid !== look.pid) this.#noteEnd(this.#fork, look.now);
    if (look.pid !== undefined) this.#fork ??= this.#noteStart(look.pid, look);
    const pace = this.#fork ? this.#duringFork(this.#fork, look) : this.#betweenForks(look);
    this.#last = { now: look.now, pause: pace.pause };
    return pace;
  }

  #noteStart(pid: number, { now, room }: Look): Fork {
    const isRetry = now < this.#awaitsRetryUntil;
    if (!isRetry) this.#firstAbortAt = undefined;
    return { pid, startedAt: now, roomAtStart: Math.max(room, this.#roomBeforeFork), isRetry, pausedMs: 0 };
  }

  #noteEnd({ aborted }: Fork, now: number): void {
    this.#fork = undefined;
    this.#awaitsRetryUntil = aborted?.willRetry ? now + AWAIT_RETRY_MS : 0;
    if (!aborted) this.#delays = 0;
  }

  #betweenForks({ now, limit, room }: Look): Pace {
    this.#roomBeforeFork = room;
    return { pause: now < this.#awaitsRetryUntil, nextLookMs: lookBefore(room - pauseMarginOf(limit), LOOK_MS.paused) };
  }

  #duringFork(fork: Fork, look: Look): Pace {
    const { now, limit, room, timeoutMs } = look;
    const margin = pauseMarginOf(limit);
    // A fork that starts with little room must still be able to finish, with writes paused.
    const floor = Math.min(margin / 3, fork.roomAtStart / 2);
    const isOverdue = fork.pausedMs >= timeoutMs;
    if (fork.aborted) {
      const kill = room < floor / 2 || now - fork.aborted.at >= KILL_AFTER_MS;
      return { pause: fork.aborted.willRetry || room < margin, isOverdue, kill, nextLookMs: LOOK_MS.paused };
    }
    if (room < floor || isOverdue) {
      const abort = isOverdue ? 'timeout' : 'memory';
      fork.aborted = { at: now, willRetry: this.#retriesAtOnce(abort, now) };
      return { pause: true, isOverdue, abort, nextLookMs: LOOK_MS.paused };
    }
    const spare = room - roomToKeep(look, fork);
    if (spare >= 0 && !fork.isRetry) return { pause: false, nextLookMs: lookBefore(spare, LOOK_MS.soonest) };
    // Not every write stops: a script runs to its end, and a replica's stream goes on.
    return { pause: true, nextLookMs: Math.min(lookBefore(room - floor, LOOK_MS.soonest), LOOK_MS.paused) };
  }

  #retriesAtOnce(cause: AbortCause, now: number): boolean {
    this.#firstAbortAt ??= now;
    if (cause === 'memory' && now - this.#firstAbortAt < RETRY_FOR_MS) return true;
    this.delayedUntil = now + Math.min(DELAY_MS.first * 2 ** this.#delays++, DELAY_MS.longest);
    return false;
  }
}
