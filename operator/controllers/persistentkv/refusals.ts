import { delayAfter, type Backoff } from '../../kube/waiting.ts';
import type { Role } from '../../resources/identity.ts';
import type { Write } from './decide/write.ts';

/** A write that the API server would not take. */
export interface Refusal {
  readonly role: Role;
  readonly name: string;
  readonly verb: Write['verb'];
  readonly cause: string;
  readonly count: number;
  readonly retryAt: number;
}

const BACKOFF: Backoff = { firstMs: 5000, maxMs: 300_000 };

function keyOf({ verb, role, object }: Write): string {
  return `${verb} ${role} ${object.metadata.name}`;
}

/**
 * The refusals of one generation of one instance. A quota or an admission policy may change, so a refused write is
 * tried again, but at a falling rate and not in every pass.
 */
export class Refusals {
  readonly #byWrite = new Map<string, Refusal>();

  current(write: Write, now: number): Refusal | undefined {
    const refusal = this.#byWrite.get(keyOf(write));
    return refusal && refusal.retryAt > now ? refusal : undefined;
  }

  add(write: Write, cause: string, now: number): Refusal {
    const { role, verb, object } = write;
    const count = (this.#byWrite.get(keyOf(write))?.count ?? 0) + 1;
    const refusal = { role, name: object.metadata.name, verb, cause, count, retryAt: now + delayAfter(count, BACKOFF) };
    this.#byWrite.set(keyOf(write), refusal);
    return refusal;
  }

  clear(write: Write): void {
    this.#byWrite.delete(keyOf(write));
  }
}
