import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { STOP_WRITES_ANNOTATION } from '../../../../crds/names.ts';
import { status as statusSchema } from '../../../../crds/status.ts';
import { timeOf } from '../../../../crds/time.ts';
import { markOf, type StandbyReport, type Via } from '../../../../protocol/standby.ts';
import { awaitsData } from '../../../resources/standby.ts';
import { conditionAfter, statusAfter, trio } from '../../../testing/groups.ts';
import { memberOf } from '../../../testing/members.ts';
import {
  brandNew,
  editedTo,
  noPod,
  NOW,
  reporting,
  rolledOut,
  scene,
  withStatus,
  type Variation,
} from '../../../testing/scenes.ts';
import {
  alsoReporting,
  annotated,
  BLANK,
  BUCKET,
  FOLLOWING,
  passed,
  REACHED,
  SERVER,
  stateOf,
} from '../../../testing/standby.ts';
import { decide } from '../decide/plan.ts';
import type { Observation } from '../observation.ts';
import { changeEvents } from '../status/events.ts';
import { lagStepOf, steadyPartOf } from './lag.ts';

const SPEC = { standby: SERVER };
const saying = (standby: StandbyReport) => reporting({ standby });
const following = (...then: Variation[]) => scene(SPEC, saying(FOLLOWING), passed, ...then);
const promoted: Variation = (seen) => rolledOut(editedTo({})(seen));
const PROMOTION = { promoted: { at: '2030-01-01T12:00:00.000Z', reached: REACHED } };
const DONE = { phase: 'Promoted', promotedAt: PROMOTION.promoted.at, reached: REACHED };
const STOPPED = { ...FOLLOWING, state: { ...stateOf('Stopped', 'SourceLostData'), refusedSource: 'abc' } };

function eventsOf(seen: Observation): string[] {
  return changeEvents(seen.instance.status, statusAfter(seen)).map(({ type, reason }) => `${type} ${reason}`);
}

/** The condition is written as its status and reason. The Events are those about a standby. */
const CASES: [string, Observation, status: object | undefined, condition: string | undefined, events?: string[]][] = [
  ['is new', scene(SPEC, brandNew), { phase: 'Waiting', empty: true }, 'False Starting', []],
  [
    'takes its first copy',
    scene(SPEC, reporting(BLANK)),
    { phase: 'Copying', via: 'Server', empty: true },
    'False Copying',
    ['Normal Copying'],
  ],
  [
    'begins to follow',
    scene(SPEC, reporting(BLANK), passed, saying({ ...FOLLOWING, drained: 'mark' })),
    { phase: 'Following', via: 'Server', lagSeconds: 5, drained: 'mark' },
    'True Following',
    ['Normal Serving', 'Normal Following'],
  ],
  [
    'refuses its source',
    following(saying(STOPPED)),
    { phase: 'Stopped', via: 'Server', lagSeconds: 5, reached: REACHED, refusedSource: 'abc' },
    'False SourceLostData',
    ['Warning SourceLostData'],
  ],
  [
    'has no pod',
    following(saying({ ...STOPPED, drained: 'mark' }), passed, noPod),
    { phase: 'Waiting', reached: REACHED },
    'False Starting',
    [],
  ],
  ['runs an earlier release', scene(SPEC), { phase: 'Waiting' }, 'False ManagerTooOld'],
  [
    'has yet to hear of its promotion',
    following(promoted),
    { phase: 'Following', via: 'Server', lagSeconds: 5 },
    'False Promoting',
    [],
  ],
  [
    'is in the middle of its promotion',
    following(promoted, saying({ reached: REACHED })),
    { phase: 'Waiting' },
    'False Promoting',
  ],
  ['is promoted', following(promoted, saying(PROMOTION)), DONE, 'False Promoted', ['Normal Promoted']],
  ['has no pod after its promotion', following(promoted, saying(PROMOTION), passed, noPod), DONE, 'False Promoted', []],
  [
    'has a new pod after its promotion',
    following(promoted, saying(PROMOTION), passed, saying({})),
    DONE,
    'False Promoted',
    [],
  ],
  [
    'is promoted before its first copy',
    scene(SPEC, promoted, reporting({ ...BLANK, standby: { state: stateOf('Stopped', 'NeverCopied') } })),
    { phase: 'Stopped', via: 'Server', empty: true },
    'False NeverCopied',
  ],
  [
    'is made a standby again',
    following(promoted, saying(PROMOTION), passed, editedTo(SPEC)),
    { phase: 'Waiting' },
    'False Starting',
  ],
  ['was one only in its spec', scene(SPEC, saying({}), passed, promoted, saying({})), undefined, undefined],
  ['never was one', scene({}, saying({})), undefined, undefined],
];
for (const [title, seen, status, condition, events] of CASES) {
  it(`the status of an instance that ${title}`, () => {
    const { standby, conditions } = statusSchema.parse(JSON.parse(JSON.stringify(statusAfter(seen))));
    const own = conditions?.find(({ type }) => type === 'Standby');
    assert.deepEqual([standby, own && `${own.status} ${own.reason}`], [status, condition]);
    if (events) assert.deepEqual(eventsOf(seen), events);
  });
}

