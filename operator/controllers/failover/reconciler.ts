import { createHmac } from 'node:crypto';
import type { Logger } from 'pino';
import { crashExposureOf } from '../../../crds/crash-exposure.ts';
import { secondsOf } from '../../../crds/duration.ts';
import type { Leadership } from '../../../crds/leadership.ts';
import { PROMOTE_ANNOTATION, SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { MAX_INSTANCES } from '../../../crds/spec/replication.ts';
import { timeOf } from '../../../crds/time.ts';
import { gapRiskOf } from '../../../protocol/archive.ts';
import { instancesOf, stopWritesOf, whenLostOf } from '../../../protocol/policy.ts';
import { MEMBER_ROUTES, memberSchema, type Assignment, type Member } from '../../../protocol/replication.ts';
import { hasCode, messageOf } from '../../kube/api-error.ts';
import { canonical } from '../../kube/digest.ts';
import type { EventSpec } from '../../kube/events.ts';
import { isAsleep, isPaused, podCountOf, type PersistentKV } from '../../resources/persistentkv.ts';
import type { Managers } from '../persistentkv/managers.ts';
import { assignmentFor } from './assignments.ts';
import { decide } from './decide.ts';
import { RULES, type Rules } from './election.ts';
import type { InstanceStore } from './instance-store.ts';
import { MemberTracker } from './member-tracker.ts';
import { membersOf } from './members.ts';
import { answers, leaderOf, type Decision, type ObservedState, type Peer } from './observed-state.ts';
import { ASK_EVERY_MS, askEveryMsOf } from './pace.ts';

export interface Dependencies {
  readonly store: InstanceStore;
  readonly managers: Pick<Managers, 'call'>;
  readonly log: Logger;
  readonly rules?: Rules;
}

const CALL_TIMEOUT_MS = 1000;
const URGENT_MS = 2000;

/** Leads the members of one instance. No call or write is waited for, so that none can delay the primary's lease. */
export class FailoverReconciler {
  readonly uid: string;
  readonly #deps: Dependencies;
  readonly #wake: () => void;
  readonly #tracker = new MemberTracker(performance.now());
  readonly #calls = new Map<string, { readonly at: number; readonly fingerprint: string; open: boolean }>();
  #writing = false;
  #routedTerm: number | undefined;
  /** The latest record that the API server is known to have held. */
  #lastWrite: string | undefined;
  #confirmed: Leadership | undefined;

  constructor(deps: Dependencies, uid: string, wake: () => void) {
    this.#deps = deps;
    this.uid = uid;
    this.#wake = wake;
  }

  /** Answers when the next pass is due. */
  pass(instance: PersistentKV, record: Leadership): number {
    // A cache that lags could have this operator renew a primary that its predecessor has replaced.
    if (!this.#confirmed || record.revision < this.#confirmed.revision) {
      this.#inBackground(() => this.#confirm(instance));
      return ASK_EVERY_MS.settled;
    }
    this.#confirmed = record;
    const observed = this.#observe(instance, record);
    // The next operator assumes that no lease is granted after it has taken over. Until that is ruled out, this only asks.
    const mayAct = this.#deps.store.mayAct();
    if (mayAct) this.#act(instance, observed);

    const everyMs = askEveryMsOf(observed);
    const token = mayAct ? this.#deps.store.tokenOf(instance) : undefined;
    const password = createHmac('sha256', token ?? '')
      .update(`${record.history}/${record.term}`)
      .digest('hex');
    for (const peer of observed.peers) {
      const assignment = token !== undefined && answers(peer) ? assignmentFor(observed, peer, password) : undefined;
      this.#ask(instance, peer, { assignment, token, everyMs });
    }
    const untilProxyIsIdle = (observed.proxyIdleAt ?? 0) - observed.now;
    return untilProxyIsIdle > 0 ? Math.min(everyMs, untilProxyIsIdle) : everyMs;
  }

  #act(instance: PersistentKV, observed: ObservedState): void {
    const { leader, term } = observed.record;
    const { state, term: ledTerm } = leaderOf(observed)?.answer ?? {};
    if (state === 'primary' && ledTerm === term && this.#routedTerm !== term) {
      this.#routedTerm = term;
      // The PersistentKV controller does this too, and reports a failure. But its pass may have much else to write first.
      void this.#deps.store.moveService(instance).catch(() => {});
    }
    const decision = decide(observed, this.#deps.rules ?? RULES);
    // Clients wait for the write that ends an election, so no other gets in its way at first.
    const isUrgent = !leader && observed.now - observed.termSeenAt < URGENT_MS;
    if (decision ?? !isUrgent) this.#inBackground(() => this.#report(instance, observed, decision));
  }

  #observe(instance: PersistentKV, record: Leadership): ObservedState {
    const { metadata, spec, status } = instance;
    const memberPods = Array.from({ length: MAX_INSTANCES }, (_, ordinal) =>
      this.#deps.store.memberPodOf(instance, ordinal),
    );
    const timeout = spec.replication?.failoverTimeout;
    const desired = {
      name: metadata.name,
      record,
      instances: instancesOf(spec, status),
      minReplicas: spec.replication?.minReplicas ?? 0,
      failoverTimeoutMs: timeout === undefined ? undefined : Math.round(secondsOf(timeout) * 1000),
      ephemeral: spec.persistence.mode === 'None',
      syncsEachWrite: crashExposureOf(spec.persistence).seconds === 0,
      keepsData: whenLostOf(spec, status) !== undefined && status?.dataLoss?.phase !== 'StartingEmpty',
      standby: spec.standby !== undefined,
      stopWrites: stopWritesOf(metadata.annotations),
      paused: isPaused(instance),
      hibernation: status?.hibernation && (isAsleep(instance) ? ('Stopping' as const) : ('Waking' as const)),
      volumeHolders: memberPods.filter(({ hasVolume }) => hasVolume).map(({ name }) => name),
      handingOver: status?.storageChange?.handingOver,
      switchover: metadata.annotations?.[SWITCHOVER_ANNOTATION],
      promote: metadata.annotations?.[PROMOTE_ANNOTATION],
    };
    // Its claim may be deleted at any moment, so it must not be promoted.
    const replaced = status?.storageChange?.replacing?.pod;
    const taken = memberPods
      .filter(({ ordinal, pod }) => pod !== undefined || ordinal < podCountOf(instance))
      .map((each) => (each.name === replaced && each.pod ? { ...each, pod: { ...each.pod, deleting: true } } : each));
    return this.#tracker.observed(desired, taken, performance.now(), timeOf(Date.now()));
  }

  /** A pod is told something only after it has said that it is the one meant, since its address may be another's. */
  #ask(
    instance: PersistentKV,
    peer: Peer,
    message: { assignment?: Assignment; token?: string; everyMs: number },
  ): void {
    const { assignment, token, everyMs } = message;
    const host = peer.pod?.host;
    const last = this.#calls.get(peer.name);
    const fingerprint = canonical({ ...assignment, stamp: undefined });
    const at = performance.now();
    const isDue =
      !last || at - last.at >= 0.9 * everyMs || (assignment !== undefined && fingerprint !== last.fingerprint);
    if (host === undefined || last?.open || !isDue) return;

    const call = { at, fingerprint, open: true };
    this.#calls.set(peer.name, call);
    if (assignment) this.#tracker.willSend(assignment);
    const request = assignment
      ? ({ method: 'POST', route: MEMBER_ROUTES.assign, token, body: assignment } as const)
      : ({ method: 'GET', route: MEMBER_ROUTES.state } as const);
    void this.#deps.managers
      .call({ instance: instance.metadata, host, timeoutMs: CALL_TIMEOUT_MS, ...request })
      .then((body) => this.#hear(peer, memberSchema.parse(body), at))
      .catch(() => this.#miss(peer))
      .finally(() => (call.open = false));
  }

  #miss({ name, misses }: Peer): void {
    this.#tracker.miss(name);
    // So that the call which confirms the silence goes out at once.
    if (misses === 0) setImmediate(this.#wake);
  }

  #hear(peer: Peer, answer: Member, askedAt: number): void {
    const { name, pod, answer: before } = peer;
    const now = performance.now();
    // This process may have been frozen since it asked, and no longer be the leading operator.
    if (answer.podUid !== pod?.uid || now - askedAt > 2 * CALL_TIMEOUT_MS) return this.#miss(peer);
    this.#tracker.hear(name, answer, now);
    const fingerprintOf = (member?: Member): string =>
      [member?.run, member?.state, member?.term, member?.leaving, member?.wantsPause, member?.fenced].join();
    if (fingerprintOf(answer) !== fingerprintOf(before)) setImmediate(this.#wake);
  }

  async #confirm(instance: PersistentKV): Promise<void> {
    const live = await this.#deps.store.fetch(instance);
    if (!live) return;
    this.#confirmed = live.status?.replication;
    if (live.metadata.resourceVersion === instance.metadata.resourceVersion) setImmediate(this.#wake);
  }

  async #report(instance: PersistentKV, observed: ObservedState, decision: Decision | undefined): Promise<void> {
    const { store } = this.#deps;
    const replication = decision ? decision.record : observed.record;
    const status = {
      ...instance.status,
      replication,
      primary: replication ? replication.leader?.pod : instance.status?.primary,
      members: replication && membersOf(observed, instance.status?.members),
    };
    if (canonical(status) === canonical(instance.status)) return;
    // An older CRD drops the fields that it lacks. The object then stays as it was, and the same decision comes again.
    const write = canonical([instance.metadata.resourceVersion, status]);
    if (write === this.#lastWrite) return;
    await store.writeStatus({ ...instance, status });
    this.#lastWrite = write;
    setImmediate(this.#wake);
    if (!decision?.event) return;
    const isSwitchover = observed.record.leader !== undefined && replication?.election?.planned;
    const risk = isSwitchover ? gapRiskOf('The switchover', instance.status?.archive) : undefined;
    if (risk) {
      this.#post(instance, { type: 'Warning', reason: 'SwitchoverLeavesArchiveGap', message: risk }, replication);
    }
    this.#post(instance, decision.event, replication);
  }

  #post(instance: PersistentKV, event: EventSpec, replication: Leadership | undefined): void {
    const { store, log } = this.#deps;
    log.info({ reason: event.reason, term: replication?.term }, event.message);
    void store.postEvent(instance, event).catch((error: unknown) => {
      log.warn({ reason: event.reason, cause: messageOf(error) }, 'Could not post an Event');
    });
  }

  /** One request to the API server at a time. What fails or is skipped is decided anew in the next pass. */
  #inBackground(workload: () => Promise<void>): void {
    const { store, log } = this.#deps;
    if (this.#writing) return;
    this.#writing = true;
    void workload()
      .catch((error: unknown) => {
        if (!hasCode(error, 404, 409) && !store.signal.aborted) {
          log.warn({ cause: messageOf(error) }, 'Could not record the members');
        }
      })
      .finally(() => (this.#writing = false));
  }
}
