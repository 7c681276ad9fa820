/** Real managers and engines on loopback, under the operator's real failover controller. */
import { randomUUID } from 'node:crypto';
import pLimit from 'p-limit';
import { pino } from 'pino';
import type { Leadership } from '../../../crds/leadership.ts';
import { FailoverController } from '../../../operator/controllers/failover/controller.ts';
import { RULES } from '../../../operator/controllers/failover/election.ts';
import { MemberTracker } from '../../../operator/controllers/failover/member-tracker.ts';
import { answers, type MemberPod, type ObservedState } from '../../../operator/controllers/failover/observed-state.ts';
import type { ManagerCall } from '../../../operator/controllers/persistentkv/managers.ts';
import { keyOf } from '../../../operator/kube/kinds.ts';
import { memberSchema } from '../../../protocol/replication.ts';
import { Manager, type PartialSpec } from './manager.ts';
import { MemoryStore } from './memory-store.ts';
import { until } from './until.ts';

const NEW_RECORD: Leadership = { term: 0, revision: 0, voters: [], inSync: [], minReplicas: 0 };

export class TestCluster implements AsyncDisposable {
  readonly members: Manager[] = [];
  /** Where replicas are told to find a member, if not at its own address. */
  readonly addresses = new Map<Manager, string>();
  spec: PartialSpec;
  readonly #store: MemoryStore;
  readonly #mounting = pLimit(1);
  #mountedMinReplicas = 0;
  /** `tracker` overhears the members' answers, for `until`. */
  #operator: { readonly stop: () => Promise<void>; readonly tracker: MemberTracker } | undefined;

  private constructor(spec: PartialSpec) {
    this.spec = spec;
    this.#store = new MemoryStore(spec, { replication: NEW_RECORD });
  }

  /**
   * Resolves once every replica is in sync. The first member's data goes in `dataDir`, or in a new folder.
   * `volumes` are those of all members, by ordinal.
   */
  static async serve(
    spec: PartialSpec,
    dataDir?: string,
    prepare?: (cluster: TestCluster) => Promise<void>,
    volumes: readonly (string | undefined)[] = [dataDir],
  ): Promise<TestCluster> {
    await using stack = new AsyncDisposableStack();
    const cluster = stack.use(new TestCluster(spec));
    while (cluster.members.length < (spec.instances ?? 1)) await cluster.add(volumes[cluster.members.length]);
    await prepare?.(cluster);
    cluster.startOperator();
    await cluster.settled();
    stack.move();
    return cluster;
  }

  get record(): Leadership | undefined {
    return this.#store.instance.status?.replication;
  }

