import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import type { Leadership } from '../../../crds/leadership.ts';
import { BEYOND_REPLICAS, type Member, type Position } from '../../../protocol/replication.ts';
import { memberOf } from '../../testing/members.ts';
import { assignmentFor } from './assignments.ts';
import { decide } from './decide.ts';
import { RULES } from './election.ts';
import { answers as isAnswering, type ObservedState } from './observed-state.ts';

const NOW = 1_000_000;
const ALL = ['kv-0', 'kv-1', 'kv-2'];
const LEADER = { pod: 'kv-0', run: 'first', volumeId: 'volume-0', term: 1 };
const LED: Leadership = { history: 'h', term: 1, revision: 5, voters: ALL, inSync: ['kv-1', 'kv-2'], leader: LEADER };
const FAILING: Leadership = {
  ...LED,
  term: 2,
  leader: undefined,
  election: { former: LEADER, planned: false, cause: 'Gone.' },
};
const FIRST: Leadership = {
  term: 2,
  revision: 1,
  voters: ALL,
  inSync: [],
  election: { planned: false, cause: 'None.' },
};

const at = (offset: number, kind: Position['kind'] = 'live', term = 1, history = 'h') => ({
  position: { history, term, offset, kind },
});
const RESTARTED = { run: 'second' };
const PRIMARY = { state: 'primary', lags: { 'kv-1': 0, 'kv-2': 0 }, ...at(100) } as const;
const REPLICA = { state: 'replica', synced: true, silentMs: 0, ...at(100) } as const;

/** A member with no entry is silent. The others hold, and have heard nothing for long. */
function observedStateOf(
  record: Leadership,
  answers: (Partial<Member> | undefined)[],
  changes: Partial<ObservedState> = {},
): ObservedState {
  const peers = ALL.map((name, ordinal) => {
    const usual = memberOf({ podUid: name, volumeId: `volume-${ordinal}`, term: record.term });
    const answer = answers[ordinal] && { ...usual, ...answers[ordinal] };
    const pod = { uid: name, host: name, deleting: false };
    return {
      name,
      ordinal,
      pod,
      hasVolume: true,
      answer,
      answeredAt: answer ? NOW : NOW - 8000,
      misses: answer ? 0 : 3,
      keptUpAt: NOW,
    };
  });
  const times = { now: NOW, time: '', renewedAt: NOW - 8000, termSeenAt: NOW - 11_000, requestSeenAt: NOW };
  return { name: 'kv', record, instances: 3, ephemeral: false, peers, ...times, ...changes };
}

function outcomeOf(observed: ObservedState) {
  const decision = decide(observed, RULES);
  const { leader, election, inSync } = decision?.record ?? {};
  if (election?.waitingFor) return `waits: ${election.waitingFor}`;
  if (election) return `opens: ${election.cause}`;
  return decision ? `${leader?.pod} with [${inSync?.join()}] ${decision.event?.reason ?? ''}` : 'nothing';
}

const longSilent = (observed: ObservedState) => ({ ...observed, now: NOW + 15_000 });
const LONG_AGO = { termSeenAt: NOW - 400_000 };
const LEFT: Leadership = {
  ...FAILING,
  election: { former: LEADER, planned: true, cause: 'Stopping.', last: { term: 1, offset: 100 } },
};
const UNHEARD = observedStateOf(LED, [undefined, { ...REPLICA, silentMs: 9000 }, { ...REPLICA, silentMs: 9000 }]);
const loading = (offset: number) =>
  ({ ...RESTARTED, state: 'starting', stored: at(offset, 'atLeast').position }) as const;
