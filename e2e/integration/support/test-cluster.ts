/** Real managers and engines on loopback, led by the operator's own decisions. The record is kept here, in memory. */
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Leadership } from '../../../crds/leadership.ts';
import { assignmentFor } from '../../../operator/controllers/failover/assignments.ts';
import { decide } from '../../../operator/controllers/failover/decide.ts';
import { RULES } from '../../../operator/controllers/failover/election.ts';
import { MemberTracker } from '../../../operator/controllers/failover/member-tracker.ts';
import { answers, type ObservedState, type Peer } from '../../../operator/controllers/failover/observed-state.ts';
import { MEMBER_ROUTES, memberSchema } from '../../../protocol/replication.ts';
import { Manager, type PartialSpec } from './manager.ts';
import { until } from './until.ts';

const PASS_EVERY_MS = 100;
const CALL_TIMEOUT_MS = 1000;

export class TestCluster implements AsyncDisposable {
  readonly members: Manager[] = [];
  /** The reason of each notice. */
  readonly events: string[] = [];
  record: Leadership | undefined = { term: 0, revision: 0, voters: [], inSync: [] };
  switchover: string | undefined;
  promote: string | undefined;
  paused = false;
  /** Where replicas are told to find a member, if not at its own address. */
  readonly addresses = new Map<Manager, string>();
  view: ObservedState | undefined;
  spec: PartialSpec;
  #operator: { readonly stop: AbortController; readonly ended: Promise<void> } | undefined;

  private constructor(spec: PartialSpec) {
    this.spec = spec;
  }

  /** Resolves once every replica is in sync. The first member's data goes in `dataDir`, or in a new folder. */
  static async serve(
    spec: PartialSpec,
    dataDir?: string,
    prepare?: (cluster: TestCluster) => Promise<void>,
  ): Promise<TestCluster> {
    await using stack = new AsyncDisposableStack();
    const cluster = stack.use(new TestCluster(spec));
    await cluster.#add(dataDir);
    while (cluster.members.length < (spec.instances ?? 1)) await cluster.#add();
    await prepare?.(cluster);
    cluster.startOperator();
    await cluster.settled();
    stack.move();
    return cluster;
  }

  get primary(): Manager {
    return this.member(this.record?.leader?.pod ?? '');
  }

  get replicas(): Manager[] {
    return this.members.filter((member) => member !== this.primary);
  }

  member(name: string): Manager {
    const found = this.members.find(({ pod }) => pod?.name === name);
    if (!found) throw new Error(`There is no member "${name}".`);
    return found;
  }

  async #add(dataDir?: string): Promise<void> {
    const manager = await Manager.create(this.spec, dataDir);
    manager.pod = { name: `kv-${this.members.length}`, uid: randomUUID() };
    this.members.push(manager);
    await manager.spawn();
  }

  async setSpec(spec: PartialSpec): Promise<void> {
    this.spec = spec;
    for (const member of this.members) await member.setSpec(spec);
  }

  startOperator(): void {
    const stop = new AbortController();
    this.#operator ??= { stop, ended: this.#lead(stop.signal) };
  }

  async stopOperator(): Promise<void> {
    this.#operator?.stop.abort();
    await this.#operator?.ended;
    this.#operator = undefined;
    this.view = undefined;
  }

  async until(accept: (view: ObservedState) => boolean, seconds?: number): Promise<void> {
    const since = performance.now();
    const isNew = (view: ObservedState | undefined): view is ObservedState =>
      view !== undefined && view.peers.every(({ answer, answeredAt }) => !answer || answeredAt > since);
    try {
      await until(
        async () => this.view,
        (view) => isNew(view) && accept(view),
        seconds,
      );
    } catch (error) {
      const logs = this.members.map(({ pod, log }) => [pod?.name, ...log.slice(-25)].join('\n'));
      throw new Error([String(error), ...logs].join('\n'), { cause: error });
    }
  }

  /** A primary takes writes, and this many replicas vote and are in sync. */
  settled(replicas: number = this.members.length - 1): Promise<void> {
    return this.until(({ record, peers }) => {
      const current = peers.filter(answers).filter(({ answer }) => answer.term === record.term);
      const leader = current.find(({ answer }) => answer.state === 'primary' && !answer.fenced);
      const synced = current.filter(({ name, answer }) => answer.synced && record.inSync.includes(name));
      const votes = record.voters.length === this.members.length && !record.formerVoters;
      return leader !== undefined && synced.length === replicas && votes;
    });
  }

  async #lead(signal: AbortSignal): Promise<void> {
    const tracker = new MemberTracker(performance.now());
    const calls = new Map<string, Promise<unknown>>();
    for (; !signal.aborted; await sleep(PASS_EVERY_MS)) {
      if (!this.record) continue;
      const { instances = 1, persistence } = this.spec;
      const ephemeral = persistence?.mode === 'None';
      const { record, switchover, promote, paused } = this;
      const syncsEachWrite = persistence?.aof?.appendfsync === 'always';
      const desired = { name: 'kv', record, instances, ephemeral, syncsEachWrite, switchover, promote, paused };
      const memberPods = this.members.map((member, ordinal) => ({
        name: member.pod?.name ?? '',
        ordinal,
        pod: { uid: member.pod?.uid, host: this.addresses.get(member) ?? member.host, deleting: false },
        hasVolume: true,
      }));
      const view = (this.view = tracker.observed(desired, memberPods, performance.now(), new Date().toISOString()));
      for (const peer of view.peers.filter(({ name }) => !calls.has(name))) {
        calls.set(
          peer.name,
          this.#call(tracker, view, peer).finally(() => calls.delete(peer.name)),
        );
      }
      const decision = decide(view, RULES);
      if (decision) this.record = decision.record;
      if (decision?.notice) this.events.push(decision.notice.reason);
    }
    await Promise.all(calls.values());
  }

  async #call(tracker: MemberTracker, view: ObservedState, peer: Peer): Promise<void> {
    const assignment = answers(peer) ? assignmentFor(view, peer, `password of term ${view.record.term}`) : undefined;
    if (assignment) tracker.willSend(assignment);
    const request = assignment && { method: 'POST', body: JSON.stringify(assignment) };
    try {
      const route = MEMBER_ROUTES[assignment ? 'assign' : 'state'];
      const response = await this.member(peer.name).fetch(route, {
        ...request,
        signal: AbortSignal.timeout(CALL_TIMEOUT_MS),
      });
      tracker.hear(peer.name, memberSchema.parse(await response.json()), performance.now());
    } catch {
      tracker.miss(peer.name);
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stopOperator();
    for (const member of this.members) await member[Symbol.asyncDispose]();
  }
}
