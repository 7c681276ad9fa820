import assert from 'node:assert/strict';
import { it } from 'node:test';
import { execa } from 'execa';
import type { SpecInput } from '../../crds/persistentkv.ts';
import type { Status } from '../../crds/status.ts';
import { Queue } from '../kube/queue.ts';
import type { PersistentKV } from '../resources/persistentkv.ts';
import { instanceOf } from '../testing/scenes.ts';
import { Metrics } from './metrics.ts';

const seconds = (time: string) => Date.parse(time) / 1000;
const BACKUP = { store: { volume: { size: '1Gi' } }, schedule: '0 3 * * *', timeZone: 'Europe/Berlin' };
const STATUS: Status = {
  conditions: [
    {
      type: 'Ready',
      status: 'False',
      reason: 'Loading',
      message: 'Wait.',
      observedGeneration: 1,
      lastTransitionTime: '2030-01-03T00:00:00Z',
    },
  ],
  warnings: [{ reason: 'TightCpuLimit', message: 'Raise it.' }],
  backup: {
    since: '2030-01-01T00:00:00Z',
    lastSuccess: { name: 'a', time: '2030-01-02T02:01:00Z', seconds: 60, storedBytes: 5, keys: 7 },
    lastFailure: { name: 'b', time: '2030-01-03T02:01:00Z', reason: 'StoreFailed', message: 'No such bucket.' },
  },
  drill: {
    lastSuccess: { name: 'c', time: '2030-01-02T05:00:00Z', seconds: 12 },
    lastFailure: { name: 'd', time: '2030-01-01T05:00:00Z', reason: 'Corrupt', message: 'Damaged.' },
  },
  restore: { lastSuccess: { name: 'e', time: '2030-01-02T06:00:00Z' } },
};

function having(spec: Partial<SpecInput>, status: Status = STATUS): PersistentKV {
  return { ...instanceOf(spec), status };
}

/** Each series of the instance, without the prefix and the two labels that they all have. */
async function figures(metrics: Metrics): Promise<Record<string, number>> {
  const lines = (await metrics.render()).matchAll(
    /^persistentkv_(\w+)\{resource_namespace="shop",persistentkv="kv",?(.*)\} (.+)$/gm,
  );
  return Object.fromEntries(
    Array.from(lines, ([, name, labels, value]) => [`${name} ${labels}`.trim(), Number(value)]),
  );
}

function leading(...instances: PersistentKV[]): Metrics {
  const metrics = new Metrics();
  metrics.lead(() => instances);
  return metrics;
}

it('exports conditions, objectives and the latest runs from the resource alone', async () => {
  const backup = { ...BACKUP, drill: { schedule: '@weekly' } };
  const metrics = leading(having({ backup, objectives: { rpo: '2s', forkPause: '100ms' } }));
  assert.deepEqual(await figures(metrics), {
    'instance_info engine="valkey",mode="Hybrid"': 1,
    'instance_condition condition="Ready",status="False",reason="Loading"': 1,
    'instance_condition_timestamp_seconds condition="Ready"': seconds('2030-01-03T00:00:00Z'),
    'instance_warning reason="TightCpuLimit"': 1,
    'objective_seconds objective="rpo"': 2,
    'objective_seconds objective="forkPause"': 0.1,
    backup_enabled_timestamp_seconds: seconds('2030-01-01T00:00:00Z'),
    backup_due_timestamp_seconds: seconds('2030-01-03T03:00:00+01:00'),
    backup_last_success_timestamp_seconds: seconds('2030-01-02T02:01:00Z'),
    backup_last_failure_timestamp_seconds: seconds('2030-01-03T02:01:00Z'),
    backup_last_duration_seconds: 60,
    backup_last_keys: 7,
    backup_last_warning: 0,
    drill_due_timestamp_seconds: seconds('2030-01-06T00:00:00+01:00'),
    backup_last_size_bytes: 5,
    'backup_failing reason="StoreFailed"': 1,
    drill_last_success_timestamp_seconds: seconds('2030-01-02T05:00:00Z'),
    drill_last_failure_timestamp_seconds: seconds('2030-01-01T05:00:00Z'),
    drill_last_duration_seconds: 12,
    restore_last_success_timestamp_seconds: seconds('2030-01-02T06:00:00Z'),
  });
  metrics.meterOf('instances').handled('success', 0.1);
  metrics.count({ method: 'GET', code: undefined, seconds: 1 });
  await execa('promtool', ['check', 'metrics'], { input: await metrics.render() });
});

