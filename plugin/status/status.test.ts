import assert from 'node:assert/strict';
import { it } from 'node:test';
import { stripVTControlCharacters } from 'node:util';
import type { SpecInput } from '../../crds/persistentkv.ts';
import type { Condition, Status } from '../../crds/status.ts';
import { ago } from '../../operator/testing/runs.ts';
import { healthyReport, instanceOf, NOW } from '../../operator/testing/scenes.ts';
import type { Report } from '../../protocol/manager.ts';
import { liveOf } from './inspect.ts';
import { renderSummary } from './render.ts';
import { summarize } from './summary.ts';

const METRICS = `redis_up{persistentkv="kv"} 1
redis_db_keys{db="db0",persistentkv="kv"} 1000
redis_db_keys{db="db3",persistentkv="kv"} 234
redis_db_keys_expiring{db="db0",persistentkv="kv"} 7
persistentkv_writes_at_risk_seconds{persistentkv="kv"} 1
`;

interface Facts {
  spec?: Partial<SpecInput>;
  status?: Status;
  conditions?: Record<string, Condition['status']>;
  report?: Partial<Report>;
}

function summaryOf({ spec, status, conditions, report }: Facts = {}) {
  const all = {
    Ready: 'True',
    PolicyApplied: 'True',
    Durable: 'True',
    BackedUp: 'True',
    ObjectivesMet: 'Unknown',
    ...conditions,
  } as const;
  const instance = instanceOf(spec);
  instance.status = {
    observedGeneration: 1,
    primary: 'kv-0',
    conditions: Object.entries(all).map(([type, value]) => ({
      type,
      status: value,
      reason: `${type}${value}`,
      message: `The advice for ${type}.`,
      observedGeneration: 1,
      lastTransitionTime: ago(9),
    })),
    backup: { lastSuccess: { name: 'kv-1', time: ago(590), takenAt: ago(600), keys: 1200, storedBytes: 5_000_000 } },
    ...status,
  };
  const pods = (status?.members ?? [{ name: 'kv-0' }]).map(({ name }) => ({ metadata: { name } }));
  const live = new Map(
    pods.map(({ metadata }) => [metadata.name, liveOf({ ...healthyReport(instance), ...report }, METRICS)]),
  );
  return summarize({ instance, pods, live, backups: [], now: NOW });
}

function screenOf(facts?: Facts) {
  return renderSummary(summaryOf(facts), { columns: Infinity, colour: false }, NOW);
}

const FULL = { ok: false, reason: 'DiskFull', message: 'Grow the volume.' };

const OOM = { reason: 'MemoryFull', message: 'Raise memory.max.' };

it('does not say that the data is safe while clients are refused', () => {
  const screen = screenOf({ report: { refusals: [OOM] } });
  assert.match(screen, /: clients are being REFUSED\n[^]*Problems\n +MemoryFull: Raise memory\.max\./);
  assert.doesNotMatch(screen, /safe/);
});

it('calls the data safe only if nothing speaks against it', () => {
  const cases: [Facts, string, ...string[]][] = [
    [{}, 'Safe'],
    [{ conditions: { BackedUp: 'False' } }, 'AtRisk', 'BackedUpFalse'],
    [
      { conditions: { ObjectivesMet: 'False', Replicated: 'False' } },
      'AtRisk',
      'ObjectivesMetFalse',
      'ReplicatedFalse',
    ],
    [{ spec: { persistence: { mode: 'None' } } }, 'AtRisk', 'NoPersistence'],
    [{ conditions: { Ready: 'False', Durable: 'False' } }, 'NotServing', 'ReadyFalse', 'DurableFalse'],
    [{ conditions: { Durable: 'Unknown' } }, 'Unknown', 'DurableUnknown'],
    [{ status: { observedGeneration: undefined, conditions: undefined } }, 'Unknown', 'NotObserved'],
    // The operator is down, so the conditions are stale.
    [{ report: { durable: FULL } }, 'AtRisk', 'DiskFull'],
    [{ report: { durable: FULL, refusals: [FULL] } }, 'AtRisk', 'DiskFull'],
    [{ report: { refusals: [OOM] }, conditions: { BackedUp: 'False' } }, 'Refusing', 'MemoryFull', 'BackedUpFalse'],
    [{ report: { refusals: undefined }, conditions: { Accepting: 'False' } }, 'Refusing', 'AcceptingFalse'],
    [{ conditions: { Ready: 'False', Accepting: 'False' } }, 'NotServing', 'ReadyFalse'],
    [{ report: { serving: FULL, durable: FULL } }, 'NotServing', 'DiskFull'],
  ];
  for (const [facts, ...expected] of cases) {
    const { verdict, problems } = summaryOf(facts);
    assert.deepEqual([verdict, ...problems.map(({ reason }) => reason)], expected);
  }
});

