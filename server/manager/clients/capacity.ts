/** Whether memory or connections are running out, from one look at the engine to the next. It does no I/O. */
import { KiB } from '../../io/sizes.ts';
import type { ConnectionFigures, MemoryFigures } from './figures.ts';

export const WARN_ABOVE_PERCENT = 80;
/** Lower, so that a use that hovers about the threshold does not make an Event each time. */
export const WARN_UNTIL_PERCENT = 75;
/** Refusals come and go with each client. The operator and Prometheus look too seldom to see each. */
const FULL_FOR_MS = 10_000;
/** A client that leaves frees this much, and the next one takes it again. */
const CLIENT_BUFFERS = 512 * KiB;

export interface Capacity {
  readonly level: 'fine' | 'filling' | 'full';
  /** The share that is in use. Absent if there is no limit. */
  readonly share?: number;
}

/** The level of one resource. A change of its limit starts it afresh. */
class Level {
  #limit: string | undefined;
  #refusedAt = -Infinity;
  #isFull = false;
  #isFilling = false;

  next(facts: { limit: string; share: number; refuses: boolean; lacksRoom: boolean }, now: number): Required<Capacity> {
    const { limit, share, refuses, lacksRoom } = facts;
    if (limit !== this.#limit) [this.#refusedAt, this.#isFull, this.#isFilling] = [-Infinity, false, false];
    this.#limit = limit;
    if (refuses) this.#refusedAt = now;
    this.#isFull = now - this.#refusedAt < FULL_FOR_MS || (this.#isFull && lacksRoom);
    this.#isFilling = 100 * share > (this.#isFilling ? WARN_UNTIL_PERCENT : WARN_ABOVE_PERCENT);
    if (this.#isFull) return { level: 'full', share };
    return { level: this.#isFilling ? 'filling' : 'fine', share };
  }
}

/** Without a sample of the keys' sizes, all count as equally large. */
function unevictableShareOf({ used, max, policy, keys, keysWithTtl, sizes }: MemoryFigures): number {
  if (policy === 'noeviction') return used / max;
  if (!policy.startsWith('volatile-') || keys === 0) return 0;
  if (!sizes) return (used / max) * (1 - keysWithTtl / keys);
  const leftAfterEviction = Math.max(0, used - sizes.withTtl * keysWithTtl);
  // A sample may miss a few large keys of either kind, so the keys without a TTL must explain half of what is left.
  return Math.min(leftAfterEviction, 2 * sizes.withoutTtl * (keys - keysWithTtl)) / max;
}

export class MemoryCapacity {
  readonly #level = new Level();
  #last: MemoryFigures | undefined;

  observe(memory: MemoryFigures, now: number): Capacity {
    const { used, max, policy, isOverMax, evictedKeys, oomErrors } = memory;
    const limit = `${max} ${policy}`;
    const last = this.#last?.max === max && this.#last.policy === policy ? this.#last : undefined;
    this.#last = memory;
    if (max === 0) return { level: 'fine' };
    const hasEvicted = evictedKeys > (last?.evictedKeys ?? evictedKeys);
    const isStuck = isOverMax && (policy === 'noeviction' || (last?.isOverMax === true && !hasEvicted));
    // A script can answer with any error, so the count alone proves nothing.
    const hasRefused = oomErrors > (last?.oomErrors ?? oomErrors) && (100 * used) / max > WARN_ABOVE_PERCENT;
    const canEvict = policy.startsWith('volatile-')
      ? memory.keysWithTtl > 0
      : policy !== 'noeviction' && memory.keys > 0;
    const lacksRoom = !canEvict && max - used < Math.min(CLIENT_BUFFERS, max / 10);
    return this.#level.next(
      { limit, share: unevictableShareOf(memory), refuses: isStuck || hasRefused, lacksRoom },
      now,
    );
  }
}

export class ConnectionCapacity {
  readonly #level = new Level();
  #last: { readonly rejected: number; readonly limit: number } | undefined;

  /** `limit` is the policy's. The engine's is higher while the manager lets a backup or a replica in. */
  observe({ open, rejected }: Pick<ConnectionFigures, 'open' | 'rejected'>, limit: number, now: number): Capacity {
    const hasRefused = this.#last?.limit === limit && rejected > this.#last.rejected;
    this.#last = { rejected, limit };
    const refuses = open >= limit || hasRefused;
    return this.#level.next({ limit: String(limit), share: open / limit, refuses, lacksRoom: false }, now);
  }
}
