/**
 * A model of what surrounds the instance's controller: the StatefulSet controller, claims, syncs and handovers. Each of
 * them acts only when `turn` lets it, and a pass may end after any write, as when the operator is killed.
 */
import assert from 'node:assert/strict';
import type { SpecInput } from '../../crds/persistentkv.ts';
import type { Status } from '../../crds/status.ts';
import { instancesOf } from '../../protocol/policy.ts';
import { decide } from '../controllers/persistentkv/decide/plan.ts';
import type { Write } from '../controllers/persistentkv/decide/write.ts';
import type { Observation } from '../controllers/persistentkv/observation.ts';
import { blockerOfChild } from '../controllers/persistentkv/ownership.ts';
import { statusOf } from '../controllers/persistentkv/status/status.ts';
import { canonical } from '../kube/digest.ts';
import type { Claim, KubeObject, Pod, StatefulSet } from '../kube/kinds.ts';
import { podCountOf, primaryOrdinalOf, type PersistentKV } from '../resources/persistentkv.ts';
import { memberOf } from './members.ts';
import { healthyReport, instanceOf, scene } from './scenes.ts';

/** Claims of this class are never bound, and nothing tells the operator so beforehand. */
export const BROKEN_CLASS = 'broken';

interface Slot {
  claim?: Claim;
  pod?: Pod;
  /** Its volume has all the data, and its pod keeps it up to date. */
  isWhole?: boolean;
}

const ordinalOf = (name: string): number => Number(name.at(-1));
const isLive = (object: KubeObject | undefined): boolean => object !== undefined && !object.metadata.deletionTimestamp;

export class ClaimWorld {
  instance: PersistentKV;
  readonly slots: readonly Slot[] = [{}, {}, {}, {}];
  /** The fewest whole copies that there have been. */
  fewestCopies = Infinity;
  /** What the status says of the archive. */
  archive: Status['archive'];
  readonly #settled: Observation;
  #set: StatefulSet | undefined;
  #uids = 0;

  constructor(spec: Partial<SpecInput>) {
    this.#settled = scene(spec);
    this.instance = this.#settled.instance;
    this.#set = this.#settled.children.statefulSet;
    this.#runSet();
    this.#runKubelet();
    Object.assign(this.slots[0] ?? {}, { isWhole: true });
    this.settle();
    this.fewestCopies = Infinity;
  }

  get claims(): Claim[] {
    return this.slots.flatMap(({ claim }) => claim ?? []);
  }

  edit(spec: Partial<SpecInput>): void {
    this.instance = { ...this.instance, spec: instanceOf(spec).spec };
  }

