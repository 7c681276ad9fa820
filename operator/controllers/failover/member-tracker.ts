import { MIN_FAILOVER_TIMEOUT_MS } from '../../../crds/spec/replication.ts';
import type { Assignment, Member, Position } from '../../../protocol/replication.ts';
import type { DesiredState, MemberPod, ObservedState, Stall } from './observed-state.ts';
import { ProxyPace } from './proxy-pace.ts';

const FRESH_MS = 2000;
/** A replica this far behind is no longer in sync. */
export const MAX_LAG_SECONDS = 10;

interface LastAnswer {
  readonly answer: Member | undefined;
  readonly at: number;
  readonly misses: number;
  readonly lastPosition?: Position;
  readonly lastRun?: string;
  readonly lastStall?: Stall;
}

/**
 * What one leading operator remembers of one instance. It has no clock and does no I/O.
 *
 * A new one assumes the worst of its predecessor: that every member answered, and a lease was granted, just now.
 */
export class MemberTracker {
  readonly #beganAt: number;
  readonly #heard = new Map<string, LastAnswer>();
  readonly #keptUpAt = new Map<string, number>();
  readonly #proxy = new ProxyPace();
  #renewedAt: number;
  #deletionSeenAt: number | undefined;
  #term = { number: -1, seenAt: 0 };
  #request: { readonly value?: string; readonly seenAt: number } = { seenAt: 0 };
  /** Replicas are judged from here on: the end of the last election, or of the primary's last long script. */
  #ledSince: number;

  constructor(now: number) {
    this.#beganAt = now;
    this.#renewedAt = now;
    this.#ledSince = now;
  }

  hear(name: string, answer: Member, now: number): void {
    const last = this.#heard.get(name);
    const ms = now - (last?.at ?? now);
    // Without a miss, it is this operator that stood still.
    const hasStalled = last?.lastRun === answer.run && last.misses > 0 && ms >= MIN_FAILOVER_TIMEOUT_MS;
    const lastStall = hasStalled ? { ms, endedAt: now } : last?.lastStall;
    const lastPosition = answer.position ?? answer.stored;
    this.#heard.set(name, { answer, at: now, misses: 0, lastPosition, lastRun: answer.run, lastStall });
  }

  miss(name: string): void {
    const last = this.#heard.get(name) ?? { at: this.#beganAt, misses: 0 };
    this.#heard.set(name, { ...last, answer: undefined, misses: last.misses + 1 });
  }

  /** Before it is sent, since one that seems to be lost may still arrive. */
  willSend({ name, duty }: Assignment): void {
    if (duty === 'lead') this.#renewedAt = Math.max(this.#renewedAt, this.#heard.get(name)?.at ?? 0);
  }

  observed(desired: DesiredState, memberPods: readonly MemberPod[], now: number, time: string): ObservedState {
    const { term, leader } = desired.record;
    if (term !== this.#term.number) this.#term = { number: term, seenAt: now };
    if (desired.switchover !== this.#request.value) this.#request = { value: desired.switchover, seenAt: now };
    const heard = memberPods.map((memberPod) => {
      const { answer, at = this.#beganAt, misses = 0, lastPosition, lastStall } = this.#heard.get(memberPod.name) ?? {};
      const counts = now - at < FRESH_MS && answer?.podUid === memberPod.pod?.uid;
      return { ...memberPod, answer: counts ? answer : undefined, answeredAt: at, misses, lastPosition, lastStall };
    });

    const primary = heard.find(({ name }) => name === leader?.pod);
    this.#deletionSeenAt = primary?.pod?.deleting ? (this.#deletionSeenAt ?? now) : undefined;
    const { lags, problem } = primary?.answer ?? {};
    if (!leader || problem !== undefined) this.#ledSince = now;
    for (const { name, answer } of heard) {
      const isClose = (lags?.[name] ?? Infinity) < MAX_LAG_SECONDS;
      if (isClose && answer?.synced && answer.term === term) this.#keptUpAt.set(name, now);
    }
    const peers = heard.map((peer) => ({
      ...peer,
      keptUpAt: Math.max(this.#keptUpAt.get(peer.name) ?? 0, this.#ledSince),
    }));
    const times = { renewedAt: this.#renewedAt, termSeenAt: this.#term.seenAt, requestSeenAt: this.#request.seenAt };
    const routing = { proxyIdleAt: this.#proxy.observe(memberPods, now), deletionSeenAt: this.#deletionSeenAt };
    return { ...desired, peers, now, time, ...times, ...routing };
  }
}