it('promises a bound on a crash only while the policy holds', () => {
  assert.match(screenOf(), /A crash loses +1 s of writes now, at most 2 s of writes/);
  assert.match(screenOf({ spec: { persistence: { aof: { appendfsync: 'always' } } } }), /A crash loses +nothing\n/);
  assert.match(screenOf({ report: { durable: FULL } }), /A crash loses +1 s of writes now, with no limit/);
  assert.match(screenOf({ spec: { persistence: { mode: 'None' } } }), /A crash loses +ALL data/);
});

it('takes the bound on a crash from the policy that runs, while the spec is not applied', () => {
  const lineOf = (persistence: SpecInput['persistence'], inForce: Report['inForce']) =>
    /A crash loses +(.*)/.exec(
      screenOf({ spec: { persistence }, conditions: { PolicyApplied: 'False' }, report: { inForce } }),
    )?.[1];
  const always = { aof: { appendfsync: 'always' } } as const;
  assert.equal(lineOf(always, { mode: 'Hybrid', crashSeconds: 0 }), 'nothing');
  assert.equal(lineOf(always, { mode: 'Hybrid', crashSeconds: 2 }), '1 s of writes now, at most 2 s of writes');
  assert.equal(lineOf(always, { mode: 'RDB' }), '1 s of writes now, with no limit');
  assert.equal(lineOf(always, { mode: 'None' }), 'ALL data');
  assert.equal(lineOf({ mode: 'None' }, { mode: 'AOF', crashSeconds: 0 }), 'nothing');
  // An earlier release does not say what it runs.
  assert.equal(lineOf(always, undefined), '1 s of writes now; the limit is not known');
});

it('prices a lost volume by the newest copy elsewhere', () => {
  const archive = (to?: string) => ({
    reason: '',
    message: '',
    lagSeconds: 2,
    windows: [{ from: ago(9000), to, began: '' }],
  });
  const lossOf = (status: Status) => summaryOf({ status }).lostVolume;
  assert.deepEqual(lossOf({}), { loss: 600, from: 'backup' });
  assert.deepEqual(lossOf({ archive: archive() }), { loss: 2, from: 'archive' });
  assert.deepEqual(lossOf({ archive: archive(ago(100)) }), { loss: 100, from: 'archive' });
  assert.deepEqual(lossOf({ archive: archive(ago(5000)) }), { loss: 600, from: 'backup' });
  assert.deepEqual(lossOf({ backup: { lastSuccess: { name: 'gone', time: ago(5) }, missing: FULL } }), { loss: 'all' });
  assert.match(
    screenOf({ status: { archive: archive() } }),
    /Restorable +any second from 2030-01-01T09:30:00\S* to now/,
  );

  const members = (inSync: boolean): Status['members'] => [
    { name: 'kv-0', role: 'Primary' },
    { name: 'kv-1', role: 'Replica', inSync, lagSeconds: 3 },
  ];
  assert.match(
    screenOf({ status: { members: members(true) } }),
    /kv-1 +Replica +InSync, 3 s behind[^]*no replica has yet, 3 s now/,
  );
  assert.match(
    screenOf({ status: { members: members(false) } }),
    /volume loses +the writes since the last backup, 10 min ago/,
  );
});

