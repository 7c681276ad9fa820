import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { SpecInput } from '../../../../crds/persistentkv.ts';
import { ago } from '../../../testing/runs.ts';
import { notRunning, reporting, scene, withStatus, type Variation } from '../../../testing/scenes.ts';
import type { Observation } from '../observation.ts';
import { exposureOf } from './exposure.ts';
import { objectivesMetOf } from './objectives.ts';

const judge = (seen: Observation) => objectivesMetOf(seen, exposureOf(seen));

const rpo = (objective: string, persistence: SpecInput['persistence'] = {}) => ({
  objectives: { rpo: objective },
  persistence,
});
const RTO = { objectives: { rto: '1m30s' } };
const FORK = { objectives: { forkPause: '100ms' } };
const measured = (load?: number, forkPause?: number) => reporting({ measured: { load, forkPause } });
const drilled = (seconds: number) => withStatus({ drill: { lastSuccess: { name: 'd', time: '', seconds } } });
const BACKED_UP = { ...RTO, backup: { store: { volume: { size: '1Gi' } } } };
const drilledKeys = (keys: number, held: number): Variation[] => [
  measured(5),
  withStatus({
    drill: { lastSuccess: { name: 'd', time: '', seconds: 1, keys } },
    backup: { lastSuccess: { name: 'b', time: '', keys: held } },
  }),
];

const volume = (lostVolumeRpo: string, more: Partial<SpecInput> = {}) => ({
  objectives: { rpo: '2s', lostVolumeRpo },
  ...more,
});
const S3 = { s3: { bucket: 'backups' } };
const scheduled = (schedule: string) => ({ backup: { store: S3, schedule } });
const backedUp = (age: number) =>
  withStatus({ backup: { lastSuccess: { name: 'b', time: ago(age), takenAt: ago(age), seconds: 9.5 } } });
const CONTINUOUS = { backup: { store: S3, continuous: {} } };
const archiving = (reason: string) =>
  reporting({ archive: { ok: true, reason, message: '', lagSeconds: 5, windows: [{ from: ago(99), began: '' }] } });
const replica = (inSync: boolean, lagSeconds: number) =>
  withStatus({
    members: [{ name: 'kv-1', role: 'Replica', inSync, lagSeconds }],
    conditions: [
      {
        type: 'ObjectivesMet',
        status: 'True',
        reason: 'Met',
        message: '',
        observedGeneration: 1,
        lastTransitionTime: '',
      },
    ],
  });

