import type { Assignment } from '../../crds/replication.ts';
import type { Engine } from '../engine/launch.ts';
import type { Instance } from '../lifecycle/instance.ts';
import { REFUSE_WRITES, replicasRequired, Trail } from './lease.ts';
import type { Link } from './link.ts';

const CHECK_EVERY_MS = 100;

/** Holds an engine to its lease. A timer of its own does that, so that nothing which waits for the disk can delay it. */
export class Fence {
  #trail = new Trail();
  /** The latest assignment of the term that the engine leads, or whether it needs no lease at all. */
  #standing: Assignment | 'closed' | 'lifted' = 'lifted';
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
    const { membership, orders } = this.#instance;
    if (this.#standing === 'lifted') return 0;
    if (this.#standing === 'closed') return REFUSE_WRITES;
    // An order to step down renews nothing and ends no lease: clients are to find their connection closed, not refused.
    if (membership.assignment?.term === this.#standing.term) this.#standing = membership.assignment;
    const assignment = this.#standing;
    return replicasRequired({
      now: performance.now(),
      renewedAt: assignment.stamp,
      voters: assignment.voters,
      inSync: assignment.inSync,
      trail: this.#trail,
      minReplicas: orders.policy.replication?.minReplicas ?? 0,
    });
  }

  get hasLapsed(): boolean {
    return this.required === REFUSE_WRITES;
  }

  get lags(): Record<string, number> {
    return this.#trail.lags();
  }

  lead(assignment: Assignment): Promise<void> {
    this.#trail = new Trail();
    this.#standing = assignment;
    this.#sent = undefined;
    // A command that fails is sent again at the next tick.
    this.#timer ??= setInterval(() => void this.#enforce().catch(() => {}), CHECK_EVERY_MS);
    return this.#enforce();
  }

  observe(askedAt: number, { offset, replicas }: Link): Promise<void> {
    this.#trail.add(askedAt, offset, replicas);
    return this.#enforce();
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
    const { bell, log } = this.#instance;
    const { required } = this;
    const wanted = this.#diskRefusesWrites() ? REFUSE_WRITES : required;
    if (wanted === this.#sent) return;
    if (required === REFUSE_WRITES) log.warn('Refusing writes, because this pod may have been replaced as primary');
    this.#sent = wanted;
    bell.ring();
    await this.#engine.control.set({ 'min-replicas-to-write': String(wanted) }).catch((error: unknown) => {
      this.#sent = undefined;
      throw error;
    });
  }
}
