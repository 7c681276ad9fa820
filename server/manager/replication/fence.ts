import type { Assignment } from '../../../protocol/replication.ts';
import type { Engine } from '../../engine/launch.ts';
import type { Instance } from '../lifecycle/instance.ts';
import { REFUSE_WRITES, replicasRequired, AckTracker } from './lease.ts';
import type { ReplicationInfo } from './info.ts';

const CHECK_EVERY_MS = 100;
/** Writes are refused for a moment when a counted client leaves, so none is counted while replicas come and go. */
const STEADY_AFTER_MS = 5000;

/** Holds an engine to its lease. A timer of its own does that, so that nothing which waits for the disk can delay it. */
export class Fence {
  #acks = new AckTracker();
  /** The latest assignment of the term that the engine leads, or whether it needs no lease at all. */
  #standing: Assignment | 'closed' | 'lifted' = 'lifted';
  #link: ReplicationInfo | undefined;
  #replicaLeftAt = -Infinity;
  #sent: number | undefined;
  #timer: NodeJS.Timeout | undefined;
  readonly #instance: Instance;
  readonly #engine: Engine;
  readonly #diskRefusesWrites: () => boolean;

  constructor(instance: Instance, engine: Engine, diskRefusesWrites: () => boolean) {
    this.#instance = instance;
    this.#engine = engine;
    this.#diskRefusesWrites = diskRefusesWrites;
  }

  /** What `min-replicas-to-write` must be at least, now. */
  get required(): number {
    const { membership, configSource } = this.#instance;
    if (this.#standing === 'lifted') return 0;
    if (this.#standing === 'closed') return REFUSE_WRITES;
    // An order to step down renews nothing and ends no lease: clients are to find their connection closed, not refused.
    if (membership.assignment?.term === this.#standing.term) this.#standing = membership.assignment;
    const assignment = this.#standing;
    const now = performance.now();
    const { liveMembers = 0, nonMembers = 0 } = this.#link ?? {};
    return replicasRequired({
      now,
      renewedAt: assignment.stamp,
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
    this.#link = undefined;
    this.#standing = assignment;
    this.#sent = undefined;
    // A command that fails is sent again at the next tick.
    this.#timer ??= setInterval(() => void this.#enforce().catch(() => {}), CHECK_EVERY_MS);
    return this.#enforce();
  }

  observe(askedAt: number, link: ReplicationInfo): Promise<void> {
    this.#link = link;
    this.#acks.add(askedAt, link.offset, link.replicas);
    return this.#enforce();
  }

  noteReplicaLeft(): void {
    this.#replicaLeftAt = performance.now();
  }

  /** The engine is a replica, which takes no writes whatever this setting is. */
  close(): void {
    this.stop();
    this.#standing = 'closed';
  }

  lift(): Promise<void> {
    this.stop();
    this.#standing = 'lifted';
    return this.#enforce();
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  async #enforce(): Promise<void> {
    const { wakeup, log } = this.#instance;
    const { required } = this;
    const wanted = this.#diskRefusesWrites() ? REFUSE_WRITES : required;
    if (wanted === this.#sent) return;
    if (required === REFUSE_WRITES) log.warn('Refusing writes, because this pod may have been replaced as primary');
    this.#sent = wanted;
    wakeup.wake();
    await this.#engine.client.set({ 'min-replicas-to-write': String(wanted) }).catch((error: unknown) => {
      this.#sent = undefined;
      throw error;
    });
  }
}