  get store(): Pick<MemoryStore, 'instance' | 'events' | 'amendStatus'> {
    return this.#store;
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

  /** Starts an instance without replicas, which `setSpec`, `add` and `startOperator` then scale up. */
  static async alone(spec: PartialSpec): Promise<TestCluster> {
    await using stack = new AsyncDisposableStack();
    const cluster = stack.use(new TestCluster(spec));
    await (await cluster.add()).applied();
    stack.move();
    return cluster;
  }

  /** Starts the next pod. It does not wait. */
  async add(dataDir?: string): Promise<Manager> {
    const manager = await Manager.create(this.spec, dataDir);
    manager.pod = { name: `kv-${this.members.length}`, uid: randomUUID() };
    this.members.push(manager);
    await this.#mountPolicy([manager]);
    await manager.spawn();
    return manager;
  }

  /** Stops the last pod, and deletes its volume. */
  async remove(): Promise<void> {
    await this.members.pop()?.[Symbol.asyncDispose]();
  }

  /** As the PersistentKV controller does for an instance with replicas whose status has no record. */
  startRecord(): void {
    this.#store.amendStatus({ replication: NEW_RECORD });
  }

  async setSpec(spec: PartialSpec): Promise<void> {
    this.spec = spec;
    this.#store.setSpec(spec);
    await this.#mountPolicy(this.members);
  }

  /** The kubelet has yet to bring it to the pods. */
  setSpecOfOperator(spec: PartialSpec): void {
    this.#store.setSpec(spec);
  }

  /** Waits until the primary runs a policy with this minReplicas. */
  async untilInForce(minReplicas: number): Promise<void> {
    await this.until(({ record }) => record.minReplicas === minReplicas);
    await this.#mounting(() => {});
    await this.primary.applied();
  }

  /** As the PersistentKV controller does, from the spec and the record. */
  #mountPolicy(members: readonly Manager[]): Promise<void> {
    return this.#mounting(async () => {
      for (const member of members) {
        if (this.spec.replication) member.status = { ...member.status, replication: this.record };
        await member.setSpec(this.spec);
      }
    });
  }

  #onChange(controller: FailoverController): void {
    controller.enqueue(keyOf(this.#store.instance.metadata));
    const inForce = this.record?.minReplicas ?? 0;
    if (inForce !== this.#mountedMinReplicas) void this.#mountPolicy(this.members);
    this.#mountedMinReplicas = inForce;
  }

  annotate(name: string, value: string): void {
    this.#store.annotate(name, value);
  }

  startOperator(): void {
    if (this.#operator) return;
    const leading = new AbortController();
    const tracker = new MemberTracker(performance.now());
    const calls = new Set<Promise<unknown>>();
    const call = (request: ManagerCall): Promise<unknown> => {
      const answer = this.#call(request, tracker).finally(() => calls.delete(answer));
      calls.add(answer);
      return answer;
    };
    const store = this.#store.connect(leading.signal, (ordinal) => this.#memberPodOf(ordinal));
    // Or a process that is held up for two seconds would call a switchover off.
    const rules = { ...RULES, drainMs: 10_000 };
    const controller = new FailoverController({ store, managers: { call }, log: pino({ enabled: false }), rules });
    this.#store.onChange = (): void => this.#onChange(controller);
    const stop = async (): Promise<void> => {
      leading.abort();
      await controller.stop();
      await Promise.allSettled(calls);
    };
    this.#operator = { stop, tracker };
  }

  async stopOperator(): Promise<void> {
    await this.#operator?.stop();
    this.#operator = undefined;
  }

  async until(accept: (view: ObservedState) => boolean, seconds?: number): Promise<void> {
    const since = performance.now();
    const isNew = (view: ObservedState | undefined): view is ObservedState =>
      view !== undefined && view.peers.every(({ answer, answeredAt }) => !answer || answeredAt > since);
    try {
      await until(
        async () => this.#observe(),
        (view) => isNew(view) && accept(view),
        seconds,
      );
    } catch (error) {
      const logs = this.members.map(({ pod, recentLog }) => `${pod?.name}\n${recentLog}`);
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

  #memberPodOf(ordinal: number): MemberPod {
    const member = this.members[ordinal];
    const pod = member && { uid: member.pod?.uid, host: this.#addressOf(member), deleting: false };
    return { name: `kv-${ordinal}`, ordinal, pod, hasVolume: member !== undefined };
  }

  #addressOf(member: Manager): string {
    return this.addresses.get(member) ?? member.host;
  }

  #observe(): ObservedState | undefined {
    const { record, members } = this;
    if (!record) return undefined;
    const desired = { name: 'kv', record, instances: members.length, ephemeral: false };
    const pods = members.map((_, ordinal) => this.#memberPodOf(ordinal));
    return this.#operator?.tracker.observed(desired, pods, performance.now(), '');
  }

  /** Each test manager has a token of its own, and only its engine is behind a link's address. */
  async #call({ host, method, route, body, timeoutMs }: ManagerCall, tracker: MemberTracker): Promise<unknown> {
    const member = this.members.find((each) => this.#addressOf(each) === host);
    if (!member?.pod) throw new Error(`No member is at ${host}.`);
    try {
      const response = await member.fetch(route, {
        method,
        body: JSON.stringify(body),
        signal: AbortSignal.timeout(timeoutMs),
      });
      const answer = memberSchema.parse(await response.json());
      tracker.hear(member.pod.name, answer, performance.now());
      return answer;
    } catch (error) {
      tracker.miss(member.pod.name);
      throw error;
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stopOperator();
    await this.#mounting(() => {});
    for (const member of this.members) await member[Symbol.asyncDispose]();
  }
}
