/** Leader election on a Lease, by the rules of client-go, but with a short Lease for as long as renewals are prompt. */
import type { Logger } from 'pino';
import { hasCode, messageOf } from './api-error.ts';
import type { Client } from './client.ts';
import { LEASE, type Address, type Lease } from './kinds.ts';
import { Tenure } from './tenure.ts';
import { jittered, pause } from './waiting.ts';

export interface Candidate {
  readonly client: Client;
  readonly log: Logger;
  readonly lease: Address;
  /** Unique to this process. */
  readonly identity: string;
}

/** The leader acts for `certainMs` after it began a good renewal, which ends before anyone may take over. */
const SHORT = { seconds: 4, certainMs: 3500 };
const LONG = { seconds: 15, certainMs: 10_000 };
/** When this long has passed between two renewals, the short Lease was nearly lost. */
const LATE_MS = 3000;
const LONG_FOR_MS = 120_000;
/** Without a renewal for this long, the leader becomes a standby. */
const GIVE_UP_MS = 10_000;
const EVERY_MS = 1000;
const RETRY_MS = 2000;
const RENEWAL_CHANCE_MS = 2000;
const ATTEMPT_TIMEOUT_MS = 4000;

interface Bidder {
  readonly identity: string;
  /** How long the Lease is to last. */
  readonly seconds: number;
}

/** The API server wants six digits. */
function microTime(now: Date): string {
  return now.toISOString().replace('Z', '000Z');
}

/** How long the Lease must stand still before another may take it. */
function durationMsOf(held: Lease['spec']): number {
  return held?.holderIdentity ? (held.leaseDurationSeconds ?? LONG.seconds) * 1000 : 0;
}

/**
 * The Lease's next spec with the bidder as its holder, or undefined while it is someone else's. `unchangedMs` is how
 * long this process has seen it stand still, so clocks on different nodes need not agree.
 */
export function bidFor(held: Lease['spec'], bidder: Bidder, unchangedMs: number, now: Date): Lease['spec'] {
  const { identity, seconds } = bidder;
  const renewal = { holderIdentity: identity, leaseDurationSeconds: seconds, renewTime: microTime(now) };
  if (held?.holderIdentity === identity) return { ...held, ...renewal };
  if (unchangedMs < durationMsOf(held)) return undefined;
  return { ...renewal, acquireTime: microTime(now), leaseTransitions: held ? (held.leaseTransitions ?? 0) + 1 : 0 };
}

export class Election {
  readonly #candidate: Candidate;
  #seen: { version: string | undefined; at: number } = { version: undefined, at: 0 };
  /** As this process last wrote it, which spares a renewal the read. */
  #written: Lease | undefined;
  #lateAt = -Infinity;
  /** When a read of the Lease last failed or was slow. */
  #blindAt = -Infinity;
  #wasSlow = false;

  constructor(candidate: Candidate) {
    this.#candidate = candidate;
  }

  /**
   * Calls `lead` for each tenure won, until the client's signal aborts. `lead` must stop when the tenure ends. That
   * does not end the process: after an outage of the API server it would return only after a crash-loop delay.
   */
  async run(lead: (tenure: Tenure) => Promise<void>): Promise<void> {
    const { signal } = this.#candidate.client;
    while (!signal.aborted) {
      const began = performance.now();
      const { seconds, certainMs } = this.#timing();
      const waitMs = await this.#acquire(seconds);
      if (waitMs === undefined) await this.#serve(began, certainMs, lead);
      else await pause(waitMs, signal);
    }
    await this.#release();
  }

