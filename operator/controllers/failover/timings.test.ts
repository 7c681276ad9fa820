import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import type { Leadership } from '../../../crds/leadership.ts';
import type { Member } from '../../../protocol/replication.ts';
import { memberOf } from '../../testing/members.ts';
import { decide } from './decide.ts';
import { RULES } from './election.ts';
import { MemberTracker } from './member-tracker.ts';
import type { DesiredState, MemberPod } from './observed-state.ts';
import { grantedLeaseOf } from './timings.ts';

const PODS = ['kv-0', 'kv-1'];
const LEADER = { pod: 'kv-0', run: 'first', term: 1 };
const LED: Leadership = { history: 'h', term: 1, revision: 5, voters: PODS, inSync: ['kv-1'], leader: LEADER };
const position = { history: 'h', term: 1, offset: 100, kind: 'live' } as const;
const PRIMARY = { state: 'primary', lags: { 'kv-1': 0 } } as const;
const REPLICA = { state: 'replica', synced: true, silentMs: 0 } as const;

/** One operator, and what it hears. A member with no answer misses its call. */
class Scene {
  desired: DesiredState;
  readonly pods: NonNullable<MemberPod['pod']>[] = PODS.map((name) => {
    return { uid: name, host: name, deleting: false, ready: true, services: [name] };
  });
  readonly #tracker = new MemberTracker(0);

  constructor(record: Partial<Leadership>, desired: Partial<DesiredState> = {}) {
    this.desired = { name: 'kv', instances: 2, ephemeral: false, record: { ...LED, ...record }, ...desired };
  }

