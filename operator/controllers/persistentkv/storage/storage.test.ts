import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import * as fc from 'fast-check';
import { DISCARD_ANNOTATION } from '../../../../crds/names.ts';
import type { SpecInput } from '../../../../crds/persistentkv.ts';
import { GIB, MIB } from '../../../../crds/quantity.ts';
import type { StorageChange } from '../../../../crds/spec/storage.ts';
import { copyRestoreId } from '../../../../protocol/standby.ts';
import { conditionOf } from '../../../resources/persistentkv.ts';
import { REQUESTED_STORAGE, requestedStorageOf, STORAGE_CHANGE } from '../../../resources/stateful-set.ts';
import { BROKEN_CLASS, ClaimWorld } from '../../../testing/claim-world.ts';
import { conditionAfter, statusAfter, trio } from '../../../testing/groups.ts';
import { ago } from '../../../testing/runs.ts';
import * as scenes from '../../../testing/scenes.ts';
import { decide } from '../decide/plan.ts';
import type { Observation } from '../observation.ts';
import { decideStorage } from './plan.ts';
import { strandedDataOf } from './stranded.ts';

const { altering, editedTo, having, notRunning, reporting, rolledOut, scene, withChildren, withStatus } = scenes;

type Storage = SpecInput['storage'];

const OLD = { size: '1Gi' };
const FAST = { size: '1Gi', storageClassName: 'fast' };
const SMALL = { size: '512Mi' };
const AS_OLD = { storage: { requested: OLD } };

describe('in a model whose operator is killed after any write', () => {
  const turns = fc.array(fc.tuple(fc.nat(3), fc.nat(7)), { maxLength: 80, size: 'max' });

  function assertEndsAt(instances: number, edits: readonly Storage[], expected: string): Promise<void> | void {
    const check = (schedules: (readonly [number, number])[][]): void => {
      const world = new ClaimWorld({ instances });
      for (const [index, storage] of edits.entries()) {
        world.edit({ instances, storage });
        for (const [writes, actors] of schedules[index] ?? []) world.turn(writes, actors);
      }
      world.settle();
      const { status } = world.instance;
      const claims = world.claims.map(({ spec }) => `${spec?.storageClassName} ${spec?.resources?.requests?.storage}`);
      assert.deepEqual(
        claims,
        Array.from({ length: instances }, () => expected),
        JSON.stringify(status),
      );
      assert.deepEqual([status?.storageChange, conditionOf(status, 'PolicyApplied')?.status], [undefined, 'True']);
      assert.ok(world.fewestCopies >= Math.min(instances, 2), `only ${world.fewestCopies} copies`);
    };
    const numRuns = Number(process.env.PKV_SCHEDULES ?? 2);
    return fc.assert(fc.property(fc.array(turns, { minLength: edits.length, maxLength: edits.length }), check), {
      numRuns,
      endOnFailure: true,
      seed: 1,
    });
  }

  for (const instances of [1, 2, 3]) {
    it(`${instances} move to another class`, () => assertEndsAt(instances, [FAST], 'fast 1Gi'));
    it(`${instances} go back when a shrink is called off`, () => assertEndsAt(instances, [SMALL, OLD], 'default 1Gi'));
    it(`${instances} get past a class that gives no volumes`, () =>
      assertEndsAt(instances, [{ ...OLD, storageClassName: BROKEN_CLASS }, SMALL], 'default 512Mi'));
  }
});