const lastSeenAt = (offset: number, observed: ObservedState) => ({
  ...observed,
  peers: observed.peers.map((peer) => (peer.answer ? peer : { ...peer, lastPosition: at(offset).position })),
});
const CASES: [string, ObservedState, RegExp][] = [
  ['nobody has heard the primary', UNHEARD, /^opens: Primary kv-0 answers neither/],
  [
    'everything stood still, the operator too',
    { ...UNHEARD, peers: UNHEARD.peers.map((peer) => ({ ...peer, misses: 1 })) },
    /^nothing/,
  ],
  [
    'a repair shortened the primary, and a replica is stale',
    observedStateOf({ ...FAILING, inSync: [] }, [{ ...RESTARTED, ...at(900, 'snapshot') }, at(5), at(6)]),
    /^kv-0 with/,
  ],
  [
    'a repair shortened the primary, and a replica is close',
    observedStateOf(FAILING, [{ ...RESTARTED, ...at(900, 'snapshot') }, at(899), at(6)]),
    /^kv-1 with/,
  ],
  [
    'the first pod was bootstrapped anew beside older claims',
    observedStateOf(FIRST, [at(BEYOND_REPLICAS, 'whole', 0, 'new'), at(5, 'whole'), {}], LONG_AGO),
    /^waits: .*unrelated/,
  ],
  [
    'a new instance is scaled down before its first election',
    observedStateOf(FIRST, [{ voters: [] }], { instances: 1 }),
    /^kv-0 with/,
  ],
  [
    "the primary's disk takes no writes",
    observedStateOf(LED, [{ ...PRIMARY, diskFailingMs: 10_000 }, REPLICA, REPLICA]),
    /^opens: Primary kv-0 cannot write to its volume/,
  ],
  [
    'every disk is full',
    observedStateOf(
      LED,
      [PRIMARY, REPLICA, REPLICA].map((each) => ({ ...each, diskFailingMs: 10_000 })),
    ),
    /^nothing/,
  ],
  [
    'the primary stopped gracefully ahead of its replicas',
    observedStateOf(LEFT, [undefined, at(99), at(98)]),
    /^waits: kv-0 has writes/,
  ],
  ['one of them had all by then', observedStateOf(LEFT, [undefined, at(99), at(100)]), /^kv-2 with .* SwitchedOver/],
  ['it never returns', observedStateOf(LEFT, [undefined, at(99), at(98)], LONG_AGO), /^kv-1 with .* FailedOver/],
  [
    "the primary's volume fails",
    observedStateOf(FAILING, [{ ...at(100, 'whole'), problem: 'EIO' }, at(100), at(9)]),
    /^kv-1 with/,
  ],
  [
    'the elected member cannot become the primary',
    observedStateOf(LED, [{ ...at(9, 'live', 0), problem: 'EIO' }, at(9), at(9)]),
    /^opens: kv-0 cannot/,
  ],
  [
    'too few answer, for long',
    longSilent(observedStateOf(LED, [undefined, { ...REPLICA, silentMs: 9000 }])),
    /^opens: Primary kv-0/,
  ],
  ['nobody answers, for long', longSilent(observedStateOf(LED, [])), /^nothing/],
  [
    'the primary returns with a snapshot and a replica is away',
    observedStateOf(FAILING, [{ ...RESTARTED, ...at(0, 'snapshot') }], LONG_AGO),
    /^waits: No member/,
  ],
  [
    'a replica loads for long',
    observedStateOf(FAILING, [{ ...RESTARTED, ...at(9, 'atLeast') }, { state: 'starting' }], LONG_AGO),
    /^waits: kv-1, kv-2 may/,
  ],
  ['all is well', observedStateOf(LED, [PRIMARY, REPLICA, REPLICA]), /^nothing/],
  ['only the operator cannot reach the primary', observedStateOf(LED, [undefined, REPLICA, REPLICA]), /^nothing/],
  [
    'only the replicas cannot',
    observedStateOf(LED, [PRIMARY, { ...REPLICA, silentMs: 9000 }, { ...REPLICA, silentMs: 9000 }]),
    /^nothing/,
  ],
  [
    'too few answer to finish an election',
    observedStateOf(LED, [undefined, { ...REPLICA, silentMs: 9000 }]),
    /^nothing/,
  ],
  [
    "the primary's engine hangs",
    observedStateOf(LED, [{ ...PRIMARY, hung: true }, REPLICA, REPLICA]),
    /^opens: The engine/,
  ],
  [
    'the primary is about to restore',
    observedStateOf(LED, [{ ...PRIMARY, restoring: true }, REPLICA, REPLICA]),
    /^kv-0 with \[\]/,
  ],
  ['a replica has restarted', observedStateOf(LED, [PRIMARY, at(90, 'atLeast'), REPLICA]), /^kv-0 with \[kv-2\]/],
  [
    'the status is older than the volumes',
    observedStateOf(LED, [PRIMARY, { ...REPLICA, term: 4 }, REPLICA]),
    /^opens: The status named no primary/,
  ],
  [
    "a pod that stands alone led in the first election's term before",
    observedStateOf(FIRST, [{ state: 'alone', ...at(BEYOND_REPLICAS, 'whole', 2) }, {}, {}]),
    /^opens: The status named no primary/,
  ],
  [
    "a volume has writes of the first election's term",
    observedStateOf(FIRST, [at(9, 'whole', 2), at(5, 'stopped', 2), {}]),
    /^opens: The status named no primary/,
  ],
  [
    'data was restored during the first election',
    observedStateOf(FIRST, [at(BEYOND_REPLICAS, 'whole', 2), {}, {}]),
    /^kv-0 with/,
  ],
  [
    'a claim from another life has a higher term',
    observedStateOf(LED, [PRIMARY, { ...REPLICA, term: 4, history: 'old' }, REPLICA]),
    /^nothing/,
  ],

  ['one replica is ahead', observedStateOf(FAILING, [undefined, at(100), at(101)]), /^kv-2 with \[kv-1\] FailedOver/],
  [
    'a replica heard the primary lately',
    observedStateOf(FAILING, [undefined, at(1), { ...at(1), silentMs: 6900 }]),
    /^waits: Waiting for the lease/,
  ],
  [
    'the operator is new',
    observedStateOf(FAILING, [undefined, at(1), at(1)], { renewedAt: NOW - 6900 }),
    /^waits: Waiting for the lease/,
  ],
  [
    'one replica could still back the primary',
    observedStateOf(FAILING, [undefined, at(1)], LONG_AGO),
    /^waits: Too few.*promote=POD\/2/,
  ],
  ['that is forced', observedStateOf(FAILING, [undefined, at(1)], { promote: 'kv-1/2' }), /^kv-1 with/],
  [
    'an earlier election was forced',
    observedStateOf(FAILING, [undefined, at(1)], { promote: 'kv-1/1' }),
    /^waits: Too few/,
  ],
  [
    'no replica was in sync',
    observedStateOf({ ...FAILING, inSync: [] }, [undefined, at(1), at(1)], LONG_AGO),
    /^waits: No member/,
  ],
  [
    'the replicas have only old snapshots',
    observedStateOf(FAILING, [undefined, at(1, 'snapshot'), at(1, 'snapshot')], LONG_AGO),
    /^waits: No member/,
  ],
  [
    'the replicas have restarted too',
    observedStateOf(FAILING, [undefined, at(1, 'stopped'), at(2, 'stopped')]),
    /^waits: .*five minutes/,
  ],
  [
    'and the primary stays away',
    observedStateOf(FAILING, [undefined, at(1, 'stopped'), at(2, 'stopped')], LONG_AGO),
    /^kv-2 with/,
  ],
  [
    'all crashed',
    observedStateOf(FAILING, [{ ...RESTARTED, ...at(90, 'atLeast') }, at(99, 'atLeast'), at(95, 'atLeast')]),
    /^kv-1 with/,
  ],
  [
    'all crashed under appendfsync always',
    observedStateOf(FAILING, [{ ...RESTARTED, ...at(90, 'atLeast') }, at(99, 'atLeast'), {}], { syncsEachWrite: true }),
    /^kv-0 with/,
  ],
  [
    'the primary crashed and a replica is away',
    observedStateOf(FAILING, [{ ...RESTARTED, ...at(90, 'atLeast') }, at(99)]),
    /^waits: kv-2 may have/,
  ],
  [
    'the primary returns ahead of a stale replica',
    observedStateOf(FAILING, [{ ...RESTARTED, ...at(90, 'atLeast') }, at(5), at(6)]),
    /^kv-0 with/,
  ],
  ['the primary returns empty', observedStateOf(FAILING, [RESTARTED, at(5), at(5)]), /^kv-1 with/],
  ['every volume is new', observedStateOf(FAILING, [{ ...RESTARTED, volumeId: 'new' }, {}, {}]), /DataLost$/],
  [
    'the primary has loaded a restore',
    observedStateOf(FAILING, [{ ...RESTARTED, ...at(BEYOND_REPLICAS, 'whole') }, at(5), at(5)]),
    /^kv-0 with \[\]/,
  ],

  [
    'the primary loads files that are ahead of its replicas',
    observedStateOf(FAILING, [loading(101), at(100), at(100)], LONG_AGO),
    /^waits: kv-0 may have the latest data, and must load it/,
  ],
  ['it loads no more than a replica has', observedStateOf(FAILING, [loading(100), at(100), at(9)]), /^kv-1 with/],
  [
    'it was last seen ahead of them',
    lastSeenAt(101, observedStateOf(FAILING, [undefined, at(100), at(9)])),
    /^waits: kv-0 had/,
  ],
  [
    'and does not return',
    lastSeenAt(101, observedStateOf(FAILING, [undefined, at(100), at(9)], LONG_AGO)),
    /^kv-1 with/,
  ],
  [
    'its snapshot is ahead of them',
    observedStateOf(FAILING, [
      { ...RESTARTED, position: { ...at(101, 'snapshot').position, intact: true } },
      at(100),
      at(9),
    ]),
    /^kv-0 with/,
  ],
  [
    'a replica that hangs last heard the primary',
    observedStateOf(LED, [undefined, { ...REPLICA, staleMs: 4000 }, { ...REPLICA, silentMs: 9000 }]),
    /^opens: Primary kv-0 answers neither/,
  ],
  [
    'the same, under an older manager',
    observedStateOf(LED, [undefined, { ...REPLICA, problem: 'Command timed out' }, { ...REPLICA, silentMs: 9000 }]),
    /^opens: Primary kv-0 answers neither/,
  ],
  ['one of two equals hangs', observedStateOf(FAILING, [undefined, { ...at(9), staleMs: 3000 }, at(9)]), /^kv-2 with/],
  [
    'the voters are blank, and a replica that had no vote yet is away',
    observedStateOf(
      { ...FAILING, voters: ['kv-0', 'kv-1'], inSync: [] },
      [{ ...RESTARTED, volumeId: 'new' }, {}],
      LONG_AGO,
    ),
    /^waits: No member/,
  ],
  ['the primary of a paused instance is away', { ...UNHEARD, paused: true }, /^nothing/],
  ['it has restarted', observedStateOf(LED, [RESTARTED, REPLICA, REPLICA], { paused: true }), /^opens: .*restarted/],
  ['it loads', observedStateOf(FAILING, [loading(100), at(100), at(100)], { paused: true }), /^waits: kv-0 may have/],
  [
    'it has as much as its replicas',
    observedStateOf(FAILING, [{ ...RESTARTED, ...at(100, 'atLeast') }, at(100), at(100)], { paused: true }),
    /^kv-0 with/,
  ],

  [
    'a pod with a claim has not answered',
    observedStateOf(FIRST, [at(5, 'stopped'), at(5, 'stopped')], LONG_AGO),
    /^waits: kv-2 may have/,
  ],
  [
    'a later term has a lower offset',
    observedStateOf({ ...FIRST, term: 3 }, [at(900, 'whole'), at(5, 'stopped', 2), {}]),
    /^kv-1 with/,
  ],
  [
    'the volumes are unrelated',
    observedStateOf(FIRST, [{}, at(5, 'stopped'), at(5, 'stopped', 1, 'other')], LONG_AGO),
    /^waits: .*unrelated/,
  ],
  [
    'the first pod serves alone',
    observedStateOf(FIRST, [{ state: 'alone', term: 0, ...at(BEYOND_REPLICAS, 'whole', 0, 'new') }, at(5, 'whole')]),
    /^kv-0 with/,
  ],
];