  #timing(): typeof SHORT {
    return performance.now() - this.#lateAt < LONG_FOR_MS ? LONG : SHORT;
  }

  async #serve(wonAt: number, certainMs: number, lead: (tenure: Tenure) => Promise<void>): Promise<void> {
    const { client, log } = this.#candidate;
    const lost = new AbortController();
    const tenure = new Tenure(AbortSignal.any([lost.signal, client.signal]));
    tenure.extendTo(wonAt + certainMs);
    log.info('Became the leader');
    try {
      await Promise.all([this.#keep(tenure, wonAt).finally(() => lost.abort()), lead(tenure)]);
    } finally {
      lost.abort();
    }
    if (!client.signal.aborted) log.warn('Could not renew the Lease; standing by until it is won again');
  }

  /** Renews until the Lease is lost, or the tenure ends for another reason. */
  async #keep(tenure: Tenure, wonAt: number): Promise<void> {
    let renewedAt = wonAt;
    let began = wonAt;
    while (performance.now() - renewedAt < GIVE_UP_MS) {
      await pause(Math.max(0, began + EVERY_MS - performance.now()), tenure.signal);
      if (tenure.signal.aborted) return;
      began = performance.now();
      this.#noteIfLate(renewedAt);
      const { seconds, certainMs } = this.#timing();
      // A write that seems to have failed may still have shortened the Lease.
      tenure.limitTo(began + certainMs);
      const outcome = await this.#renew(seconds);
      this.#noteIfLate(renewedAt);
      if (outcome === 'lost') return;
      if (outcome === 'unknown') continue;
      renewedAt = began;
      tenure.extendTo(began + certainMs);
    }
  }

  #noteIfLate(renewedAt: number): void {
    if (performance.now() - renewedAt < LATE_MS) return;
    if (this.#timing() === SHORT) {
      this.#candidate.log.warn(`A renewal of the Lease is late, so it lasts ${LONG.seconds} s until they are prompt`);
    }
    this.#lateAt = performance.now();
  }

  /** Answers how long to wait before the next try, or nothing if the Lease is won. */
  async #acquire(seconds: number): Promise<number | undefined> {
    const { lease: address, identity } = this.#candidate;
    const client = this.#briefClient();
    try {
      const askedAt = performance.now();
      const lease = await client.get(LEASE, address);
      // Once only, or an API server that is always slow would never let a dead leader be replaced.
      const isSlow = performance.now() - askedAt > EVERY_MS;
      if (isSlow && !this.#wasSlow) this.#blindAt = performance.now();
      this.#wasSlow = isSlow;
      const version = lease?.metadata.resourceVersion;
      if (version !== this.#seen.version) this.#seen = { version, at: performance.now() };
      // While the API server did not answer, the leader could not renew either.
      const unchangedMs = Math.min(performance.now() - this.#seen.at, this.#sightedMs(lease?.spec));
      const spec = bidFor(lease?.spec, { identity, seconds }, unchangedMs, new Date());
      if (!spec) return Math.min(EVERY_MS, durationMsOf(lease?.spec) - unchangedMs);
      this.#written = await (lease
        ? client.replace(LEASE, { ...lease, spec })
        : client.create(LEASE, { metadata: address, spec }));
      return undefined;
    } catch (error) {
      this.#blindAt = performance.now();
      this.#warnOf(error);
      return jittered(RETRY_MS);
    }
  }

  /** It reaches the Lease's duration once the API server has been prompt for long enough for a renewal. */
  #sightedMs(held: Lease['spec']): number {
    return Math.max(0, durationMsOf(held) - RENEWAL_CHANCE_MS + performance.now() - this.#blindAt);
  }

  /** A Lease that is free is lost too: another may have led in the meantime, so what this leader knows is out of date. */
  async #renew(seconds: number): Promise<'renewed' | 'lost' | 'unknown'> {
    const { lease: address, identity } = this.#candidate;
    const client = this.#briefClient();
    try {
      const lease = this.#written ?? (await client.get(LEASE, address));
      if (lease?.spec?.holderIdentity !== identity) return 'lost';
      const spec = bidFor(lease.spec, { identity, seconds }, 0, new Date());
      this.#written = await client.replace(LEASE, { ...lease, spec });
      return 'renewed';
    } catch (error) {
      this.#written = undefined;
      this.#warnOf(error);
      return 'unknown';
    }
  }

  #warnOf(error: unknown): void {
    if (!hasCode(error, 409)) {
      this.#candidate.log.warn({ cause: messageOf(error) }, 'Could not read or write the Lease');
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
      log.warn({ cause: messageOf(error) }, `Could not release the Lease; it runs out within ${LONG.seconds} s`);
    }
  }

  #briefClient(): Client {
    return this.#candidate.client.until(AbortSignal.timeout(ATTEMPT_TIMEOUT_MS));
  }
}