it('names the moment that a promotion reached', () => {
  assert.ok(conditionAfter(following(promoted, saying(PROMOTION)), 'Standby').message.includes(REACHED));
});

it('says that a standby accepts no writes, unless its clients meet something worse', () => {
  const refusals = [{ reason: 'ConnectionsFull', message: 'Full.' }];
  const scenes = [following(), following(alsoReporting({ refusals })), following(promoted, saying(PROMOTION))];
  assert.deepEqual(
    scenes.map((seen) => conditionAfter(seen, 'Accepting').reason),
    ['Standby', 'ConnectionsFull', 'Accepting'],
  );
});

it("passes on the follower's warning", () => {
  const warning = { reason: 'StandbyUnencrypted', message: 'No TLS.' };
  const seen = following(saying({ ...FOLLOWING, state: { ...stateOf('Following'), warning } }));
  assert.deepEqual(eventsOf(seen), ['Warning StandbyUnencrypted']);
});

describe('the lag', () => {
  it('changes neither the status nor what brings a pass, under steady writes', () => {
    const later = { ...FOLLOWING, reached: '2030-01-01T12:00:00Z', lagSeconds: 1.9 };
    const seen = following(saying(later));
    assert.deepEqual(statusAfter(seen), seen.instance.status);
    assert.deepEqual(steadyPartOf(later), steadyPartOf(FOLLOWING));
  });

  const COURSES: [Via, lags: number[], shown: number[]][] = [
    ['Server', [0.1, 5.1, 4.9, 5.1, 2.6, 2.4], [5, 30, 30, 30, 30, 5]],
    ['Server', [700, 200, 4000, 0], [1800, 600, 7200, 5]],
    ['Archive', [1, 13, 1, 13], [30, 30, 30, 30]],
    ['Archive', [21, 33, 21, 33], [30, 120, 120, 120]],
  ];
  for (const [via, lags, shown] of COURSES) {
    it(`of ${lags.join(', ')} s via ${via} is shown as ${shown.join(', ')}`, () => {
      let step: number | undefined;
      const state = { ...stateOf('Following'), via };
      assert.deepEqual(
        lags.map((lagSeconds) => (step = lagStepOf({ state, lagSeconds }, step))),
        shown,
      );
    });
  }
});

describe('stopped writes', () => {
  const stop = annotated({ [STOP_WRITES_ANNOTATION]: 'move-1' });
  const standby = { writesStopped: markOf('move-1') };

  it('reach the pod at once, and restart nothing', () => {
    const { writes } = decide(scene({}, stop));
    assert.deepEqual(
      writes.map(({ verb, role }) => `${verb} ${role}`),
      ['apply config', 'patch pod'],
    );
    assert.ok(JSON.stringify(writes[0]).includes(standby.writesStopped));
  });

  it('count only on the elected run of the primary', () => {
    const stops = alsoReporting({ standby });
    const groups = [
      { each: { 0: [stops] } },
      { each: { 1: [stops] } },
      { each: { 0: [stops, alsoReporting({ member: memberOf({ state: 'primary', run: 'second' }) })] } },
      { each: { 0: [stops] }, record: { leader: undefined } },
    ];
    const shown = groups.map((group) => statusAfter(trio({}, group)).writesStopped);
    assert.deepEqual(shown, [standby.writesStopped, undefined, undefined, undefined]);
  });

  it('are said to be ignored by an earlier release', () => {
    const { reason, message } = conditionAfter(scene({}, stop, reporting()), 'PolicyApplied');
    assert.match(`${reason}: ${message}`, /^ManagerTooOld: .*stop-writes.*rollout restart/);
    assert.equal(conditionAfter(scene({}, stop, saying(standby)), 'PolicyApplied').status, 'True');
  });
});