describe('an instance that has held data', () => {
  const keeping = (
    record: Leadership,
    answers: (Partial<Member> | undefined)[],
    changes: Partial<ObservedState> = {},
  ) => {
    const { leader, election } =
      decide(observedStateOf(record, answers, { keepsData: true, ...changes }), RULES)?.record ?? record;
    return leader ? `${leader.pod} leads` : `${election?.emptyPod} waits for data`;
  };
  const BLANK = { ...RESTARTED, volumeId: 'new' };
  const LOST = { ...FAILING, inSync: [], election: { former: LEADER, planned: false, cause: '', emptyPod: 'kv-2' } };

  it('gets no blank primary', () => assert.equal(keeping(FAILING, [BLANK, {}, {}]), 'kv-0 waits for data'));
  it('gets none in its first election either', () => assert.equal(keeping(FIRST, [{}, {}, {}]), 'kv-0 waits for data'));
  it('gets none by force', () =>
    assert.equal(keeping(LOST, [undefined, {}, {}], { promote: 'kv-1/2' }), 'kv-1 waits for data'));
  it('keeps to the pod that it named', () => assert.equal(keeping(LOST, [BLANK, {}, {}]), 'kv-2 waits for data'));
  it('makes that pod the primary once it is restored', () =>
    assert.equal(keeping(LOST, [BLANK, {}, at(BEYOND_REPLICAS, 'whole', 2)]), 'kv-2 leads'));
  it('has lost nothing while the primary has its own volume', () =>
    assert.match(keeping(FAILING, [RESTARTED, {}, {}]), /leads$/));
});

