import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import type { SpecInput } from '../../../crds/persistentkv.ts';
import { restoreResource, type RestoreStatus } from '../../../crds/restore.ts';
import type { BootstrapStatus, Status } from '../../../crds/status.ts';
import type { Report } from '../../../protocol/manager.ts';
import type { RestoreState } from '../../../protocol/transfer.ts';
import type { Pod } from '../../kube/kinds.ts';
import type { Backup, Restore } from '../../resources/jobs/kinds.ts';
import {
  ago,
  DENIED,
  exited,
  metadataOf,
  refusedRunIn,
  runNamed,
  running,
  statusIn,
  stepsIn,
  STORE,
  summaryOf,
  type JobFacts,
} from '../../testing/runs.ts';
import { DEFAULTS, healthyReport, instanceOf, NOW } from '../../testing/scenes.ts';
import { SERVER } from '../../testing/standby.ts';
import { decideBootstrap } from './bootstrap.ts';
import type { Observation } from './observation.ts';
import { decide } from './plan.ts';

const instance = (spec: Partial<SpecInput> = {}, status: Status = {}) => ({
  ...instanceOf(spec),
  status: { observedGeneration: 1, ...status },
});
const reporting = (fields: Partial<Report>) =>
  ({ contact: { kind: 'Reported', report: { ...healthyReport(instanceOf()), ...fields } } }) as const;
const recording = (id: string, phase: RestoreState['phase'], provenance?: RestoreState['provenance']) =>
  reporting({ restores: [{ id, phase, message: 'It says so.', provenance }] });
const silent = { contact: { kind: 'Silent', cause: 'no answer' } } as const;
const backup = (phase: 'Completed' | 'Failed' | 'Running', reason = ''): Map<string, Backup> => {
  const status = { phase, reason, message: '', store: STORE, id: phase === 'Completed' ? 'id-of-b' : undefined };
  return new Map([['b', { metadata: metadataOf('b'), spec: { instance: 'other' }, status }]]);
};

function scene(fields: Partial<Observation>): Observation {
  const jobs = fields.runs?.map(({ job }) => job) ?? [];
  const base = {
    instance: instance(),
    defaults: DEFAULTS,
    jobs,
    runs: [],
    refused: new Map<string, string>(),
    now: NOW,
  };
  return { ...base, restores: [], backups: backup('Completed'), claimIsOlder: false, ...reporting({}), ...fields };
}

