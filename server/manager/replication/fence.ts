import { leaseMsOf, type Assignment } from '../../../protocol/replication.ts';
import type { RunContext } from '../context.ts';
import { REFUSE_WRITES, type WriteGate } from '../write-gate.ts';
import { requestAck } from './ack-request.ts';
import { mustHurryAcks } from './assignment.ts';
import type { ReplicationInfo } from './info.ts';
import { AckTracker, replicasRequired } from './lease.ts';

const CHECK_EVERY_MS = 100;
const ACK_EVERY_MS = 200;
/** Writes are refused for a moment when a counted client leaves, so none is counted while replicas come and go. */
const STEADY_AFTER_MS = 5000;

interface Dependencies extends Pick<RunContext, 'engine' | 'configSource' | 'wakeup' | 'log'> {
  readonly gate: Pick<WriteGate, 'addRule' | 'enforce'>;
}

/**
 * Holds a primary to its lease, and has a replica support that of its primary. A timer of its own does that, so that
 * nothing which waits for the disk can delay it.
 */
export class Fence {
  #acks = new AckTracker();
  /** The latest assignment of the term that the engine leads, or whether it needs no lease at all. */
  #lease: Assignment | 'closed' | 'lifted' = 'lifted';
  #info: ReplicationInfo | undefined;
  #replicaLeftAt = -Infinity;
  #lastRequired: number | undefined;
  #timer: NodeJS.Timeout | undefined;
  #awaitsAck = false;
  readonly #deps: Dependencies;
  readonly #assignment: () => Assignment | undefined;

  /** `assignment` answers the member's latest one. */
  constructor(deps: Dependencies, assignment: () => Assignment | undefined) {
    this.#deps = deps;
    this.#assignment = assignment;
    deps.gate.addRule(() => this.required);
  }

  /** What `min-replicas-to-write` must be at least, now. */
  get required(): number {
    const { configSource } = this.#deps;
    if (this.#lease === 'lifted') return 0;
    if (this.#lease === 'closed') return REFUSE_WRITES;
    // Stepping down renews nothing and ends no lease: clients are to find their connection closed, not refused.
    const latest = this.#assignment();
    if (latest?.term === this.#lease.term) this.#lease = latest;
    const assignment = this.#lease;
    const now = performance.now();
    const { liveMembers = 0, nonMembers = 0 } = this.#info ?? {};
    return replicasRequired({
      now,
      renewedAt: assignment.stamp,
      leaseMs: leaseMsOf(assignment),
      voters: assignment.voters,
      inSync: assignment.inSync,
      acks: this.#acks,
      minReplicas: configSource.policy.replication?.minReplicas ?? 0,
      attached: { liveMembers, nonMembers: now - this.#replicaLeftAt < STEADY_AFTER_MS ? 0 : nonMembers },
    });
  }

  get hasLapsed(): boolean {
    return this.required === REFUSE_WRITES;
  }

  get lags(): Record<string, number> {
    return this.#acks.lags();
  }

  lead(assignment: Assignment): Promise<void> {
    this.#acks = new AckTracker();
    this.#info = undefined;
    this.#lease = assignment;
    this.#lastRequired = undefined;
    this.stop();
    // A command that fails is sent again at the next tick.
    this.#timer = setInterval(() => void this.#enforce().catch(() => {}), CHECK_EVERY_MS);
    return this.#enforce();
  }

  observe(askedAt: number, info: ReplicationInfo): Promise<void> {
    this.#info = info;
    this.#acks.add(askedAt, info.offset, info.replicas);
    return this.#enforce();
  }

  noteReplicaLeft(): void {
    this.#replicaLeftAt = performance.now();
  }

  /** The engine is a replica, which takes no writes whatever this setting is. */
  close(): void {
    this.stop();
    this.#lease = 'closed';
    this.#timer = setInterval(() => this.#support(), ACK_EVERY_MS).unref();
  }

  lift(): Promise<void> {
    this.stop();
    this.#lease = 'lifted';
    return this.#enforce();
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #support(): void {
    // One at a time, or they would pile up before an engine that hangs.
    if (this.#awaitsAck || !mustHurryAcks(this.#assignment(), performance.now())) return;
    this.#awaitsAck = true;
    void requestAck(this.#deps.engine).then(() => (this.#awaitsAck = false));
  }

  #enforce(): Promise<void> {
    const { gate, wakeup, log } = this.#deps;
    const { required } = this;
    if (required !== this.#lastRequired) {
      if (required === REFUSE_WRITES) log.warn('Refusing writes, because this pod may have been replaced as primary');
      wakeup.wake();
    }
    this.#lastRequired = required;
    return gate.enforce();
  }
}
