/** Leader election on a Lease, by the same rules as client-go. */
import type { Logger } from 'pino';
import { hasCode, messageOf } from './api-error.ts';
import type { Client } from './client.ts';
import { LEASE, type Address, type Lease } from './kinds.ts';
import { jittered, pause } from './waiting.ts';

export interface Candidate {
  readonly client: Client;
  readonly log: Logger;
  readonly lease: Address;
  /** Unique to this process. */
  readonly identity: string;
}

const LEASE_SECONDS = 15;
/** The leader stops this long after it began its last good renewal: well before anyone may take over. */
const RENEW_DEADLINE_MS = 10_000;
const RETRY_MS = 2000;
const ATTEMPT_TIMEOUT_MS = 4000;

/** The API server wants six digits. */
function microTime(now: Date): string {
  return now.toISOString().replace('Z', '000Z');
}

/**
 * The Lease's next spec with `identity` as its holder, or undefined while it is someone else's. `unchangedMs` is how
 * long this process has seen it stand still, so clocks on different nodes need not agree.
 */
export function bidFor(held: Lease['spec'], identity: string, unchangedMs: number, now: Date): Lease['spec'] {
  const renewal = { holderIdentity: identity, leaseDurationSeconds: LEASE_SECONDS, renewTime: microTime(now) };
  if (held?.holderIdentity === identity) return { ...held, ...renewal };
  if (held?.holderIdentity && unchangedMs < (held.leaseDurationSeconds ?? LEASE_SECONDS) * 1000) return undefined;
  return { ...renewal, acquireTime: microTime(now), leaseTransitions: held ? (held.leaseTransitions ?? 0) + 1 : 0 };
}

export class Election {
  readonly #candidate: Candidate;
  #seen: { version: string | undefined; at: number } = { version: undefined, at: 0 };

  constructor(candidate: Candidate) {
    this.#candidate = candidate;
  }

  /**
   * Calls `lead` for each term won, until the client's signal aborts. `lead` must stop when its signal aborts. A lost
   * term does not end the process: after an outage of the API server it would return only after a crash-loop delay.
   */
  async run(lead: (term: AbortSignal) => Promise<void>): Promise<void> {
    const { signal } = this.#candidate.client;
    while (!signal.aborted) {
      const began = performance.now();
      if ((await this.#bid()) === 'won') await this.#serve(began, lead);
      else await pause(jittered(RETRY_MS), signal);
    }
    await this.#release();
  }

  async #serve(wonAt: number, lead: (term: AbortSignal) => Promise<void>): Promise<void> {
    const { client, log } = this.#candidate;
    const lost = new AbortController();
    const term = AbortSignal.any([lost.signal, client.signal]);
    const expireAfter = (renewedAt: number): NodeJS.Timeout =>
      setTimeout(() => lost.abort(), renewedAt + RENEW_DEADLINE_MS - performance.now());
    let expiry = expireAfter(wonAt);
    const renew = async (): Promise<void> => {
      for (await pause(RETRY_MS, term); !term.aborted; await pause(RETRY_MS, term)) {
        const began = performance.now();
        const outcome = await this.#bid();
        if (outcome === 'taken') lost.abort();
        if (outcome !== 'won') continue;
        clearTimeout(expiry);
        expiry = expireAfter(began);
      }
    };
    log.info('Became the leader');
    try {
      await Promise.all([renew(), lead(term)]);
    } finally {
      clearTimeout(expiry);
      lost.abort();
    }
    if (!client.signal.aborted) log.warn('Could not renew the Lease; standing by until it is won again');
  }

  async #bid(): Promise<'won' | 'taken' | 'unknown'> {
    const { lease: address, identity, log } = this.#candidate;
    const client = this.#briefClient();
    try {
      const lease = await client.get(LEASE, address);
      const version = lease?.metadata.resourceVersion;
      if (version !== this.#seen.version) this.#seen = { version, at: performance.now() };
      const spec = bidFor(lease?.spec, identity, performance.now() - this.#seen.at, new Date());
      if (!spec) return 'taken';
      await (lease ? client.replace(LEASE, { ...lease, spec }) : client.create(LEASE, { metadata: address, spec }));
      return 'won';
    } catch (error) {
      if (!hasCode(error, 409)) log.warn({ cause: messageOf(error) }, 'Could not read or write the Lease');
      return 'unknown';
    }
  }

  /** Spares the next leader the wait for the Lease to run out. */
  async #release(): Promise<void> {
    const { lease: address, identity, log } = this.#candidate;
    const client = this.#briefClient();
    try {
      const lease = await client.get(LEASE, address);
      if (lease?.spec?.holderIdentity !== identity) return;
      await client.replace(LEASE, { ...lease, spec: { ...lease.spec, holderIdentity: '' } });
    } catch (error) {
      log.warn({ cause: messageOf(error) }, `Could not release the Lease; it runs out in ${LEASE_SECONDS} s`);
    }
  }

  #briefClient(): Client {
    return this.#candidate.client.until(AbortSignal.timeout(ATTEMPT_TIMEOUT_MS));
  }
}