describe('a lost volume', () => {
  const backup = { store: BUCKET };
  const known = { volume: { id: 'first' }, initialized: true, backup: { since: timeOf(NOW - 9e6) } };
  const copied = reporting({ standby: FOLLOWING, initialized: true, volumeId: 'second' });
  const lossOf = (seen: Observation) => {
    const { dataLoss, retention, volume } = statusAfter(seen);
    return [dataLoss?.phase, retention?.heldThrough, volume?.replacedAt].filter(Boolean);
  };

  it('of a standby is no loss, and suspends its backups until the next copy', () => {
    const blank = scene({ ...SPEC, backup }, withStatus(known), reporting(BLANK), passed);
    assert.deepEqual([lossOf(blank), lossOf(copied(blank))], [[], []]);
    assert.deepEqual([awaitsData(blank.instance), awaitsData(passed(copied(blank)).instance)], [true, false]);
  });

  it('misses no objective, unless the standby has stopped and may be the last copy', () => {
    const objectives = { lostVolumeRpo: '5s' };
    const reasons = [FOLLOWING, STOPPED].map(
      (report) => conditionAfter(scene({ ...SPEC, objectives }, saying(report)), 'ObjectivesMet').reason,
    );
    assert.deepEqual(reasons, ['Met', 'LostVolumeRpoNotMet']);
  });

  it('is a loss again after the promotion', () => {
    const after = [editedTo({ backup }), saying(PROMOTION), passed, reporting({ serving: BLANK.serving })];
    const seen = scene({ ...SPEC, backup }, withStatus(known), copied, passed, ...after);
    assert.deepEqual([lossOf(seen), statusAfter(seen).volume], [['Restoring'], { id: 'second' }]);
  });

  it('waits for no restore once the instance is made a standby', () => {
    const lost = scene({ backup }, withStatus(known), reporting({ serving: BLANK.serving }), passed);
    assert.deepEqual([lossOf(lost), lossOf(editedTo({ ...SPEC, backup })(lost))], [['Restoring'], []]);
  });

  it('in an election holds backups only if it came after the promotion', () => {
    const holdAfter = (at: number) => {
      const lastLoss = { at: timeOf(at), term: 1, reason: 'Failover', stale: true, message: '' } as const;
      const group = { record: { lastLoss }, status: known, each: { 0: [alsoReporting({ standby: PROMOTION })] } };
      return statusAfter(trio({ backup }, group)).retention?.heldThrough;
    };
    assert.deepEqual([holdAfter(NOW - 5000), holdAfter(NOW + 5000)], [undefined, timeOf(NOW + 5000)]);
  });
});

describe('the archive', () => {
  const backup = { store: BUCKET, continuous: {} };

  it('that a standby reads is not written, which is no fault', () => {
    const seen = scene({ backup, standby: { store: BUCKET } }, saying(FOLLOWING));
    assert.match(statusAfter(seen).archive?.message ?? '', /Nothing is archived until the promotion/);
    assert.deepEqual(
      eventsOf(seen).filter((event) => event.startsWith('Warning')),
      [],
    );
  });

  for (const standby of [SERVER, undefined]) {
    it(`that another instance writes too is a warning on a ${standby ? 'standby' : 'source'}`, () => {
      const archive = { ok: true, reason: 'Archiving', message: '', isShared: true };
      const seen = scene({ backup, standby }, saying(standby ? FOLLOWING : {}), passed, alsoReporting({ archive }));
      assert.deepEqual(eventsOf(seen), ['Warning ArchiveShared']);
    });
  }
});
