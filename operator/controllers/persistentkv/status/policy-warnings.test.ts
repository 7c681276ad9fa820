import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { SpecInput } from '../../../../crds/persistentkv.ts';
import { editedTo, instanceOf, notRunning, reporting, scene } from '../../../testing/scenes.ts';
import { decide } from '../decide/plan.ts';
import type { Observation } from '../observation.ts';
import { changeEvents } from './events.ts';
import { POLICY_CHECKS } from './policy-warnings.ts';
import { statusOf } from './status.ts';

const backup = { store: { volume: { size: '1Gi' } } };
const limits = (amounts: object) => ({ resources: { limits: amounts } });
const saving = (seconds: number) => ({ rdb: { save: [{ seconds, changes: 1 }] } });

const CASES: [string, Partial<SpecInput>, string[]][] = [
  ['the defaults', {}, []],
  ['a save rule of seconds', { persistence: saving(5) }, ['FrequentSnapshots']],
  ['a save rule of a minute', { persistence: saving(60) }, []],
  ['a save rule that the mode ignores', { backup, persistence: { mode: 'AOF', ...saving(5) } }, []],
  ['more memory than the volume holds twice', limits({ memory: '2Gi' }), ['VolumeTooSmall']],
  ['the same with a lower maximum', { ...limits({ memory: '2Gi' }), memory: { max: '256Mi' } }, []],
  [
    'the same with room to grow',
    { ...limits({ memory: '2Gi' }), storage: { size: '1Gi', autoGrow: { limit: '10Gi' } } },
    [],
  ],
  ['half a processor', limits({ cpu: '500m' }), ['TightCpuLimit']],
  ['a request for half a processor', { resources: { requests: { cpu: 0.5 }, limits: { cpu: 2 } } }, []],
  ['a small cache', { ...limits({ cpu: '100m', memory: '8Gi' }), persistence: { mode: 'None' } }, []],
  ['an AOF alone', { persistence: { mode: 'AOF' } }, ['AofIsTheOnlyCopy']],
  ['Hybrid with no save rule', { persistence: { rdb: { save: [] } } }, ['AofIsTheOnlyCopy']],
  ['an rpo that everysec cannot meet', { objectives: { rpo: '0s' } }, ['RpoNotMet']],
  ['an rpo that it can', { objectives: { rpo: '2s' } }, []],
  ['rewrites as commands', { persistence: { aof: { rdbPreamble: false } } }, ['LossyAofRewrite']],
  ['the same with no AOF', { persistence: { mode: 'RDB', aof: { rdbPreamble: false } } }, []],
  ['Redis with its defaults', { engine: 'redis' }, []],
  ['no rewrites', { persistence: { aof: { rewrite: { percentage: 0 } } } }, ['AofNeverRewritten']],
  ['rewrites by the clock', { persistence: { aof: { rewrite: { percentage: 0, schedule: '@daily' } } } }, []],
];

for (const [name, input, reasons] of CASES) {
  it(`warns of ${reasons.join() || 'nothing'} for ${name}`, () => {
    const { spec } = instanceOf(input);
    const warned = Object.entries(POLICY_CHECKS).filter(([, check]) => check(spec) !== undefined);
    assert.deepEqual(
      warned.map(([reason]) => reason),
      reasons,
    );
  });
}

it('names a volume size that ends the warning', () => {
  const check = (spec: Partial<SpecInput>) => POLICY_CHECKS['VolumeTooSmall']?.(instanceOf(spec).spec);
  const size = /Raise it to (\d+Mi)/.exec(check(limits({ memory: '2Gi' })) ?? '')?.[1];
  assert.ok(size);
  assert.equal(check({ ...limits({ memory: '2Gi' }), storage: { size } }), undefined);
});

it('posts one Event, keeps it through a restart, and drops the warning with its cause', () => {
  const tight = limits({ cpu: '100m' });
  const scenes = [
    scene(tight),
    scene(tight),
    scene(tight, notRunning),
    scene(tight),
    scene(tight, editedTo({}), reporting()),
  ];
  let before: Observation['instance']['status'];
  const passes = scenes.map((fresh) => {
    const seen = { ...fresh, instance: { ...fresh.instance, status: before } };
    const status = statusOf({ seen, plan: decide(seen), refused: [] });
    const count = (found: readonly { reason: string }[] = []) =>
      found.filter(({ reason }) => reason === 'TightCpuLimit').length;
    const events = count(changeEvents(before, status));
    before = status;
    return [count(status.warnings), events];
  });
  assert.deepEqual(passes, [
    [1, 1],
    [1, 0],
    [1, 0],
    [1, 0],
    [0, 0],
  ]);
});