describe('a restore', () => {
  const asked = (name: string, status?: Partial<RestoreStatus>, resourceVersion = '1'): Restore => ({
    metadata: { ...metadataOf(name), resourceVersion },
    spec: { instance: 'kv', source: { backup: 'b' } },
    status: status && { phase: 'Running', reason: 'Running', message: '', sequence: '1', ...status },
  });
  const begun = { restores: [asked('r', { job: 'j' })] };
  const job = (facts: JobFacts, ...pods: Pod[]) => ({
    runs: [runNamed('j', { task: 'restore', owner: { kind: 'PersistentKVRestore', uid: 'r-uid' }, ...facts }, ...pods)],
  });
  const restored = exited(0, { outcome: 'restored', backup: summaryOf('id-of-b'), keys: 7, seconds: 2 });
  const halted = reporting({ serving: { ok: false, reason: 'Halted', message: '' } });
  const fresh = { restores: [asked('r')] };

  it('does not begin while the pods are stopping for hibernation', () => {
    const stopping = instance({ hibernate: true }, { hibernation: { phase: 'StoppingReplicas', since: ago(1) } });
    const plan = decide(scene({ ...fresh, instance: stopping }));
    assert.deepEqual(stepsIn(plan), ['status Restore r']);
    assert.partialDeepStrictEqual(statusIn(plan, 'r'), { phase: 'Pending', reason: 'Hibernated' });
  });

  it('gets another Job if its first never had a pod, once spec.jobs.resources is corrected', () => {
    const large = instance({ jobs: { resources: { limits: { memory: '1Gi' } } } });
    const runs = [refusedRunIn(decide(scene({ ...fresh, instance: large })))];
    const restores = [asked('r', { phase: 'Pending', job: 'r-r-uid' })];
    assert.ok(!stepsIn(decide(scene({ instance: large, runs, restores }))).includes('delete Job r-r-uid'));

    const plan = decide(scene({ runs, restores }));
    assert.deepEqual(stepsIn(plan).slice(-2), ['status Restore r', 'delete Job r-r-uid']);
    const status = restoreResource.shape.status.parse(statusIn(plan, 'r'));
    assert.ok(stepsIn(decide(scene({ restores: [asked('r', status)] }))).includes('create Job r-r-uid'));
  });

  const onNine = { lines: { valkey: { version: '9.1' } } };
  const goingBack = (engine: string, version: string, status: Status = onNine) => {
    const [stored = assert.fail()] = backup('Completed').values();
    const backups = new Map([['b', { ...stored, status: stored.status && { ...stored.status, engine } }]]);
    return { ...fresh, backups, instance: instance({ version }, status) };
  };
  const downgrading = { versionChange: { from: '9.1', to: '8.1', phase: 'Downgrading' } } as const;

  const CASES: [string, Partial<Observation>, status: Partial<RestoreStatus> | undefined, startsJob?: true][] = [
    ['starts', fresh, undefined, true],
    [
      'fails on a standby',
      { ...fresh, instance: instance({ standby: SERVER }) },
      { phase: 'Failed', reason: 'Standby' },
    ],
    [
      'waits for a promotion',
      { ...fresh, instance: instance({}, { standby: { phase: 'Following' } }) },
      { phase: 'Pending', reason: 'Promoting' },
    ],
    [
      'fills one that was promoted with no data',
      { ...fresh, instance: instance({}, { standby: { phase: 'Stopped', empty: true } }) },
      undefined,
      true,
    ],
    ['starts on a halted instance', { ...fresh, ...halted }, undefined, true],
    ['asks for the downgrade that its backup allows', goingBack('Valkey 8.1.1', '8'), { reason: 'AwaitingDowngrade' }],
    ['asks for no downgrade that the spec does not name', goingBack('Valkey 8.1.1', '9'), undefined, true],
    ['asks for no downgrade with a later backup', goingBack('Valkey 9.1.0', '8'), undefined, true],
    ["asks for no downgrade with another engine's backup", goingBack('Redis 8.0.2', '8'), undefined, true],
    [
      'waits until a downgrade has replaced the pods',
      goingBack('Valkey 8.1.1', '8', downgrading),
      { reason: 'InstanceNotUp' },
    ],
    ['waits for a pod that answers', { ...fresh, ...silent }, { reason: 'InstanceNotUp' }],
    [
      'waits for an edit that came with it',
      { ...fresh, instance: instance({}, { observedGeneration: 0 }) },
      { reason: 'InstanceNotUp' },
    ],
    [
      'waits for a bootstrap',
      { ...fresh, instance: instance({ bootstrap: { server: { host: 'a' } } }) },
      { reason: 'Bootstrapping' },
    ],
    ['waits for its backup', { ...fresh, backups: backup('Running') }, { reason: 'Queued' }],
    ["waits for a deleted Restore's swap", { ...fresh, ...recording('deleted', 'Running') }, { reason: 'Queued' }],
    [
      'refuses an expired backup',
      { ...fresh, backups: backup('Completed', 'Expired') },
      { phase: 'Failed', reason: 'BackupExpired' },
    ],
    ['fails with its backup', { ...fresh, backups: backup('Failed') }, { phase: 'Failed', reason: 'BackupFailed' }],
    [
      'gives up on a backup that never comes',
      { restores: [asked('r', { waitingSince: ago(600) })], backups: new Map() },
      { phase: 'Failed', reason: 'BackupMissing' },
    ],
    [
      'shows a quota',
      { ...fresh, refused: new Map([['create Job r-r-uid', 'quota']]) },
      { reason: 'WriteRefused' },
      true,
    ],
    ['adopts its Job after a crash', { ...fresh, ...job({}, running) }, { phase: 'Running', job: 'j' }],
    [
      'completes with its Job',
      { ...begun, ...job({}, restored), ...silent },
      { phase: 'Completed', backupId: 'id-of-b', keys: 7 },
    ],
    ['fails with its Job', { ...begun, ...job({}, exited(3, DENIED)) }, { phase: 'Failed', reason: 'StoreDenied' }],
    [
      'outlives a Job killed after the commit',
      { ...begun, ...job({ end: 'Failed' }, exited(137, '')), ...recording('r-uid', 'Running') },
      { phase: 'Running' },
    ],
    [
      'says what was restored before the Job does',
      {
        ...begun,
        ...job({}, running),
        ...recording('r-uid', 'Completed', { backupId: 'x', point: { reached: ago(5), note: 'Then.' } }),
      },
      { phase: 'Completed', backupId: 'x', reached: ago(5), message: 'The data is in place. Then.' },
    ],
    ['completes with no Job left', { ...begun, ...recording('r-uid', 'Completed') }, { phase: 'Completed' }],
    [
      'fails with the manager',
      { ...begun, ...job({}, running), ...recording('r-uid', 'Failed') },
      { phase: 'Failed', message: 'It says so.' },
    ],
    ['gets no second Job', begun, { phase: 'Failed', reason: 'JobLost' }],
    ['does not guess while the pod is silent', { ...begun, ...silent }, { phase: 'Running', reason: 'OutcomeUnknown' }],
    [
      'is corrected by a late commit',
      {
        restores: [asked('r', { job: 'j', phase: 'Failed', finishedAt: ago(60) })],
        ...recording('r-uid', 'Completed'),
      },
      { phase: 'Completed' },
    ],
    [
      'stays completed when the manager has forgotten it',
      { restores: [asked('r', { job: 'j', phase: 'Completed', finishedAt: ago(60) })] },
      undefined,
    ],
    [
      'ends with its instance',
      { ...begun, ...job({}, running), instance: undefined },
      { phase: 'Failed', reason: 'InstanceDeleted' },
    ],
  ];

  for (const [behaviour, fields, status, startsJob = false] of CASES) {
    it(behaviour, () => {
      const plan = decide(scene(fields));
      assert.partialDeepStrictEqual({ status: statusIn(plan, 'r') }, { status });
      assert.equal(stepsIn(plan).includes('create Job r-r-uid'), startsJob);
    });
  }

  it('holds restarts before its Job exists, and goes before one made later in the same second', () => {
    const plan = decide(scene({ restores: [asked('a', undefined, '100'), asked('z', undefined, '99')] }));
    assert.deepEqual(stepsIn(plan), ['status PersistentKV kv', 'create Job z-z-uid', 'status Restore a']);
    assert.partialDeepStrictEqual(statusIn(plan, 'kv'), { restore: { active: 'z' } });
    assert.match(JSON.stringify(plan.steps[1]), /id\\":\\"z-uid.*instance\\":\\"other.*id-of-b/);
  });

  it('says what to do when it waits behind one whose backup does not exist, and only then', () => {
    const typo = { ...asked('typo', undefined, '1'), spec: { instance: 'kv', source: { backup: 'bb' } } };
    const behind = (first: Restore) =>
      JSON.stringify(statusIn(decide(scene({ restores: [first, asked('r', undefined, '2')] })), 'r'));
    assert.match(behind(typo), /Waits for restore typo, which cannot begin \(BackupMissing\)\. Delete that one/);
    assert.match(behind(asked('first')), /"Waits for restore first\."/);
  });

  it('is removed when it is old, unless a deployment tool would make it again', () => {
    const restores = Array.from({ length: 22 }, (_, index) =>
      asked(`r${index}`, { phase: 'Completed', sequence: `${index}` }),
    );
    const [first = asked('')] = restores;
    first.metadata.labels = { 'kustomize.toolkit.fluxcd.io/name': 'apps' };
    assert.deepEqual(stepsIn(decide(scene({ restores }))), ['delete Restore r1']);
  });
});