describe('who becomes the primary when', () => {
  for (const [name, observed, expected] of CASES) it(name, () => assert.match(outcomeOf(observed), expected));
});

describe('what the status says of lost writes', () => {
  const cases: [string, ObservedState, string | undefined][] = [
    ['a switchover', observedStateOf(FAILING, [at(100, 'whole'), at(100), at(9)]), undefined],
    ['a graceful restart', observedStateOf(FAILING, [{ ...RESTARTED, ...at(100, 'whole') }, at(9), at(9)]), undefined],
    ['a new instance', observedStateOf(FIRST, [at(BEYOND_REPLICAS, 'whole', 0), {}, {}]), undefined],
    ['a failover', observedStateOf(FAILING, [undefined, at(1), at(1)]), 'Failover'],
    ['a wait that ran out', observedStateOf(LEFT, [undefined, at(99), at(98)], LONG_AGO), 'Failover'],
    ['a crash', observedStateOf(FAILING, [{ ...RESTARTED, ...at(90, 'atLeast') }, at(5), at(6)]), 'PrimaryRestarted'],
    ['a forced promotion', observedStateOf(FAILING, [undefined, at(1)], { promote: 'kv-1/2' }), 'ForcedPromotion'],
    ['a cache that restarts', observedStateOf(FAILING, [RESTARTED, {}, {}], { ephemeral: true }), 'NoData'],
  ];
  for (const [name, observed, reason] of cases) {
    it(`after ${name}`, () => {
      const { record, event } = decide(observed, RULES) ?? assert.fail();
      assert.ok(record?.leader);
      const stale = reason === 'ForcedPromotion' && { stale: true };
      assert.deepEqual(record.lastLoss, reason && { at: '', term: 2, reason, message: event?.message, ...stale });
      assert.equal(event?.type, reason ? 'Warning' : 'Normal');
    });
  }
});

