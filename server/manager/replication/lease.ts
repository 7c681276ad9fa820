/** When a primary may take writes. Pure: every time is a reading of the manager's monotonic clock. */
import { replicasForMajority } from '../../../protocol/replication.ts';
import { REFUSE_WRITES } from '../write-gate.ts';
import type { ReplicationInfo } from './info.ts';

/** Refuses writes as well, for a primary whose lease still holds. */
const TOO_FEW_MEMBERS = REFUSE_WRITES - 1;

/** Ten minutes of samples. A replica that is further behind counts as that far behind. */
const SAMPLES_KEPT = 3000;

/**
 * What the replicas' acknowledgements prove.
 *
 * That one has just arrived proves nothing, since it may have waited in a socket while this node was frozen. But a
 * replica that confirms more than the stream held at some moment was still attached after that moment.
 */
export class AckTracker {
  readonly #samples: { readonly at: number; readonly offset: number }[] = [];
  readonly #attachedAt = new Map<string, number>();
  #confirmed: ReadonlyMap<string, number> = new Map();

  /** `askedAt` is from before the engine was asked. `confirmed` has the offset of each replica that is attached. */
  add(askedAt: number, offset: number, confirmed: ReadonlyMap<string, number>): void {
    if (this.#samples.push({ at: askedAt, offset }) > SAMPLES_KEPT) this.#samples.shift();
    this.#confirmed = confirmed;
    for (const [name, reached] of confirmed) {
      const passed = this.#samples.findLast((sample) => sample.offset < reached);
      if (passed) this.#attachedAt.set(name, passed.at);
    }
  }

  backs(name: string, now: number, leaseMs: number): boolean {
    return now - (this.#attachedAt.get(name) ?? -Infinity) < leaseMs;
  }

  isAttached(name: string): boolean {
    return this.#confirmed.has(name);
  }

  /** In seconds, for each replica that is attached. A replica confirms once a second, so up to one is normal. */
  lags(): Record<string, number> {
    // As of the last sample: an engine that does not answer takes no write for anyone to fall behind.
    const now = this.#samples.at(-1)?.at ?? 0;
    const lags: Record<string, number> = {};
    for (const [name, reached] of this.#confirmed) {
      const unconfirmed = this.#samples[this.#samples.findLastIndex(({ offset }) => offset <= reached) + 1];
      lags[name] = unconfirmed ? Math.round(now - unconfirmed.at) / 1000 : 0;
    }
    return lags;
  }
}

interface LeaseFacts {
  readonly now: number;
  /** The stamp that the operator echoed last. */
  readonly renewedAt: number;
  readonly leaseMs: number;
  readonly voters: readonly string[];
  readonly inSync: readonly string[];
  readonly acks: AckTracker;
  readonly minReplicas: number;
  readonly attached?: Pick<ReplicationInfo, 'liveMembers' | 'nonMembers'>;
}

/** The engine's `min-replicas-to-write`. The engine counts any client that has sent SYNC, so this allows for them. */
export function replicasRequired(facts: LeaseFacts): number {
  const members = membersRequired(facts);
  const { attached, minReplicas } = facts;
  if (!attached || members === 0 || members === REFUSE_WRITES) return members;
  return attached.liveMembers < minReplicas ? TOO_FEW_MEMBERS : members + attached.nonMembers;
}

/**
 * While a majority is attached the engine itself insists on it. So an engine that wakes from a freeze stops as soon as
 * it sees that its replicas have left, without waiting for a manager that is only waking too.
 */
function membersRequired({ now, renewedAt, leaseMs, voters, inSync, acks, minReplicas }: LeaseFacts): number {
  const needed = replicasForMajority(voters);
  const supporters = voters.filter((name) => acks.backs(name, now, leaseMs));
  if (now - renewedAt >= leaseMs) return supporters.length < needed ? REFUSE_WRITES : Math.max(needed, minReplicas);
  // A replica that stops gracefully is marked as out of sync first, so that no write is refused when it leaves.
  const attached = supporters.filter((name) => acks.isAttached(name) && inSync.includes(name));
  return attached.length < needed ? minReplicas : Math.max(needed, minReplicas);
}
