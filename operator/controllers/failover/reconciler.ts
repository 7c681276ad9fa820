import { createHmac } from 'node:crypto';
import type { Logger } from 'pino';
import { crashExposureOf } from '../../../crds/crash-exposure.ts';
import type { Leadership } from '../../../crds/leadership.ts';
import { PROMOTE_ANNOTATION, SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { MAX_INSTANCES } from '../../../crds/spec/replication.ts';
import { timeOf } from '../../../crds/time.ts';
import { whenLostOf } from '../../../protocol/policy.ts';
import { MEMBER_ROUTES, memberSchema, type Assignment, type Member } from '../../../protocol/replication.ts';
import { hasCode, messageOf } from '../../kube/api-error.ts';
import type { Client } from '../../kube/client.ts';
import { canonical } from '../../kube/digest.ts';
import { postEvent } from '../../kube/events.ts';
import { CLAIM, POD, SECRET } from '../../kube/kinds.ts';
import { nameOf } from '../../resources/identity.ts';
import { isPaused, PERSISTENT_KV, podCountOf, type PersistentKV } from '../../resources/persistentkv.ts';
import { tokenIn } from '../../resources/secrets.ts';
import type { Caches } from '../persistentkv/caches.ts';
import type { Managers } from '../persistentkv/managers.ts';
import { ownershipOf } from '../persistentkv/ownership.ts';
import { assignmentFor } from './assignments.ts';
import { decide } from './decide.ts';
import { RULES } from './election.ts';
import { MemberTracker } from './member-tracker.ts';
import { membersOf } from './members.ts';
import { answers, leaderOf, type Decision, type MemberPod, type ObservedState, type Peer } from './observed-state.ts';

export interface Dependencies {
  readonly client: Client;
  readonly caches: Caches;
  readonly managers: Managers;
  readonly log: Logger;
}

const CALL_TIMEOUT_MS = 1000;
const WRITE_TIMEOUT_MS = 5000;
const ASK_EVERY_MS = { settled: 500, changing: 50 };
const URGENT_MS = 2000;
/** An election that takes longer than this waits for something slow. */
const HURRY_MS = 15_000;

/** Leads the members of one instance. No call or write is waited for, so that none can delay the primary's lease. */
export class FailoverReconciler {
  readonly uid: string;
  readonly #dependencies: Dependencies;
  readonly #wake: () => void;
  readonly #tracker = new MemberTracker(performance.now());
  readonly #calls = new Map<string, { readonly at: number; readonly gist: string; open: boolean }>();
  #writing = false;
  /** The latest record that the API server is known to have held. */
  #confirmed: Leadership | undefined;

  constructor(dependencies: Dependencies, uid: string, wake: () => void) {
    this.#dependencies = dependencies;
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
    const decision = decide(observed, RULES);
    // Clients wait for the write that ends an election, so no other gets in its way at first.
    const isUrgent = !record.leader && observed.now - observed.termSeenAt < URGENT_MS;
    if (decision ?? !isUrgent) this.#inBackground(() => this.#report(instance, observed, decision));

    const isChanging = leaderOf(observed)?.answer.state !== 'primary' && observed.now - observed.termSeenAt < HURRY_MS;
    const everyMs = ASK_EVERY_MS[isChanging ? 'changing' : 'settled'];
    const token = this.#tokenOf(instance);
    const password = createHmac('sha256', token ?? '')
      .update(`${record.history}/${record.term}`)
      .digest('hex');
    for (const peer of observed.peers) {
      const assignment = token !== undefined && answers(peer) ? assignmentFor(observed, peer, password) : undefined;
      this.#ask(instance, peer, { assignment, token, everyMs });
    }
    return everyMs;
  }

  #observe(instance: PersistentKV, record: Leadership): ObservedState {
    const { metadata, spec, status } = instance;
    const memberPods = Array.from({ length: MAX_INSTANCES }, (_, ordinal) => this.#memberPodOf(instance, ordinal));
    const desired = {
      name: metadata.name,
      record,
      instances: spec.instances,
      ephemeral: spec.persistence.mode === 'None',
      syncsEachWrite: crashExposureOf(spec.persistence).seconds === 0,
      keepsData: whenLostOf(spec, status) !== undefined && status?.dataLoss?.phase !== 'StartingEmpty',
      paused: isPaused(instance),
      switchover: metadata.annotations?.[SWITCHOVER_ANNOTATION],
      promote: metadata.annotations?.[PROMOTE_ANNOTATION],
    };
    const taken = memberPods.filter(({ ordinal, pod }) => pod !== undefined || ordinal < podCountOf(instance));
    return this.#tracker.observed(desired, taken, performance.now(), timeOf(Date.now()));
  }

  #memberPodOf(instance: PersistentKV, ordinal: number): MemberPod {
    const { caches } = this.#dependencies;
    const { namespace } = instance.metadata;
    const name = nameOf('pod', instance, ordinal);
    const found = caches.get(POD, { namespace, name });
    const own = found && ownershipOf('pod', found, instance) === 'own' ? found : undefined;
    const claim = caches.get(CLAIM, { namespace, name: nameOf('claim', instance, ordinal) });
    const pod = own && { uid: own.metadata.uid, host: own.status?.podIP, deleting: !!own.metadata.deletionTimestamp };
    return { name, ordinal, pod, hasVolume: claim?.status?.phase === 'Bound' };
  }

  #tokenOf(instance: PersistentKV): string | undefined {
    const address = { namespace: instance.metadata.namespace, name: nameOf('credentials', instance) };
    return tokenIn(this.#dependencies.caches.get(SECRET, address));
  }

  /** A pod is told something only after it has said that it is the one meant, since its address may be another's. */
  #ask(
    instance: PersistentKV,
    peer: Peer,
    pendingWork: { assignment?: Assignment; token?: string; everyMs: number },
  ): void {
    const { assignment, token, everyMs } = pendingWork;
    const host = peer.pod?.host;
    const last = this.#calls.get(peer.name);
    const gist = canonical({ ...assignment, stamp: undefined });
    const at = performance.now();
    const isDue = !last || at - last.at >= 0.9 * everyMs || (assignment !== undefined && gist !== last.gist);
    if (host === undefined || last?.open || !isDue) return;

    const call = { at, gist, open: true };
    this.#calls.set(peer.name, call);
    if (assignment) this.#tracker.willSend(assignment);
    const request = assignment
      ? ({ method: 'POST', route: MEMBER_ROUTES.assign, token, body: assignment } as const)
      : ({ method: 'GET', route: MEMBER_ROUTES.state } as const);
    void this.#dependencies.managers
      .call({ instance: instance.metadata, host, timeoutMs: CALL_TIMEOUT_MS, ...request })
      .then((body) => this.#hear(peer, memberSchema.parse(body), at))
      .catch(() => this.#tracker.miss(peer.name))
      .finally(() => (call.open = false));
  }

  #hear({ name, pod, answer: before }: Peer, answer: Member, askedAt: number): void {
    const now = performance.now();
    // This process may have been frozen since it asked, and no longer be the leading operator.
    if (answer.podUid !== pod?.uid || now - askedAt > 2 * CALL_TIMEOUT_MS) return this.#tracker.miss(name);
    this.#tracker.hear(name, answer, now);
    const gistOf = (member?: Member): string => [member?.run, member?.state, member?.term, member?.leaving].join();
    if (gistOf(answer) !== gistOf(before)) setImmediate(this.#wake);
  }

  async #confirm({ metadata }: PersistentKV): Promise<void> {
    const live = await this.#briefClient().get(PERSISTENT_KV, metadata);
    if (live?.metadata.uid !== this.uid) return;
    this.#dependencies.caches.instances.record(live);
    this.#confirmed = live.status?.replication;
    if (live.metadata.resourceVersion === metadata.resourceVersion) setImmediate(this.#wake);
  }

  /** The resource's version makes this a compare-and-swap. */
  async #report(instance: PersistentKV, observed: ObservedState, decision: Decision | undefined): Promise<void> {
    const { caches, log } = this.#dependencies;
    const replication = decision ? decision.record : observed.record;
    const status = {
      ...instance.status,
      replication,
      primary: replication ? replication.leader?.pod : instance.status?.primary,
      members: replication && membersOf(observed, instance.status?.members),
    };
    if (canonical(status) === canonical(instance.status)) return;
    const client = this.#briefClient();
    caches.instances.record(await client.replace(PERSISTENT_KV, { ...instance, status }, '/status'));
    setImmediate(this.#wake);
    const notice = decision?.notice;
    if (!notice) return;
    log.info({ reason: notice.reason, term: replication?.term }, notice.message);
    void postEvent(client, PERSISTENT_KV, instance, notice).catch((error: unknown) => {
      log.warn({ reason: notice.reason, cause: messageOf(error) }, 'Could not post an Event');
    });
  }

  /** One request to the API server at a time. What fails or is skipped is decided anew in the next pass. */
  #inBackground(work: () => Promise<void>): void {
    const { client, log } = this.#dependencies;
    if (this.#writing) return;
    this.#writing = true;
    void work()
      .catch((error: unknown) => {
        if (!hasCode(error, 404, 409) && !client.signal.aborted) {
          log.warn({ cause: messageOf(error) }, 'Could not record the members');
        }
      })
      .finally(() => (this.#writing = false));
  }

  #briefClient(): Client {
    const { client } = this.#dependencies;
    return client.until(AbortSignal.any([client.signal, AbortSignal.timeout(WRITE_TIMEOUT_MS)]));
  }
}