describe('a change', () => {
  const edited = (storage: Storage, ...more: scenes.Variation[]): Observation =>
    scene({}, withStatus(AS_OLD), editedTo({ storage }), reporting(), ...more);
  const grown = altering('claim', (claim) => {
    claim.spec = { ...claim.spec, resources: { requests: { storage: '4Gi' } } };
    claim.status = { ...claim.status, capacity: { storage: '4Gi' } };
  });

  const UNDUE: [string, Observation][] = [
    ['a claim that grew by itself', edited(OLD, grown)],
    ['a claim of another class that the operator finds', scene({ storage: FAST })],
    ['the name of the class that the claim has', edited({ ...OLD, storageClassName: 'disks' })],
    ['a size that could not grow, and is set back', scene({}, withStatus({ storage: { requested: { size: '2Gi' } } }))],
  ];
  for (const [cause, seen] of UNDUE) {
    it(`does not begin for ${cause}`, () => {
      assert.deepEqual(
        [statusAfter(seen).storageChange, conditionAfter(seen, 'PolicyApplied').status],
        [undefined, 'True'],
      );
    });
  }

  it('begins with a status, and does not grow a claim that is about to go', () => {
    const seen = edited({ ...FAST, size: '2Gi' });
    assert.deepEqual([statusAfter(seen).storageChange?.phase, decide(seen).writes], ['Preparing', []]);
  });

  it('is remembered while the claim is missing', () => {
    assert.deepEqual(statusAfter(edited(FAST, withChildren({ claim: undefined }))).storage?.requested, OLD);
  });

  const large = reporting({ usedMemory: 300 * MIB, volume: { size: GIB, used: 250 * MIB, short: false } });
  const undoUntil = ago(-86_400);
  const undoable = reporting({ restores: [{ id: 'r', phase: 'Completed', message: '', undoUntil }] });
  it("is not held by what a standby's full copy replaced", () => {
    const copied = reporting({ restores: [{ id: copyRestoreId('1'), phase: 'Completed', message: '', undoUntil }] });
    assert.ok(statusAfter(edited(FAST, copied)).storageChange);
  });

  const truncated = reporting({ incidents: [{ id: 'i', reason: 'AofTruncated', message: '', time: ago(60) }] });
  const trimmed = { id: 'i', reason: 'AofRepaired', message: '', time: ago(60) };
  const forgetful = reporting({ incidents: Array.from({ length: 10 }, () => trimmed) });
  const announcing = editedTo({ storage: FAST, config: { 'replica-announce-ip': 'a' } });
  const OBSTACLES: [Observation, string, RegExp][] = [
    [edited(FAST, having({ isClassMissing: true })), 'StorageChangeRefused', /StorageClass fast does not exist/],
    [edited(SMALL, large), 'StorageChangeRefused', /would not fit in 512Mi.* 1Gi is enough.*back to size 1Gi and no/],
    [
      edited(FAST, announcing, withChildren({}), reporting()),
      'StorageChangeRefused',
      /cannot run with replica-announce-ip/,
    ],
    [edited(FAST, undoable), 'StorageChangeHeld', /kv-0 keeps the data that undoes the last restore/],
    [edited(FAST, truncated), 'StorageChangeHeld', /kv-0 may keep writes in \/data\/quarantine/],
    [edited(FAST, forgetful), 'StorageChangeHeld', /kv-0 no longer lists its older incidents/],
    [edited(FAST, withStatus({ ...AS_OLD, restore: { active: 'r' } })), 'ChangingStorage', /no restore/],
  ];
  for (const [seen, reason, message] of OBSTACLES) {
    it(`does not begin, and says ${message.source}`, () => {
      assert.deepEqual([statusAfter(seen).storageChange, statusAfter(seen).storage?.requested], [undefined, OLD]);
      assert.equal(conditionAfter(seen, 'PolicyApplied').reason, reason);
      assert.match(conditionAfter(seen, 'PolicyApplied').message, message);
    });
  }

  it('gives up the kept files that the annotation names, and no later ones', () => {
    const { message } = conditionAfter(edited(FAST, undoable), 'PolicyApplied');
    const [, through = ''] = new RegExp(`${DISCARD_ANNOTATION}=(\\S+)`).exec(message) ?? [];
    const phaseWith = (kept: scenes.Variation) => {
      const seen = edited(FAST, kept);
      seen.instance.metadata.annotations = { [DISCARD_ANNOTATION]: through };
      return statusAfter(seen).storageChange?.phase;
    };
    assert.deepEqual([phaseWith(undoable), phaseWith(truncated)], ['Preparing', undefined]);
  });

  it('holds hibernation until it has ended', () => {
    const storageChange = { id: 'id', phase: 'Preparing', startedAt: ago(1) } as const;
    const seen = edited(FAST, editedTo({ storage: FAST, hibernate: true }), withStatus({ ...AS_OLD, storageChange }));
    assert.equal(statusAfter(seen).hibernation, undefined);
  });

  it('says why it is stuck, also while hibernation waits for it', () => {
    const storageChange = { id: 'id', phase: 'Preparing', startedAt: ago(1) } as const;
    const asleep = editedTo({ storage: FAST, hibernate: true });
    const seen = edited(FAST, asleep, withStatus({ ...AS_OLD, storageChange }), truncated);
    assert.equal(conditionAfter(seen, 'PolicyApplied').reason, 'StorageChangeHeld');
  });

  it("is held before the extra member's claim goes, if that keeps writes", () => {
    const storageChange = { id: 'id', phase: 'Moving', startedAt: ago(1) } as const;
    function after(...variations: scenes.Variation[]) {
      const first = edited(OLD, withStatus({ ...AS_OLD, storageChange }));
      const [template = {}] = first.children.statefulSet?.spec?.volumeClaimTemplates ?? [];
      const annotations = { [STORAGE_CHANGE]: 'id', [REQUESTED_STORAGE]: requestedStorageOf(first.instance.spec) };
      Object.assign(template, { metadata: { annotations } });
      const others = [{ ...edited(OLD, ...variations), ordinal: 1 }];
      const { change, finding } = decideStorage({ ...first, others }, { writes: [] }, { kind: 'None' });
      return `${change?.phase} ${finding?.reason}`;
    }
    assert.deepEqual([after(), after(truncated)], ['Finishing ChangingStorage', 'Moving StorageChangeHeld']);
  });
});