  at(now: number, ...answers: (Partial<Member> | undefined)[]) {
    for (const [ordinal, name] of PODS.entries()) {
      const answer = answers[ordinal];
      if (answer) this.#tracker.hear(name, memberOf({ podUid: name, voters: PODS, position, ...answer }), now);
      else this.#tracker.miss(name);
    }
    const pods = PODS.map((name, ordinal) => ({ name, ordinal, hasVolume: true, pod: this.pods[ordinal] }));
    return decide(this.#tracker.observed(this.desired, pods, now, ''), RULES);
  }

  changePod(ordinal: number, fields: Partial<MemberPod['pod']>) {
    this.pods[ordinal] = { ...(this.pods[ordinal] ?? assert.fail()), ...fields };
  }
}

describe('the lease on record', () => {
  type Case = [
    string,
    recorded: number | undefined,
    timeout: number,
    Member['lease'],
    granted: number,
    next?: number[],
  ];
  const CASES: Case[] = [
    ['falls once the primary has confirmed less', undefined, 2500, { ms: 2500, revision: 5 }, 2500, [2500, 5]],
    ['stays for an answer to an earlier revision', undefined, 2500, { ms: 2500, revision: 4 }, 2500],
    ['stays until the primary has been told', undefined, 2500, { ms: 6000, revision: 5 }, 2500],
    ['stays for an older manager', undefined, 2500, undefined, 2500],
    ['rises before more is granted', 2500, 4000, { ms: 2500, revision: 5 }, 2500, [4000, 6]],
    ['rises no higher than older operators wait', 2500, 60_000, { ms: 2500, revision: 5 }, 2500, [6000, 6]],
    [
      'gets a new revision to undo a fall that it never had',
      undefined,
      6000,
      { ms: 2500, revision: 5 },
      6000,
      [6000, 6],
    ],
    ['holds still when all agree', 2500, 2500, { ms: 2500, revision: 5 }, 2500],
  ];
  for (const [title, leaseMs, failoverTimeoutMs, lease, granted, next] of CASES) {
    it(title, () => {
      const scene = new Scene({ leader: { ...LEADER, leaseMs } }, { failoverTimeoutMs });
      const record = scene.at(0, { ...PRIMARY, lease }, REPLICA)?.record;
      assert.equal(grantedLeaseOf(scene.desired), granted);
      assert.deepEqual(record && [record.leader?.leaseMs, record.revision], next);
    });
  }

  const WAITS: [number | undefined, number][] = [
    [2500, 3500],
    [undefined, 7000],
  ];
  for (const [leaseMs, waitMs] of WAITS) {
    it(`makes a new operator wait ${waitMs} ms if it is ${leaseMs}, whatever the spec says`, () => {
      const election = { former: { ...LEADER, leaseMs }, planned: false, cause: 'Gone.' };
      const scene = new Scene({ term: 2, leader: undefined, election });
      const leaderAt = (now: number) => scene.at(now, undefined, { term: 2, silentMs: 60_000 })?.record?.leader?.pod;
      assert.deepEqual([leaderAt(waitMs - 1), leaderAt(waitMs)], [undefined, 'kv-1']);
    });
  }
});

describe('the timeout', () => {
  const backoff = { timeoutMs: 10_000, specTimeoutMs: 2500, message: '' };
  const TIMEOUTS: [string, Scene, number][] = [
    ['is short by default', new Scene({}), 2500],
    ['follows the spec', new Scene({}, { failoverTimeoutMs: 60_000 }), 60_000],
    ['follows a backoff', new Scene({ backoff }), 10_000],
  ];
  for (const [title, scene, timeoutMs] of TIMEOUTS) {
    it(title, () => {
      const suspectAt = (now: number) => scene.at(now, undefined, { ...REPLICA, silentMs: now })?.record?.suspect?.pod;
      assert.deepEqual([1000, timeoutMs - 1, timeoutMs].map(suspectAt), [undefined, undefined, 'kv-0']);
    });
  }

  it('never ends while a replica hears the engine of a primary whose manager is starved', () => {
    const scene = new Scene({});
    for (const now of [1000, 2000, 60_000]) assert.equal(scene.at(now, undefined, REPLICA), undefined);
  });

  const RETURNS: [string, Partial<Leadership>, silentMs: number, run: string, raisedTo?: number][] = [
    ['rises after a short stall', {}, 3000, 'first', 10_000],
    ['rises to twice a longer one', {}, 7200, 'first', 15_000],
    ['doubles the next time', { backoff }, 10_500, 'first', 21_000],
    ['has a limit', {}, 25_000, 'first', 30_000],
    ['stays after a long outage', {}, 31_000, 'first'],
    ['stays after a restart', {}, 3000, 'second'],
  ];
  for (const [title, record, silentMs, run, raisedTo] of RETURNS) {
    it(title, () => {
      const scene = new Scene({ ...record, inSync: [] });
      const behind = { ...REPLICA, synced: false };
      scene.at(0, PRIMARY, behind);
      scene.at(1000, PRIMARY, undefined);
      scene.desired = { ...scene.desired, record: { ...scene.desired.record, suspect: { pod: 'kv-1', run: 'first' } } };
      const decision = scene.at(silentMs, PRIMARY, { ...behind, run }) ?? assert.fail();
      assert.deepEqual([decision.record?.suspect, decision.record?.backoff?.timeoutMs], [undefined, raisedTo]);
      assert.equal(decision.event?.reason, raisedTo && 'FailoverTimeoutRaised');
    });
  }

  it('falls back after half an hour without a stall', () => {
    const scene = new Scene({ backoff });
    const reasonAt = (now: number) => scene.at(now, PRIMARY, REPLICA)?.event?.reason;
    assert.equal(reasonAt(0), undefined);
    scene.at(1000, undefined, REPLICA);
    assert.deepEqual([5000, 1_804_999, 1_805_000].map(reasonAt), [undefined, undefined, 'FailoverTimeoutRestored']);
  });
});

describe('a switchover', () => {
  const deleted = (graceSeconds: number) => (scene: Scene) => scene.changePod(0, { deleting: true, graceSeconds });
  const asked = (scene: Scene) => (scene.desired = { ...scene.desired, switchover: 'any' });
  const otherEndpoint = (scene: Scene) => scene.changePod(1, { ready: false });
  const CASES: [string, ((scene: Scene) => unknown)[], delayMs: number][] = [
    ['that is asked for starts at once', [asked], 0],
    ['waits for kube-proxy after another change of endpoints', [otherEndpoint, asked], 1250],
    ["waits for kube-proxy after the deletion of the primary's pod", [deleted(30)], 1250],
    ['waits for both of its syncs if two Services have changed', [otherEndpoint, deleted(30)], 2500],
    ['does not wait if the pod has little time to stop', [deleted(1)], 0],
  ];
  for (const [title, changes, delayMs] of CASES) {
    it(title, () => {
      const scene = new Scene({});
      const hasOpened = (now: number) => scene.at(now, PRIMARY, REPLICA)?.record?.election?.planned === true;
      assert.equal(hasOpened(0), false);
      for (const change of changes) change(scene);
      const moments = [0, 1249, 1250, 2499, 2500];
      assert.equal(
        moments.find((ms) => hasOpened(1000 + ms)),
        delayMs,
      );
    });
  }

  it('waits for a third sync if the second may have run just before the deletion', () => {
    const scene = new Scene({});
    const opensAt = (now: number) => scene.at(now, PRIMARY, REPLICA)?.record?.election !== undefined;
    for (const now of [0, 1, 2]) {
      scene.changePod(1, { ready: now !== 1 });
      opensAt(now);
    }
    deleted(30)(scene);
    assert.equal([1150, 2600, 3650].find(opensAt), 3650);
  });

  it('is not held up by endpoints that keep changing', () => {
    const scene = new Scene({});
    scene.at(0, PRIMARY, REPLICA);
    deleted(30)(scene);
    const openedAt = [500, 1000, 1500, 2000, 2500, 3000, 3500].find((now) => {
      scene.changePod(1, { ready: now % 1000 === 0 });
      return scene.at(now, PRIMARY, REPLICA)?.record?.election;
    });
    assert.equal(openedAt, 3000);
  });
});

it('lengthens the lease of a primary that a stall has fenced, and of no other that is fenced', () => {
  const scene = new Scene({});
  assert.equal(scene.at(0, { ...PRIMARY, fenced: true }, REPLICA), undefined);
  scene.at(1500, undefined, REPLICA);
  assert.equal(scene.at(3000, { ...PRIMARY, fenced: true }, REPLICA)?.record?.backoff?.timeoutMs, 6000);
});