it('never calls an rpo simply met while a lost volume would lose more', () => {
  const lineOf = (objectives: SpecInput['objectives'], seconds: number) => {
    const lostVolume = { from: 'Backup', seconds } as const;
    const exposure = { crash: { seconds: 2 }, lostVolume, allVolumesLost: lostVolume };
    return screenOf({ spec: { objectives }, status: { exposure }, conditions: { ObjectivesMet: 'True' } });
  };
  assert.match(lineOf({ rpo: '2s' }, 1200), /10 min ago, at most 20 min\n[^]*rpo 2s: met for a crash only/);
  assert.match(lineOf({ rpo: '1h' }, 1200), /rpo 1h: met\n/);
  assert.match(lineOf({ rpo: '2s', lostVolumeRpo: '1h' }, 1200), /rpo 2s, lostVolumeRpo 1h: met\n/);
});

it('lists the gaps in the archive', () => {
  const gaps = [{ from: ago(90), to: ago(57), cause: 'NewPrimary', foundAt: ago(9) }];
  const screen = screenOf({ status: { archive: { reason: '', message: '', gaps } } });
  assert.match(screen, /Not restorable +between \S+11:58:30Z and \S+11:59:03Z \(NewPrimary\)/);
  assert.doesNotMatch(screenOf(), /Not restorable/);
});

it('fits a terminal, and says the same in colour', () => {
  const warnings = [{ reason: 'OvercommitOff', message: 'A long cure. '.repeat(15).trim() }];
  const summary = summaryOf({
    status: { warnings },
    report: { volume: { used: 2 ** 28, size: 2 ** 30, short: false } },
  });
  const plain = renderSummary(summary, { columns: 80, colour: false }, NOW);
  const coloured = renderSummary(summary, { columns: 80, colour: true }, NOW);
  assert.match(plain, /kv-0 +Primary +Serving +1,234 .* 25% of 1 GiB/);
  assert.ok(plain.split('\n').length <= 24 && plain.split('\n').every((line) => line.length <= 80), plain);
  assert.notEqual(coloured, plain);
  assert.equal(stripVTControlCharacters(coloured), plain);
});

it('shows the keys and the lag of a copy, also before an instance with replicas has a primary', () => {
  const serving = { ok: false, reason: 'Bootstrapping', message: 'In sync with old:6379.' };
  const copy = { source: 'old:6379', sourceKeys: 1500, keys: 1498, lagBytes: 2048, lagSeconds: 0.25 };
  const screen = screenOf({ status: { primary: undefined }, report: { serving, copy } });
  assert.match(screen, /^kv-0 +Starting +Bootstrapping +1,498 /m);
  assert.match(screen, /^Old server +old:6379, with 1,500 keys\nCopy +1,498 keys; lag 2 KiB, 250 ms$/m);
  assert.match(screenOf({ report: { serving, copy: { keys: 3 } } }), /does not answer\nCopy +3 keys; lag not known/);
  assert.doesNotMatch(screenOf(), /Old server/);
});

it('says what the measured copy-on-write would allow, and how to use that', () => {
  const lineOf = (memory: Status['memory']) => /Copy-on-write +(.*)/.exec(screenOf({ status: { memory } }))?.[1];
  const measured = { copyOnWritePercent: 20, allowedMax: '2821Mi' };
  const allows = 'up to 20% of the data in recent forks, which would allow a memory.max of 2821Mi';
  assert.equal(lineOf(undefined), 'not measured');
  assert.equal(lineOf({ copyOnWritePercent: 20 }), 'up to 20% of the data in recent forks');
  assert.equal(
    lineOf({ ...measured, max: '1693Mi', forkProtection: 'Reserve' }),
    `${allows}; to use that safely, set memory.forkProtection to Throttle`,
  );
  assert.equal(
    lineOf({ ...measured, max: '2976Mi', forkProtection: 'Throttle' }),
    `${allows}; writes are throttled if memory runs short`,
  );
});