it('marks a loss as stale only if the new primary was not in sync', () => {
  const staleAfter = (inSync: string[]) => {
    const observed = observedStateOf({ ...FAILING, inSync }, [{ ...RESTARTED, volumeId: 'new' }, at(5), at(4)]);
    const { leader, lastLoss } = decide(observed, RULES)?.record ?? {};
    return [leader?.pod, lastLoss?.reason, lastLoss?.stale];
  };
  assert.deepEqual(staleAfter(['kv-1']), ['kv-1', 'Failover', undefined]);
  assert.deepEqual(staleAfter([]), ['kv-1', 'Failover', true]);
});

describe('a request for a switchover', () => {
  const LAGGING = { ...PRIMARY, lags: { 'kv-1': 4 } };

  it('stays open for 10 s while a replica that is in sync misses a call, or lags', () => {
    for (const switchover of ['kv-1/1', 'any/1']) {
      const reasonOf = (answers: Partial<Member>[], requestSeenAt = NOW, record = LED) =>
        decide(observedStateOf(record, answers, { switchover, requestSeenAt }), RULES)?.event?.reason;
      for (const answers of [[PRIMARY], [LAGGING, REPLICA]]) {
        assert.deepEqual([reasonOf(answers), reasonOf(answers, NOW - 10_000)], [undefined, 'SwitchoverRefused']);
      }
      assert.equal(reasonOf([PRIMARY, REPLICA]), 'SwitchoverStarted');
      assert.equal(reasonOf([PRIMARY], NOW, { ...LED, inSync: [] }), 'SwitchoverRefused');
    }
  });

  it('for a pod that is no replica is refused at once, with every replica that is in sync', () => {
    const { event } = decide(observedStateOf(LED, [PRIMARY, undefined, REPLICA], { switchover: 'kv-7' }), RULES) ?? {};
    assert.match(event?.message ?? '', /Name one of kv-1, kv-2, or "any"/);
  });
});