  /** Lets everything act until nothing changes any more. */
  settle(): void {
    const stateOf = (): string => canonical([this.instance, this.slots, this.#set]);
    for (let turn = 0; turn < 200; turn++) {
      const before = stateOf();
      this.turn(Infinity, 0b111);
      if (stateOf() === before) return;
    }
    assert.fail('It never settles.');
  }

  /** The pass ends after `writes` writes, of which the status is the last. Each bit of `actors` lets one other act. */
  turn(writes: number, actors: number): void {
    const seen = this.#observe();
    const plan = decide(seen);
    const own = plan.writes.filter(({ role, verb }) => role === 'statefulSet' || verb === 'delete' || verb === 'grow');
    for (const write of own.slice(0, writes)) this.#write(write);
    if (writes > own.length) this.#setStatus(statusOf({ seen, plan, refused: [] }));
    if (actors & 1) this.#runSet();
    if (actors & 2) this.#runKubelet();
    if (actors & 4) this.#runFailover();
    const primary = this.slots[primaryOrdinalOf(this.instance)];
    assert.ok(
      primary?.isWhole && isLive(primary.claim) && isLive(primary.pod),
      'the primary has lost its pod or its data',
    );
    const copies = this.slots.filter(({ isWhole, claim }) => isWhole && isLive(claim));
    this.fewestCopies = Math.min(this.fewestCopies, copies.length);
  }

  #setStatus(status: Status): void {
    this.instance = { ...this.instance, status: { ...status, archive: this.archive } };
  }

  #write(write: Write): void {
    const slot = this.slots[ordinalOf(write.object.metadata.name)];
    if (write.verb === 'grow') {
      Object.assign(slot?.claim?.spec ?? {}, write.object.spec);
      return;
    }
    if (write.verb === 'delete') {
      if (write.role === 'statefulSet') assert.equal(write.dependents, 'Orphan');
      const target = write.role === 'statefulSet' ? this.#set : write.role === 'pod' ? slot?.pod : slot?.claim;
      if (target) target.metadata.deletionTimestamp = 'now';
      return;
    }
    const { metadata, status } = this.#settled.children.statefulSet ?? assert.fail();
    const marks = { uid: this.#set?.metadata.uid ?? `set-${++this.#uids}`, managedFields: metadata.managedFields };
    const stays = { ...status, replicas: this.slots.filter(({ pod }) => pod).length };
    assert.ok(write.verb === 'apply');
    this.#set = { ...write.object, metadata: { ...write.object.metadata, ...marks, generation: 1 }, status: stays };
  }

  #runSet(): void {
    if (!isLive(this.#set)) this.#set = undefined;
    const { spec, status } = this.#set ?? {};
    if (!spec || !status) return;
    const [template] = spec.volumeClaimTemplates ?? [];
    for (const [ordinal, slot] of this.slots.entries()) {
      if (ordinal >= (spec.replicas ?? 0)) {
        if (slot.pod) slot.pod.metadata.deletionTimestamp = 'now';
      } else if (!slot.pod) {
        const metadata = { ...template?.metadata, name: `data-kv-${ordinal}`, uid: `claim-${++this.#uids}` };
        slot.claim ??= { metadata, spec: { ...template?.spec }, status: { phase: 'Pending' } };
        const { metadata: ofPod } = this.#settled.children.pod ?? assert.fail();
        slot.pod = { metadata: { ...ofPod, name: `kv-${ordinal}` }, status: { phase: 'Pending' } };
      }
    }
    status.replicas = this.slots.filter(({ pod }) => pod).length;
  }

  #runKubelet(): void {
    const running = this.#settled.children.pod;
    for (const slot of this.slots) {
      if (!isLive(slot.pod)) Object.assign(slot, { pod: undefined, isWhole: false });
      if (!isLive(slot.claim) && !slot.pod?.spec?.nodeName) slot.claim = undefined;
      const { claim, pod } = slot;
      if (!pod || !claim || !isLive(claim) || claim.spec?.storageClassName === BROKEN_CLASS) continue;
      claim.spec = { ...claim.spec, storageClassName: claim.spec?.storageClassName ?? 'default', volumeName: 'pv' };
      claim.status = { phase: 'Bound', capacity: claim.spec.resources?.requests };
      Object.assign(pod, { spec: running?.spec, status: running?.status });
    }
  }

  #runFailover(): void {
    const { spec, status = {} } = this.instance;
    const { replication: record, storageChange: change } = status;
    if (!record) return;
    const wanted = instancesOf(spec, status);
    const primary = record.leader?.pod ?? 'kv-0';
    const pods = this.slots.flatMap(({ pod }) => pod?.metadata.name ?? []);
    const inSync = pods.filter((name) => {
      const slot = this.slots[ordinalOf(name)] ?? {};
      slot.isWhole ||= slot.pod?.spec?.nodeName !== undefined && isLive(slot.claim);
      return slot.isWhole && isLive(slot.pod) && name !== primary && name !== change?.replacing?.pod;
    });
    const mustMove = change?.handingOver === primary || ordinalOf(primary) >= wanted;
    const successor = mustMove ? inSync.findLast((name) => ordinalOf(name) < wanted) : undefined;
    const term = record.term + Number(successor !== undefined);
    const leader = { pod: successor ?? primary, run: 'first', term };
    const voters = [...new Set([...record.voters, ...inSync, primary])].filter(
      (name) => ordinalOf(name) < wanted || name === leader.pod,
    );
    const next = { ...record, term, leader, voters, inSync: inSync.filter((name) => name !== successor) };
    const members = pods.map((name) => ({ name, role: 'Replica', inSync: next.inSync.includes(name) }) as const);
    const isAlone = wanted === 1 && pods.join() === 'kv-0';
    this.#setStatus({ ...status, replication: isAlone ? undefined : next, members: isAlone ? undefined : members });
  }

  #observe(): Observation {
    const { instance } = this;
    const count = podCountOf(instance);
    const primary = primaryOrdinalOf(instance);
    const members = structuredClone(this.slots.slice(0, count)).map(({ claim, pod, isWhole }, ordinal): Observation => {
      const member = memberOf({ state: ordinal === primary ? 'primary' : 'replica', synced: isWhole === true });
      const report = { ...healthyReport(instance), member };
      const statefulSet = isLive(this.#set) ? structuredClone(this.#set) : undefined;
      const blockers = [
        ...(claim && !isLive(claim) ? [blockerOfChild('claim', claim, 'leaving')] : []),
        ...(this.#set && !statefulSet && ordinal === primary
          ? [blockerOfChild('statefulSet', this.#set, 'leaving')]
          : []),
      ];
      const children = { ...this.#settled.children, statefulSet, pod, claim: isLive(claim) ? claim : undefined };
      const contact =
        isLive(pod) && pod?.spec ? ({ kind: 'Reported', report } as const) : ({ kind: 'NotRunning' } as const);
      const random = { ...this.#settled.random, revision: `change-${++this.#uids}` };
      return { ...this.#settled, instance, ordinal, children, blockers, contact, random };
    });
    const spareClaims = this.slots.slice(count).flatMap(({ claim }) => (claim && isLive(claim) ? [claim] : []));
    return { ...(members[primary] ?? assert.fail()), others: members.toSpliced(primary, 1), spareClaims };
  }
}
