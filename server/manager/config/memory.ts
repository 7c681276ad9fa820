import type { ForkProtection } from '../../../crds/enums.ts';
import { forkSafeLimitMiB, forkSafeMemory } from '../../../protocol/fork-memory.ts';
import type { Finding, Policy } from '../../../protocol/manager.ts';
import { formatBytes, MiB } from '../../io/sizes.ts';

/** The container's memory limit. Its cgroup also knows of limits from a LimitRange or an in-place resize. */
export function containerMemoryLimit(): number | undefined {
  const limit = process.constrainedMemory();
  return limit > 0 && limit < Number.MAX_SAFE_INTEGER ? limit : undefined;
}

/** The engine's own eviction keeps a full cache within about this of its maximum. */
const SLACK = 1.05;

const RISKS: Readonly<Record<ForkProtection, string>> = {
  Reserve: 'a snapshot or rewrite under heavy writes can get the pod OOM-killed',
  Throttle: 'writes can be paused for the whole of each fork, and full buffers can get the pod OOM-killed',
};

/**
 * The maxmemory of one run of the engine.
 *
 * The default is the same in every mode, so that turning persistence on never evicts a key. Nor does any other change
 * that only moves the default: where that is below the data that the engine holds, the maximum stays above the data.
 */
export class MemoryCap {
  #basis: string | undefined;
  #heldAt: number | undefined;
  #protection: ForkProtection = 'Reserve';

  /** Call it in each pass, before the maximum reaches the engine. */
  observe(
    { maxMemory }: Pick<Policy, 'maxMemory'>,
    limit: number | undefined,
    usedMemory: number,
    protection: ForkProtection = 'Reserve',
  ): void {
    this.#protection = protection;
    const basis = `${maxMemory} ${limit} ${protection}`;
    const standard = maxMemory === undefined && limit !== undefined ? forkSafeMemory(limit, protection) : Infinity;
    if (usedMemory <= standard) this.#heldAt = undefined;
    else if (basis !== this.#basis) this.#heldAt = usedMemory > standard * SLACK ? usedMemory + 2 * MiB : undefined;
    this.#basis = basis;
  }

  maximum({ maxMemory, directives }: Pick<Policy, 'maxMemory' | 'directives'>, limit: number | undefined): number {
    const held = directives['maxmemory-policy'] === 'noeviction' ? undefined : this.#heldAt;
    return maxMemory ?? held ?? (limit === undefined ? 0 : forkSafeMemory(limit, this.#protection));
  }

  warnings(policy: Pick<Policy, 'mode' | 'maxMemory' | 'directives'>, limit: number | undefined): Finding[] {
    if (limit === undefined) return [];
    const safe = forkSafeMemory(limit, this.#protection);
    const room = `the memory limit of ${formatBytes(limit)} has room for only ${formatBytes(safe)}`;
    const risk = RISKS[this.#protection];
    if (this.#heldAt !== undefined) {
      const effect = this.maximum(policy, limit) === this.#heldAt ? 'No keys were evicted' : 'Writes are refused';
      const message = `The data is too large: ${room}. ${effect}, and ${risk}. Raise ${this.#limitFor(this.#heldAt)}.`;
      return [{ reason: 'NoMemoryForFork', message }];
    }
    const { mode, maxMemory = 0 } = policy;
    if (mode === 'None' || maxMemory <= safe) return [];
    const orThrottle = maxMemory <= forkSafeMemory(limit, 'Throttle') ? ' set memory.forkProtection to Throttle,' : '';
    const message =
      `memory.max is ${formatBytes(maxMemory)}, but ${room} of data to be copied during a fork, so ` +
      `${risk}. Remove memory.max,${orThrottle} or raise ${this.#limitFor(maxMemory)}.`;
    return [{ reason: 'NoMemoryForFork', message }];
  }

  #limitFor(dataMemory: number): string {
    return `resources.limits.memory to ${forkSafeLimitMiB(dataMemory, this.#protection)}Mi`;
  }
}

/** Says so if the policy would at once evict a part of newly loaded data. */
export function evictionOf({ maxMemory, directives }: Policy, usedMemory: number): string | undefined {
  if (maxMemory === undefined || directives['maxmemory-policy'] === 'noeviction') return undefined;
  if (usedMemory <= maxMemory * SLACK) return undefined;
  const sizes = `The data needs ${formatBytes(usedMemory)} and memory.max is ${formatBytes(maxMemory)}`;
  return `${sizes}, so keys would be evicted at once. Raise memory.max, then restore again.`;
}