describe('a forced promotion', () => {
  const JUST_OPENED = { termSeenAt: NOW };
  const cases: [string, Leadership, (Partial<Member> | undefined)[], RegExp][] = [
    ['kv-1/1', LED, [PRIMARY, REPLICA, REPLICA], /^Refused.*No election is open/],
    ['kv-0/1', LED, [PRIMARY, REPLICA, REPLICA], /^Promoted/],
    ['kv-1', FAILING, [undefined, at(1)], /^Refused.*promote=POD\/2/],
    ['kv-7/2', FAILING, [undefined, at(1)], /^Refused.*kv-0, kv-1, kv-2/],
    ['kv-2/2', FAILING, [undefined, at(1)], /^Waiting.*kv-2 does not answer/],
    ['kv-1/2', FAILING, [undefined, { ...REPLICA, problem: 'Command timed out' }], /^Waiting.*timed out/],
    ['kv-1/2', FAILING, [loading(1), {}], /^Refused.*kv-1 has no data.*Name kv-0/],
  ];
  for (const [promote, before, answers, expected] of cases) {
    it(`${promote} is answered once with ${expected.source}`, () => {
      const { record = assert.fail() } =
        decide(observedStateOf(before, answers, { ...JUST_OPENED, promote }), RULES) ?? {};
      assert.match(`${record.lastPromotion?.outcome} ${record.lastPromotion?.message}`, expected);
      assert.equal(decide(observedStateOf(record, answers, { ...JUST_OPENED, promote }), RULES), undefined);
    });
  }

  it('that was refused is not obeyed in a later election', () => {
    const { lastPromotion } =
      decide(observedStateOf(LED, [PRIMARY, REPLICA, REPLICA], { promote: 'kv-1/2' }), RULES)?.record ?? {};
    const observed = observedStateOf({ ...FAILING, lastPromotion }, [undefined, at(1)], { promote: 'kv-1/2' });
    assert.match(outcomeOf(observed), /^waits: Too few/);
    assert.equal(decide(observed, RULES)?.record?.election?.needsDecision, true);
  });
});

it('brings minReplicas into force once it can be met, and lowers it only with the spec', () => {
  const syncing = { state: 'replica', synced: false } as const;
  const one = { ...LED, inSync: ['kv-1'] };
  const cases: [
    situation: string,
    record: Leadership,
    members: (Partial<Member> | undefined)[],
    before: number | undefined,
    wanted: number,
    after: number,
  ][] = [
    ['none is in sync', { ...LED, inSync: [] }, [PRIMARY, syncing, syncing], 0, 1, 0],
    ['one is in sync', one, [PRIMARY, REPLICA, syncing], 0, 1, 1],
    ['one of two is in sync', one, [PRIMARY, REPLICA, syncing], 1, 2, 1],
    ['those on the list have just died', LED, [PRIMARY], 0, 1, 0],
    ['all replicas are lost', { ...LED, inSync: [] }, [PRIMARY], 2, 2, 2],
    ['a failover ends', FAILING, [undefined, at(100), at(100)], 2, 2, 2],
    ['the spec is lowered', FAILING, [], 2, 1, 1],
    ['an older operator had it in force', { ...LED, inSync: [] }, [PRIMARY], undefined, 1, 1],
    ['the volumes of a new resource had replicas', FIRST, [{ voters: ALL }], 0, 2, 2],
    ['an instance gains its first replicas', FIRST, [{ state: 'alone', voters: [] }], 0, 1, 0],
  ];
  for (const [situation, record, members, before, wanted, after] of cases) {
    const observed = observedStateOf({ ...record, minReplicas: before }, members, { minReplicas: wanted });
    assert.equal((decide(observed, RULES) ?? observed).record?.minReplicas, after, situation);
  }
});