describe('an instance that is made again', () => {
  const extra = {
    metadata: { name: 'data-kv-1', annotations: { [STORAGE_CHANGE]: 'id' } },
    spec: { volumeName: 'pv' },
  };
  const madeAgain = (claim: typeof extra | object) =>
    scene({}, scenes.brandNew, having({ spareClaims: [{ ...extra, ...claim }] }));

  it("gets no pod while the extra member's claim may have the only copy", () => {
    const seen = madeAgain({});
    const blocker = strandedDataOf(seen) ?? assert.fail();
    assert.match(blocker.message, /^Claim data-kv-1 .* Set spec\.instances to 2/);
    assert.ok(decide({ ...seen, blockers: [blocker] }).writes.every(({ verb }) => verb === 'patch'));
  });

  it('starts beside a claim that is from scaling down, or that never got a volume', () => {
    for (const claim of [{ metadata: { name: 'data-kv-1' } }, { spec: {} }]) {
      assert.equal(strandedDataOf(madeAgain(claim)), undefined);
    }
  });
});

describe("a replica's claim", () => {
  const moving: StorageChange = { id: 'id', phase: 'Moving', startedAt: ago(60) };
  const marked = { ...moving, replacing: { pod: 'kv-2', claimUid: 'claim-kv-2', term: 1 } };
  const all = [editedTo({ instances: 3, storage: FAST }), withChildren({ statefulSet: undefined }), rolledOut];

  type Group = NonNullable<Parameters<typeof trio>[1]>;
  function outcomeOf(storageChange: StorageChange, group: Group): string {
    const seen = trio({}, { status: { ...AS_OLD, storageChange }, all, record: { inSync: ['kv-1'] }, ...group });
    const deleted = decide(seen).writes.find(({ verb }) => verb === 'delete');
    if (deleted) return `delete ${deleted.object.metadata.name}`;
    return `mark ${statusAfter(seen).storageChange?.replacing?.pod ?? 'none'}`;
  }

  const full = { ok: false, reason: 'DiskFull', message: '' };
  const notDurable: scenes.Variation = (seen) =>
    seen.contact.kind === 'Reported' ? reporting({ ...seen.contact.report, durable: full })(seen) : seen;
  const lastLoss = { at: ago(9), term: 1, reason: 'Failover', message: '' } as const;
  const CASES: [string, StorageChange, Group, string][] = [
    ['is deleted once it is marked and no longer listed', marked, {}, 'delete data-kv-2'],
    ['stays while it could be promoted', marked, { record: {} }, 'mark kv-2'],
    ['stays if the primary is down', marked, { each: { 0: [notRunning] } }, 'mark none'],
    ['stays if the primary cannot save', marked, { each: { 0: [notDurable] } }, 'mark none'],
    ['stays during an election', marked, { record: { leader: undefined, term: 2, inSync: [] } }, 'mark none'],
    ['stays if the other replica has gone', marked, { each: { 1: [notRunning] } }, 'mark none'],
    ['is marked while all are in sync', moving, { record: {} }, 'mark kv-2'],
    [
      'is not marked while it may have writes that a failover lost',
      moving,
      { record: { inSync: ['kv-1'], lastLoss } },
      'mark none',
    ],
  ];
  for (const [title, change, group, expected] of CASES) {
    it(title, () => assert.equal(outcomeOf(change, group), expected));
  }
});

it('holds each switchover while the archive fails', () => {
  const world = new ClaimWorld({});
  world.edit({ storage: FAST });
  const settleWith = (isFailing: boolean) => {
    world.archive = isFailing ? { reason: 'ArchiveFailing', message: 'The store is down.' } : undefined;
    world.settle();
    const { status } = world.instance;
    return `${status?.primary} ${conditionOf(status, 'PolicyApplied')?.reason}`;
  };
  assert.equal(settleWith(true), 'kv-0 StorageChangeHeld');
  world.archive = undefined;
  for (let turn = 0; turn < 3; turn++) world.turn(Infinity, 0b111);
  assert.equal(settleWith(true), 'kv-1 StorageChangeHeld');
  assert.equal(settleWith(false), 'kv-0 Fine');
});