describe('a bootstrap', () => {
  const SPEC: Partial<SpecInput> = { bootstrap: { backup: 'b' } };
  const unused = reporting({ initialized: false });
  const plan = (fields: Partial<Observation>, status: Status = {}, spec = SPEC) =>
    decideBootstrap(scene({ ...unused, ...fields }), instance(spec, status));
  const first = plan({}).status;
  const at = (fields: Partial<BootstrapStatus>): Status => ({ bootstrap: first && { ...first, ...fields } });
  const job = (...pods: Pod[]) => ({ runs: [runNamed(first?.job ?? '', { task: 'bootstrap' }, ...pods)] });
  const failed = at({ phase: 'Failed', finishedAt: ago(10) });
  const server = { bootstrap: { server: { host: 'old' } } };
  const converted = { bootstrap: { ...server.bootstrap, convert: {} } };
  const used = reporting({ initialized: true });

  const CASES: [string, ReturnType<typeof plan>, Partial<BootstrapStatus> | undefined, verbs?: string[]][] = [
    ['starts on an unused volume', plan({}), { attempt: 1 }, ['create']],
    ['leaves a standby to its source', plan({}, {}, { ...SPEC, standby: SERVER }), undefined],
    ['waits for the word that it is unused', plan(reporting({})), { phase: 'Pending', attempt: undefined }],
    ['adopts its Job after a crash', plan(job(running)), { attempt: 1 }],
    ['needs no Job for a server', plan({}, {}, server), { reason: 'Copying' }],
    ['needs a Job for a server whose data is converted', plan({}, {}, converted), { attempt: 1 }, ['create']],
    [
      'turns to a Job once convert is added to a server',
      plan({}, { bootstrap: plan({}, {}, server).status }, converted),
      { attempt: 1 },
      ['create'],
    ],
    [
      'tells what a conversion left out',
      plan(
        recording('kv-uid-1', 'Completed', { conversion: 'No arrays.' }),
        { ...at({}), initialized: true },
        converted,
      ),
      { reason: 'Restored', message: 'The data is in place. No arrays.' },
    ],
    ['fails with its Job', plan(job(exited(3, DENIED)), at({})), { phase: 'Failed', reason: 'StoreDenied' }],
    ['rests after a failure', plan({}, failed), { phase: 'Failed' }],
    ['tries again later, with a new id', plan({ now: NOW + 60_000 }, failed), { attempt: 2 }, ['create']],
    [
      'tries again at an edit',
      plan({}, at({ phase: 'Failed', finishedAt: ago(10), generation: 0 })),
      { attempt: 2 },
      ['create'],
    ],
    ['goes on through an edit of something else', plan(job(running), at({ generation: 0 })), { phase: 'Running' }],
    [
      'drops the Job of another source',
      plan(job(running), at({}), { bootstrap: { backup: 'c' } }),
      { phase: 'Pending' },
      ['delete'],
    ],
    ['drops its Job when it is removed', plan(job(running), at({}), {}), undefined, ['delete']],
    ['never tries again on a used volume', plan({ ...used, now: NOW + 60_000 }, failed), { attempt: 1 }],
    [
      "completes on the manager's word",
      plan(recording('kv-uid-1', 'Completed'), { ...at({}), initialized: true }),
      { reason: 'Restored' },
    ],
    ['is skipped on a retained volume', plan(used, { initialized: true }), { reason: 'Skipped' }],
    ['is not skipped for the pod of an earlier instance with the same name', plan(used), undefined],
  ];

  for (const [behaviour, actual, status, verbs = []] of CASES) {
    it(behaviour, () => {
      assert.partialDeepStrictEqual({ status: actual.status }, { status });
      assert.deepEqual(
        actual.steps.map(({ verb }) => verb),
        verbs,
      );
    });
  }
});