describe('in hibernation', () => {
  const alone = { ...LED, inSync: [] };
  const stopped = { ...RESTARTED, ...at(90, 'stopped') };
  const waking = (primary: Partial<Member> | undefined, times = {}) =>
    outcomeOf(observedStateOf(alone, [primary, stopped, stopped], { hibernation: 'Waking', ...times }));

  it('neither hands over nor fails over while the pods stop', () => {
    for (const primary of [undefined, { ...PRIMARY, leaving: true }]) {
      const answers = [primary, { ...REPLICA, silentMs: 8000 }, { ...REPLICA, silentMs: 8000 }];
      assert.match(outcomeOf(observedStateOf(LED, answers)), /^opens/);
      assert.equal(outcomeOf(observedStateOf(LED, answers, { hibernation: 'Stopping' })), 'nothing');
    }
  });

  it('waits for the primary to load, and then elects by plan', () => {
    assert.equal(waking({ ...RESTARTED, state: 'starting' }, LONG_AGO), 'nothing');
    assert.match(waking({ ...RESTARTED, ...at(100, 'whole') }), /^opens: The instance is waking/);
  });

  it('promotes a replica, and records the loss, if the primary wakes on a blank volume', () => {
    const answers = [{ ...RESTARTED, volumeId: 'blank' }, stopped, { ...stopped, ...at(80, 'stopped') }];
    const after = (record: Leadership) =>
      decide(observedStateOf(record, answers, { hibernation: 'Waking' }), RULES)?.record;
    const { leader, lastLoss } = after(after(alone) ?? assert.fail()) ?? {};
    assert.deepEqual([leader?.pod, lastLoss?.reason, lastLoss?.stale], ['kv-1', 'Failover', true]);
  });

  it('gives a primary that does not answer five minutes', () => {
    assert.equal(waking(undefined, { now: NOW + 60_000 }), 'nothing');
    assert.match(waking(undefined, { now: NOW + 300_000 }), /^opens: Primary kv-0 answers neither/);
  });
});

describe('for a standby and its source', () => {
  const [EARLIER, TIME] = ['2030-01-01T10:00:00Z', '2030-01-01T12:00:00Z'];
  const elected = (record: Leadership, answers: Parameters<typeof observedStateOf>[1], changes = {}) =>
    decide(observedStateOf(record, answers, { time: TIME, ...changes }), RULES) ?? assert.fail('nothing');

  it('keeps the time of the last great loss through ordinary failovers', () => {
    const inSync = [undefined, at(100), at(100)];
    const lastLoss = { at: EARLIER, term: 1, reason: 'Failover', stale: true, message: '' } as const;
    const refilled = {
      ...FAILING,
      inSync: [],
      election: { former: LEADER, planned: false, cause: '', emptyPod: 'kv-0' },
    };
    const cases: [situation: string, Leadership, Parameters<typeof observedStateOf>[1], lostAt?: string][] = [
      ['a failover', FAILING, inSync],
      ['a failover after a loss', { ...FAILING, lostAt: EARLIER }, inSync, EARLIER],
      ["the same, in an earlier release's record", { ...FAILING, lastLoss }, inSync, EARLIER],
      ['a stale replica', { ...FAILING, inSync: [] }, [{ volumeId: 'blank' }, at(5), at(6)], TIME],
      ['no data', FAILING, [{ volumeId: 'blank' }, {}, {}], TIME],
      ['a restore of lost data', refilled, [{ volumeId: 'blank', ...at(BEYOND_REPLICAS, 'whole', 2) }, {}, {}], TIME],
    ];
    for (const [situation, record, answers, lostAt] of cases) {
      const next = elected(record, answers).record;
      assert.deepEqual([next?.election, next?.lostAt], [undefined, lostAt], situation);
    }
  });

  it('calls neither a full copy a restore, nor blank volumes a loss', () => {
    const standby = true;
    const copying = elected(LED, [{ ...RESTARTED, restoring: true }, REPLICA, REPLICA], { standby });
    assert.match(copying.event?.message ?? '', /restarted on a full copy of its source/);
    assert.equal(elected(FAILING, [{ volumeId: 'blank' }, {}, {}], { standby }).event?.type, 'Normal');
  });

  it('tells each member of it, the primary of its loss, and the replicas of its heritage', () => {
    const heritage = { copy: { reached: 5 }, offset: 7 };
    const told = (standby: boolean) => {
      const observed = observedStateOf({ ...LED, lostAt: EARLIER }, [{ ...PRIMARY, heritage }, REPLICA], { standby });
      const assignments = observed.peers.filter(isAnswering).map((peer) => assignmentFor(observed, peer, ''));
      return assignments.map((each) => [each?.standby, each?.lostAt, each?.primary?.heritage]);
    };
    const expected = (standby?: true) => [
      [standby, Date.parse(EARLIER), undefined],
      [standby, undefined, heritage],
    ];
    assert.deepEqual([told(true), told(false)], [expected(true), expected()]);
  });
});
