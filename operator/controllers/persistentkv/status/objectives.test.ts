import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { SpecInput } from '../../../../crds/persistentkv.ts';
import { notRunning, reporting, scene, withStatus, type Variation } from '../../../testing/scenes.ts';
import { objectivesMetOf } from './objectives.ts';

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

const CASES: [string, Partial<SpecInput>, Variation[], RegExp][] = [
  ['no objectives', {}, [], /^Unknown NoObjectives/],
  ['everysec and 2 s', rpo('2s'), [], /^True.*lost volume would cost all the data/],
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
  ['nothing loaded yet', RTO, [notRunning], /^Unknown NotMeasured/],
  ['a quick load and drill', RTO, [measured(5), drilled(90)], /^True/],
  ['a slow load', RTO, [measured(91)], /^False RtoNotMet.*load took 91 s/],
  ['a slow drill', RTO, [measured(5), drilled(200)], /^False RtoNotMet.*drill took 200 s/],
  ['a drill of no keys', BACKED_UP, drilledKeys(0, 0), /no drill has timed that restore/],
  ['a drill of few keys', BACKED_UP, drilledKeys(49, 100), /no drill has timed that restore/],
  ['a drill of most keys', BACKED_UP, drilledKeys(50, 100), /since the last backup\.$/],
  ['a short fork', FORK, [measured(1, 0.1)], /^True/],
  ['a long fork', FORK, [measured(1, 0.1234)], /^False ForkPauseNotMet.*120 ms/],
];

for (const [situation, spec, variations, expected] of CASES) {
  it(situation, () => {
    const { status, reason, message } = objectivesMetOf(scene(spec, ...variations));
    assert.match(`${status} ${reason} ${message}`, expected);
  });
}

it('holds still while forks vary on one side of the objective, and over a restart', () => {
  for (const pause of [0.01, 0.2]) {
    const first = objectivesMetOf(scene(FORK, measured(1, pause)));
    const told = withStatus({
      conditions: [{ ...first, type: 'ObjectivesMet', observedGeneration: 1, lastTransitionTime: '' }],
    });
    assert.deepEqual(objectivesMetOf(scene(FORK, told, measured(2, pause * 2))), first);
    assert.deepEqual(objectivesMetOf(scene(FORK, told, notRunning)), first);
  }
});