const CASES: [string, Partial<SpecInput>, Variation[], RegExp][] = [
  ['no objectives', {}, [], /^Unknown NoObjectives/],
  ['everysec and 2 s', rpo('2s'), [], /^True MetForCrashOnly.*lost volume would cost all the data/],
  ['everysec and 1 s', rpo('1s'), [], /^False RpoNotMet.*lose 2 s.*always/],
  ['always and nothing', rpo('0s', { aof: { appendfsync: 'always' } }), [], /^True/],
  [
    'always, but not during rewrites',
    rpo('2s', { aof: { appendfsync: 'always', fsyncDuringRewrite: false } }),
    [],
    /^False.*30 s/,
  ],
  ['hourly snapshots', rpo('10m', { mode: 'RDB' }), [], /^False.*3600 s/],
  [
    'snapshots that wait for changes',
    rpo('1h', { mode: 'RDB', rdb: { save: [{ seconds: 60, changes: 9 }] } }),
    [],
    /^False.*any age/,
  ],
  ['no persistence', rpo('24h', { mode: 'None' }), [], /^False.*any age/],
  ['a full disk', rpo('2s'), [reporting({ durable: { ok: false, reason: '', message: '' } })], /^False NotDurable/],
  ['a start', rpo('2s'), [reporting({ durable: { ok: false, reason: 'Starting', message: '' } })], /^True/],
  ['an rpo that the archive meets too', { ...rpo('5s'), ...CONTINUOUS }, [archiving('Archiving')], /^True Met /],
  [
    'an rpo while the store fails',
    { ...rpo('5s'), ...CONTINUOUS },
    [archiving('ArchiveFailing')],
    /^True MetForCrashOnly/,
  ],
  ['no copy elsewhere', volume('1h'), [], /^False LostVolumeRpoNotMet.*all the data.*Set spec.backup/],
  ['hourly backups and 2 h', volume('2h', scheduled('@hourly')), [backedUp(60)], /^True Met .*up to 3610 s/],
  ['hourly backups and 1 h', volume('1h', scheduled('@hourly')), [backedUp(60)], /^False LostVolume.*more often/],
  ['no backups at night', volume('2h', scheduled('0 9-17 * * *')), [backedUp(60)], /^False LostVolume.*57610 s/],
  ['a late backup', volume('2h', scheduled('@hourly')), [backedUp(9000)], /^False LostVolume.*no limit.*BackedUp/],
  ['a first base', volume('5s', CONTINUOUS), [], /^Unknown NotMeasured/],
  ['an archive', volume('5s', CONTINUOUS), [archiving('Archiving')], /^True Met .*5 s of writes that the archive/],
  ['a failing archive', volume('1h', CONTINUOUS), [archiving('ArchiveFailing')], /^False LostVolume.*status.archive/],
  ['a replica', volume('5s', { instances: 2 }), [replica(true, 0)], /^True Met .*3 s.*every volume would cost all the/],
  ['a lagging replica', volume('5s', { instances: 2 }), [replica(true, 3)], /^False LostVolume.*up to 10 s/],
  ['a replica out of sync', volume('5s', { instances: 2 }), [replica(false, 0)], /^False LostVolume.*Replicated/],
  ['nothing loaded yet', RTO, [notRunning], /^Unknown NotMeasured/],
  ['a quick load and drill', RTO, [measured(5), drilled(90)], /^True/],
  ['a slow load', RTO, [measured(91)], /^False RtoNotMet.*load took 91 s/],
  ['a slow drill', RTO, [measured(5), drilled(200)], /^False RtoNotMet.*drill took 200 s/],
  ['a drill of no keys', BACKED_UP, drilledKeys(0, 0), /No drill has timed that restore/],
  ['a drill of few keys', BACKED_UP, drilledKeys(49, 100), /No drill has timed that restore/],
  ['a drill of most keys', BACKED_UP, drilledKeys(50, 100), /the last backup lacks, with no limit\.$/],
  ['a short fork', FORK, [measured(1, 0.1)], /^True/],
  ['a long fork', FORK, [measured(1, 0.1234)], /^False ForkPauseNotMet.*120 ms/],
];

for (const [situation, spec, variations, expected] of CASES) {
  it(situation, () => {
    const { status, reason, message } = judge(scene(spec, ...variations));
    assert.match(`${status} ${reason} ${message}`, expected);
  });
}

it('holds still while forks vary on one side of the objective, and over a restart', () => {
  for (const pause of [0.01, 0.2]) {
    const first = judge(scene(FORK, measured(1, pause)));
    const told = withStatus({
      conditions: [{ ...first, type: 'ObjectivesMet', observedGeneration: 1, lastTransitionTime: '' }],
    });
    assert.deepEqual(judge(scene(FORK, told, measured(2, pause * 2))), first);
    assert.deepEqual(judge(scene(FORK, told, notRunning)), first);
  }
});

it('judges a crash by the policy that runs, while a bad setting holds back a safer one', () => {
  const policy = { ok: false, reason: 'InvalidConfig', message: '', revision: '' };
  const held = (crashSeconds: number) =>
    scene(rpo('0s', { aof: { appendfsync: 'always' } }), reporting({ policy, inForce: { mode: 'AOF', crashSeconds } }));
  assert.deepEqual([exposureOf(held(2)).crash, judge(held(2)).reason], [{ seconds: 2 }, 'RpoNotMet']);
  assert.deepEqual([exposureOf(held(0)).crash, judge(held(0)).status], [{ seconds: 0 }, 'True']);
});