it('exports what each failure would lose, with no limit as infinity', async () => {
  const lostVolume = { from: 'Replica', seconds: 3 } as const;
  const exposure = { crash: { seconds: 2 }, lostVolume, allVolumesLost: { from: 'Nothing' } } as const;
  const page = await leading(having({}, { exposure })).render();
  assert.match(page, /exposure_seconds\S+"crash"\} 2\n\S+"lostVolume"\} 3\n\S+"allVolumesLost"\} \+Inf\n/);
});

it('expects no backup while they are suspended, and forgets failures once they are turned off', async () => {
  assert.equal(
    (await figures(leading(having({ backup: { ...BACKUP, suspend: true } }))))['backup_due_timestamp_seconds'],
    undefined,
  );
  assert.doesNotMatch(await leading(having({})).render(), /backup|drill/);
});

it('expects the first drill at the first time in its schedule', async () => {
  const spec = { backup: { ...BACKUP, drill: { schedule: '@weekly' } } };
  const exported = await figures(leading(having(spec, { drill: { since: '2030-01-07T12:00:00Z' } })));
  assert.equal(exported['drill_due_timestamp_seconds'], seconds('2030-01-13T00:00:00+01:00'));
});

it("tells of the last backup's warning", async () => {
  const lastSuccess = { name: 'a', time: '2030-01-02T02:01:00Z', warning: 'This backup holds no keys.' };
  const exported = await figures(leading(having({ backup: BACKUP }, { backup: { lastSuccess } })));
  assert.equal(exported['backup_last_warning'], 1);
});

it('exports no instance that is deleted, and none at all as a standby', async () => {
  const instances = [having({})];
  const metrics = new Metrics();
  assert.deepEqual(await figures(metrics), {});
  {
    using _term = metrics.lead(() => instances);
    assert.notDeepEqual(await figures(metrics), {});
    instances.pop();
    assert.deepEqual(await figures(metrics), {});
    assert.match(await metrics.render(), /^persistentkv_operator_leader 1$/m);
    instances.push(having({}));
  }
  assert.deepEqual(await figures(metrics), {});
  assert.match(await metrics.render(), /^persistentkv_operator_leader 0$/m);
});

it("shows a queue's depth, and counts its passes by result", async () => {
  const metrics = new Metrics();
  const [began, release] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
  const queue = new Queue({
    workers: 2,
    retry: { firstMs: 60_000, maxMs: 60_000 },
    meter: metrics.meterOf('test'),
    handle: async (key) => {
      began.resolve();
      await release.promise;
      if (key === 'bad') throw new Error('no');
      return undefined;
    },
  });
  for (const key of ['good', 'bad', 'waiting']) queue.add(key);
  await began.promise;
  assert.match(await metrics.render(), /queue_depth\{queue="test"\} 1\n[^]*active_workers\{queue="test"\} 2\n/);
  release.resolve();
  await queue.stop();
  assert.match(await metrics.render(), /result="success"\} 1\n.*result="error"\} 1\n/);
});

it('exports the members of a replicated instance, and whether it has a primary once it has had one', async () => {
  const leader = { pod: 'kv-1', run: 'run', term: 3 };
  const terms = { term: 3, revision: 9, voters: [], inSync: [] };
  const lastChange = { at: '2030-01-02T00:00:00Z', message: 'kv-1 took over.' };
  const members: Status['members'] = [
    { name: 'kv-0', role: 'Replica', inSync: true },
    { name: 'kv-1', role: 'Primary' },
    { name: 'kv-2', role: 'Replica', inSync: false },
  ];
  const metrics = leading(
    having({ instances: 3 }, { members, replication: { ...terms, leader, failovers: 2, lastChange } }),
  );
  assert.deepEqual(await figures(metrics), {
    'instance_info engine="valkey",mode="Hybrid"': 1,
    instance_members_wanted: 3,
    instance_members_in_sync: 2,
    instance_has_primary: 1,
    'instance_member member="kv-0",role="Replica"': 1,
    'instance_member member="kv-1",role="Primary"': 1,
    'instance_member member="kv-2",role="Replica"': 1,
    instance_failovers_total: 2,
    instance_switchovers_total: 0,
    instance_primary_change_timestamp_seconds: seconds(lastChange.at),
  });
  await execa('promtool', ['check', 'metrics'], { input: await metrics.render() });

  const during = async (former?: typeof leader) => {
    const replication = { ...terms, election: { former, planned: false, cause: 'It is silent.' } };
    const all = await figures(leading(having({ instances: 3 }, { members, replication })));
    return [all.instance_has_primary, all.instance_members_in_sync];
  };
  assert.deepEqual(await during(leader), [0, 0]);
  assert.deepEqual(await during(), [undefined, 0]);
});
