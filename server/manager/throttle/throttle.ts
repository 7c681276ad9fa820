import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ForkProtection } from '../../../crds/enums.ts';
import type { Finding, Policy } from '../../../protocol/manager.ts';
import type { Settings } from '../../engine/config-file.ts';
import { signal } from '../../engine/process.ts';
import type { RunContext } from '../context.ts';
import { HOLD_REWRITES, HOLD_SNAPSHOTS } from '../disk/guard.ts';
import type { ReplicationAgent } from '../replication/agent.ts';
import type { RoleController } from '../replication/role-controller.ts';
import type { WriteGate } from '../write-gate.ts';
import { findMemoryCgroup, usedMemoryOf, type MemoryCgroup } from './cgroup.ts';
import { forkAborted, throttleUnavailable, writesThrottled } from './findings.ts';
import { defaultTimeoutMs, Pacer, type AbortCause, type Pace } from './pacer.ts';

const OFF: Pace = { pause: false, nextLookMs: 100 };
/** Bridges the gaps between short pauses, so that the status does not change with each. */
const REFUSAL_SHOWN_MS = 2000;
const ABORT_SHOWN_MS = 15 * 60_000;

interface Dependencies extends Pick<RunContext, 'engine' | 'forks' | 'wakeup' | 'log'> {
  readonly gate: Pick<WriteGate, 'throttle'>;
  readonly roleController: Pick<RoleController, 'role'>;
  readonly replication: Pick<ReplicationAgent, 'wantsPause' | 'mustPause'>;
}

interface InForce {
  readonly limit: number;
  readonly cgroup: MemoryCgroup;
  readonly timeoutMs: number;
}

/** Where the kernel kills one process and not the whole container, it is to be the fork. */
function offerToOomKiller(pid: number): void {
  try {
    writeFileSync(`/proc/${pid}/oom_score_adj`, '1000');
  } catch {
    // It has ended already.
  }
}

/**
 * Keeps the forks of one run of the engine within the memory limit, whoever starts them.
 *
 * It has a loop of its own, which asks only the kernel and waits for nothing: the engine gives no answer during a
 * script, and that is when a fork must be aborted.
 */
export class ForkThrottle {
  readonly #deps: Dependencies;
  readonly #pacer = new Pacer();
  readonly #counts = { seconds: 0, aborts: { memory: 0, timeout: 0 } };
  #inForce: InForce | undefined;
  #unavailable: Finding | undefined;
  #isLooping = false;
  #pid: number | undefined;
  #pausedSince: number | undefined;
  #lastPause: { readonly at: number; readonly refusal: Finding } | undefined;
  #lastAbort: { readonly at: number; readonly cause: AbortCause } | undefined;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Call it in each pass. It answers the protection that the memory budget may count on. */
  configure({ throttle }: Pick<Policy, 'throttle'>, limit: number | undefined): ForkProtection {
    const cgroup = throttle && limit !== undefined ? (this.#inForce?.cgroup ?? findMemoryCgroup(limit)) : undefined;
    this.#unavailable = throttle && !cgroup ? throttleUnavailable(limit !== undefined) : undefined;
    if (!throttle || !cgroup || limit === undefined) {
      this.#inForce = undefined;
      return 'Reserve';
    }
    const timeoutMs = throttle.timeoutSeconds === undefined ? defaultTimeoutMs(limit) : throttle.timeoutSeconds * 1000;
    this.#inForce = { limit, cgroup, timeoutMs };
    if (!this.#isLooping) void this.#loop();
    return 'Throttle';
  }

  /** Settings that take the place of the policy's for now. */
  get overrides(): Settings {
    return performance.now() < this.#pacer.delayedUntil ? { ...HOLD_REWRITES, ...HOLD_SNAPSHOTS } : {};
  }

  get refusal(): Finding | undefined {
    const pause = this.#lastPause;
    return pause && performance.now() - pause.at < REFUSAL_SHOWN_MS ? pause.refusal : undefined;
  }

  get warnings(): Finding[] {
    const abort = this.#lastAbort;
    const aborted = abort && performance.now() - abort.at < ABORT_SHOWN_MS ? forkAborted(abort.cause) : undefined;
    return [this.#unavailable, aborted].filter((finding) => finding !== undefined);
  }

  async #loop(): Promise<void> {
    const { engine } = this.#deps;
    this.#isLooping = true;
    engine.throttled = this.#counts;
    while (engine.process.running) {
      const now = performance.now();
      const pace = this.#inForce ? this.#look(this.#inForce, now) : OFF;
      this.#pauseWrites(pace, now);
      await sleep(pace.nextLookMs);
    }
  }

  #look({ limit, cgroup, timeoutMs }: InForce, now: number): Pace {
    const pid = this.#deps.engine.process.findFork();
    const pace = this.#pacer.look({ now, limit, room: limit - usedMemoryOf(cgroup), pid, timeoutMs });
    if (pid !== undefined) {
      if (pid !== this.#pid) offerToOomKiller(pid);
      if (pace.abort) this.#abort(pid, pace.abort, now);
      if (pace.kill) signal(pid, 'SIGKILL');
    }
    this.#pid = pid;
    return pace;
  }

  #abort(pid: number, cause: AbortCause, now: number): void {
    const { forks, wakeup, log } = this.#deps;
    forks.forget();
    forks.delayUntil(this.#pacer.delayedUntil);
    // After this signal the engine counts no failed save, for which it would refuse writes.
    signal(pid, 'SIGUSR1');
    this.#counts.aborts[cause] += 1;
    this.#lastAbort = { at: now, cause };
    log.warn(forkAborted(cause).message);
    wakeup.wake();
  }

  /** A replica that paused would pile the stream up in its memory, and lose it in a failover. So it asks its primary. */
  #pauseWrites({ pause, isOverdue }: Pace, now: number): void {
    const { gate, roleController, replication, wakeup } = this.#deps;
    const { role } = roleController;
    replication.wantsPause = role === 'replica' && pause && !isOverdue;
    const takesWrites = role === 'alone' || role === 'primary';
    const inForce = takesWrites && (pause || replication.mustPause) ? this.#inForce : undefined;
    void gate.throttle(inForce !== undefined);

    this.#counts.seconds += (now - (this.#pausedSince ?? now)) / 1000;
    this.#pausedSince = inForce && now;
    if (!inForce) return;
    if (!this.refusal) wakeup.wake();
    this.#lastPause = { at: now, refusal: this.refusal ?? writesThrottled(!pause, inForce.timeoutMs) };
  }
}