it('shows a drill that has failed since the last one that passed', () => {
  const lastFailure = { name: 'bad', time: ago(60), reason: 'DrillMismatch', message: '' };
  const textAfter = (age: number) => {
    const drill = { lastFailure, lastSuccess: { name: 'good', time: ago(age) } };
    return screenOf({ status: { drill } });
  };
  assert.match(textAfter(90), /Last drill +failed 60 s ago: DrillMismatch/);
  assert.match(textAfter(30), /Last drill +passed 30 s ago/);
});

it('says that a hibernated instance sleeps, and not that it is down', () => {
  const facts: Facts = {
    spec: { hibernate: true },
    status: { hibernation: { phase: 'Hibernated', since: ago(9) }, primary: undefined, members: [] },
    conditions: { Ready: 'False', Accepting: 'False', Durable: 'Unknown' },
  };
  assert.deepEqual([summaryOf(facts).verdict, summaryOf(facts).problems], ['Hibernated', []]);
  assert.match(screenOf(facts), /: HIBERNATED until spec\.hibernate[^]*A crash loses:? +nothing/);
});

const STANDBY = {
  standby: { server: { host: 'east.example.com' }, store: { s3: { bucket: 'backups', prefix: 'east' } } },
};
const REACHED = '2030-01-01T11:59:59.800Z';

it('calls a standby safe while it follows, and shows its lag from the pod', () => {
  const state = { phase: 'Following', via: 'Server', reason: 'Following', message: '' } as const;
  const report = { standby: { state, lagSeconds: 0.2, reached: REACHED } };
  const screen = screenOf({ spec: STANDBY, conditions: { Standby: 'True' }, report });
  assert.match(screen, /the data is safe/);
  assert.match(screen, /Standby of +east\.example\.com:6379, or else the archive of kv in s3:\/\/backups\/east\n/);
  assert.match(
    screen,
    new RegExp(`Following \\(server\\), read-only; 200 ms behind; has every write from before ${REACHED}`),
  );
});

it('calls a standby at risk as soon as its pod has stopped following, and says how to accept the source', () => {
  const state = {
    phase: 'Stopped',
    reason: 'OtherInstance',
    message: 'Check the host.',
    refusedSource: 'ab12',
  } as const;
  const screen = screenOf({ spec: STANDBY, conditions: { Standby: 'True' }, report: { standby: { state } } });
  assert.match(screen, /AT RISK[^]*accept-source=ab12[^]*Problems\n +OtherInstance: Check the host\./);
  assert.equal(summaryOf({ spec: STANDBY, conditions: { Standby: 'False' } }).verdict, 'AtRisk');
});

it('shows a promotion, and stopped writes', () => {
  const status = { standby: { phase: 'Promoted', promotedAt: ago(5), reached: REACHED } } as const;
  assert.match(screenOf({ status }), new RegExp(`the data is safe[^]*Promoted +at .* from before ${REACHED}`));
  const report = { standby: { writesStopped: 'ab12' }, refusals: [{ reason: 'WritesStopped', message: 'Remove it.' }] };
  assert.match(screenOf({ report }), /REFUSED[^]*Writes +STOPPED by the annotation persistentkv\.io\/stop-writes/);
});

it('does not count it against a standby that it takes no writes', () => {
  const accepting = {
    type: 'Accepting',
    status: 'False',
    message: '',
    observedGeneration: 1,
    lastTransitionTime: ago(9),
  } as const;
  const verdictFor = (reason: string) =>
    summaryOf({ spec: STANDBY, status: { primary: undefined, conditions: [{ ...accepting, reason }] } }).verdict;
  assert.deepEqual([verdictFor('Standby'), verdictFor('ConnectionsFull')], ['Safe', 'Refusing']);
});
