/** How long a primary may be silent, and how long its lease lasts. Both follow spec.replication.failoverTimeout. */
import type { Leader, Leadership } from '../../../crds/leadership.ts';
import { MIN_FAILOVER_TIMEOUT_MS } from '../../../crds/spec/replication.ts';
import { MAX_LEASE_MS } from '../../../protocol/replication.ts';
import { leaderOf, peerNamed, type Decision, type DesiredState, type ObservedState } from './observed-state.ts';

const GIVE_UP_MS = 20_000;
/** A primary that stays away for longer than `maxMs` was not slow but gone, so more patience would not have helped. */
const BACKOFF = { minMs: 10_000, maxMs: 30_000, lastsMinutes: 30 };

function specTimeoutOf({ failoverTimeoutMs }: DesiredState): number {
  return failoverTimeoutMs ?? MIN_FAILOVER_TIMEOUT_MS;
}

/** A primary that neither the operator nor its replicas have heard for this long is taken for dead. */
export function timeoutOf(desired: DesiredState): number {
  return Math.max(specTimeoutOf(desired), desired.record.backoff?.timeoutMs ?? 0);
}

/** The same, if the election could not end. It is opened late, for a person to see and force. */
export function giveUpMsOf(desired: DesiredState): number {
  return Math.max(timeoutOf(desired), GIVE_UP_MS);
}

/** What a failover must wait out. Without a record of less, the primary may hold the longest lease that there is. */
export function longestLeaseOf(leader: Leader | undefined): number {
  return leader?.leaseMs ?? MAX_LEASE_MS;
}

function wantedLeaseOf(desired: DesiredState): number {
  return Math.min(timeoutOf(desired), MAX_LEASE_MS);
}

/** Never more than the record says, since the next operator has only the record to go by. */
export function grantedLeaseOf(desired: DesiredState): number {
  return Math.min(wantedLeaseOf(desired), longestLeaseOf(desired.record.leader));
}

/**
 * A longer lease is recorded before it is granted. A shorter one is recorded only once the primary has confirmed it for
 * the present revision, within which no assignment can lengthen it again. An older manager never confirms one.
 */
function decideLease(observed: ObservedState): Decision | undefined {
  const { record } = observed;
  const { leader, revision } = record;
  const lease = leaderOf(observed)?.answer.lease;
  if (!leader || lease?.revision !== revision) return undefined;
  const wanted = wantedLeaseOf(observed);
  if (lease.ms < wanted) {
    const leaseMs = Math.max(wanted, longestLeaseOf(leader));
    return { record: { ...record, revision: revision + 1, leader: { ...leader, leaseMs } } };
  }
  if (lease.ms >= longestLeaseOf(leader)) return undefined;
  return { record: { ...record, leader: { ...leader, leaseMs: lease.ms } } };
}

function raise(desired: DesiredState, record: Leadership, timeoutMs: number, fact: string): Decision {
  const message =
    `${fact} A failover now starts after ${timeoutMs / 1000} s of silence, until no member has stalled for ` +
    `${BACKOFF.lastsMinutes} minutes or spec.replication.failoverTimeout changes. Check the CPU and the network of the pods.`;
  const backoff: Leadership['backoff'] = { timeoutMs, specTimeoutMs: specTimeoutOf(desired), message };
  return { record: { ...record, backoff }, event: { type: 'Warning', reason: 'FailoverTimeoutRaised', message } };
}

/** The very process that was taken for dead has answered again, so the election was needless. */
function decideAboutSuspect(observed: ObservedState): Decision | undefined {
  const { suspect, ...record } = observed.record;
  const peer = peerNamed(observed, suspect?.pod);
  if (!suspect || (peer && !peer.answer)) return undefined;
  const silentMs = peer?.lastStall?.ms ?? Infinity;
  const before = timeoutOf(observed);
  const doubled = Math.ceil((2 * Math.max(before, silentMs)) / 1000) * 1000;
  const timeoutMs = Math.min(BACKOFF.maxMs, Math.max(BACKOFF.minMs, doubled));
  if (peer?.answer?.run !== suspect.run || silentMs > BACKOFF.maxMs || timeoutMs <= before) return { record };
  const fact = `${suspect.pod} was taken for dead, but had only been silent for ${Math.round(silentMs / 1000)} s.`;
  return raise(observed, record, timeoutMs, fact);
}

/** Its manager has stood still for longer than the lease. The replicas still heard the engine, so no election opened. */
function decideAboutLapse(observed: ObservedState): Decision | undefined {
  const { record, now } = observed;
  const { name, answer, lastStall } = leaderOf(observed) ?? {};
  const hasJustStalled = now - (lastStall?.endedAt ?? -Infinity) < MIN_FAILOVER_TIMEOUT_MS;
  if (!answer?.fenced || !hasJustStalled || timeoutOf(observed) >= MAX_LEASE_MS) return undefined;
  return raise(
    observed,
    record,
    MAX_LEASE_MS,
    `${name} refused writes for a moment, because a stall outlasted its lease.`,
  );
}

/** A new operator has seen no stall, so it counts the quiet time from its own start. */
function decideBackoffEnd(observed: ObservedState): Decision | undefined {
  const { backoff, ...record } = observed.record;
  if (!backoff) return undefined;
  const stalls = observed.peers.flatMap(({ lastStall }) => lastStall?.endedAt ?? []);
  const isQuiet = observed.now - Math.max(observed.termSeenAt, ...stalls) >= BACKOFF.lastsMinutes * 60_000;
  if (!isQuiet && backoff.specTimeoutMs === specTimeoutOf(observed)) return undefined;
  const message = `A failover starts after ${specTimeoutOf(observed) / 1000} s of silence, as the spec says.`;
  return { record, event: { type: 'Normal', reason: 'FailoverTimeoutRestored', message } };
}

/** For when there is nothing else to decide. */
export function decideTimings(observed: ObservedState): Decision | undefined {
  // Clients wait for the write that ends an election.
  if (!observed.record.leader) return undefined;
  return (
    decideAboutSuspect(observed) ?? decideAboutLapse(observed) ?? decideBackoffEnd(observed) ?? decideLease(observed)
  );
}
