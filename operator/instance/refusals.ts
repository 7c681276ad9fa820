import { delayAfter, type Backoff } from '../runtime/waiting.ts';
import type { Role } from './children/identity.ts';
import type { Write } from './decide/write.ts';

/** A write that the API server would not take. */
export interface Refusal {
  readonly role: Role;
  readonly verb: Write['verb'];
  readonly cause: string;
  readonly count: number;
  readonly retryAt: number;
}

const BACKOFF: Backoff = { firstMs: 5000, maxMs: 300_000 };

/**
 * The refusals of one generation of one instance. A quota or an admission policy may change, so a refused write is
 * tried again, but at a falling rate and not in every pass.
 */
export class Refusals {
  readonly #byWrite = new Map<string, Refusal>();

  standing({ role, verb }: Write, now: number): Refusal | undefined {
    const refusal = this.#byWrite.get(`${verb} ${role}`);
    return refusal && refusal.retryAt > now ? refusal : undefined;
  }

  add({ role, verb }: Write, cause: string, now: number): Refusal {
    const count = (this.#byWrite.get(`${verb} ${role}`)?.count ?? 0) + 1;
    const refusal = { role, verb, cause, count, retryAt: now + delayAfter(count, BACKOFF) };
    this.#byWrite.set(`${verb} ${role}`, refusal);
    return refusal;
  }

  clear({ role, verb }: Write): void {
    this.#byWrite.delete(`${verb} ${role}`);
  }
}
