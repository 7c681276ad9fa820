import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { backupResource, type BackupStatus } from '../../../crds/backup.ts';
import { PAUSED_ANNOTATION } from '../../../crds/names.ts';
import type { SpecInput } from '../../../crds/persistentkv.ts';
import { status as statusSchema, type Status } from '../../../crds/status.ts';
import { PINS_ANNOTATION } from '../../../protocol/jobs.ts';
import type { Claim } from '../../kube/kinds.ts';
import { labelsFor } from '../../resources/jobs/identity.ts';
import type { Backup, CronJob } from '../../resources/jobs/kinds.ts';
import {
  ago,
  backedUp,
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
} from '../../testing/runs.ts';
import { applied, DEFAULTS, instanceOf, NOW } from '../../testing/scenes.ts';
import { BUCKET, SERVER } from '../../testing/standby.ts';
import type { Run } from '../jobs/run.ts';
import type { Observation } from './observation.ts';
import { decide } from './plan.ts';
import { SCHEDULED_JOB_LABEL } from './scheduled.ts';

const BACKUP = { store: { volume: { size: '1Gi' } }, schedule: '0 * * * *' };
const UP: Status = { engine: 'valkey 8', primary: 'kv-0', initialized: true, backup: { since: ago(9000) } };

const instance = (spec: Partial<SpecInput> = { backup: BACKUP }, status = UP) => ({ ...instanceOf(spec), status });
const withBackup = (fields: object) => instance({ backup: { ...BACKUP, ...fields } });
const claim = (phase = 'Bound', labels = labelsFor('store', instanceOf())): Claim => ({
  metadata: { name: 'kv-backups', labels },
  spec: { storageClassName: 'disks', resources: { requests: { storage: '1Gi' } } },
  status: { phase },
});

const NOTHING: Observation = {
  instance: instance(),
  defaults: DEFAULTS,
  jobs: [],
  runs: [],
  refused: new Map(),
  now: NOW,
  backups: [],
  cronJobs: {},
  wanted: new Set(),
  taken: new Set(),
};

function cronJobsIn(seen: Observation) {
  const objects = decide(seen).steps.flatMap((step) => (step.verb === 'apply' ? [step.object] : []));
  assert.ok(objects.every((object): object is CronJob => 'spec' in object));
  return objects;
}

const made = cronJobsIn(NOTHING)[0] ?? assert.fail('No CronJob was planned.');
const cronJob = applied({ ...made, metadata: { ...made.metadata, uid: 'cron-uid', annotations: undefined } });
const SETTLED = {
  ...NOTHING,
  claim: claim(),
  cronJobs: { backup: { ...cronJob, metadata: { ...cronJob.metadata, annotations: made.metadata.annotations } } },
};
const scene = (fields: Partial<Observation>): Observation => ({
  ...SETTLED,
  jobs: fields.runs?.map(({ job }) => job) ?? [],
  ...fields,
});

const asked = (name: string, status?: BackupStatus, age = 55): Backup => ({
  metadata: metadataOf(name, age),
  spec: { instance: 'kv' },
  status,
});
const scheduled = (name: string, age = 55): Backup => ({
  ...asked(name),
  metadata: { ...metadataOf(name, age), labels: { [SCHEDULED_JOB_LABEL]: name } },
});
const ended = (name: string, phase: 'Completed' | 'Failed', fields: Partial<BackupStatus> = {}) =>
  asked(name, { phase, reason: '', message: '', finishedAt: ago(40), id: name, ...fields });
const many = (count: number, phase: 'Completed' | 'Failed') =>
  Array.from({ length: count }, (_, index) => ended(`old-${index}`, phase));
const ofCron = { kind: 'CronJob', uid: 'cron-uid' };
const done = (name: string, removed?: string[]): Run =>
  runNamed(name, { owner: ofCron, end: 'Complete' }, exited(0, backedUp(name, removed)));
const paused = { ...instance(), metadata: { ...instanceOf().metadata, annotations: { [PAUSED_ANNOTATION]: 'true' } } };
const [APPLY, STATUS] = ['apply CronJob kv-backup', 'status PersistentKV kv'];
const CLAIM = 'PersistentVolumeClaim kv-backups';

const CASES: [string, Partial<Observation>, steps: string[]][] = [
  ['a settled instance', {}, []],
  ['an instance with no backups', { instance: instance({}, {}), cronJobs: {}, claim: undefined }, []],
  ['a new store', { claim: undefined, cronJobs: {} }, [`create ${CLAIM}`, APPLY]],
  ['a paused instance', { instance: paused, claim: undefined, cronJobs: {} }, []],
  ['a larger store', { instance: withBackup({ store: { volume: { size: '2Gi' } } }) }, [`grow ${CLAIM}`]],
  ['a smaller store', { instance: withBackup({ store: { volume: { size: '512Mi' } } }) }, []],
  [
    'another class, once bound',
    { instance: withBackup({ store: { volume: { size: '1Gi', storageClassName: 'b' } } }) },
    [],
  ],
  [
    'another class, never bound',
    { instance: withBackup({ store: { volume: { size: '1Gi', storageClassName: 'b' } } }), claim: claim('Pending') },
    [`delete ${CLAIM}`],
  ],
  ["someone else's claim", { claim: claim('Bound', {}), backups: [asked('a')] }, [APPLY, 'status Backup a', STATUS]],
  ["someone else's CronJob", { cronJobs: { backup: { ...made, metadata: { name: 'kv-backup' } } } }, [STATUS]],
  ['a refused CronJob', { cronJobs: {}, refused: new Map([[APPLY, 'quota']]) }, [APPLY, STATUS]],
  ['spec.backup removed', { instance: instance({}) }, ['delete CronJob kv-backup', STATUS]],
  [
    'the schedule removed during a run',
    { instance: withBackup({ schedule: undefined }), runs: [runNamed('s', { owner: ofCron }, running)] },
    ['patch CronJob kv-backup', 'create Backup s'],
  ],
  ['a request', { backups: [asked('a')] }, ['create Job a-a-uid']],
  ['two requests', { backups: [asked('a'), asked('b')] }, ['create Job a-a-uid', 'status Backup b']],
  ['a request for no instance', { instance: undefined, backups: [asked('a')] }, ['status Backup a']],
  ['runs that were not seen', { runs: [done('s1'), done('s2')] }, ['create Backup s1', 'create Backup s2']],
  [
    'a run whose name an older Backup has',
    {
      runs: [done('s')],
      backups: [{ ...scheduled('s', 999), status: ended('s', 'Failed').status }],
      taken: new Set(['s']),
    },
    ['create Backup s-s-uid'],
  ],
  [
    'a run that has its Backup',
    { runs: [done('s')], backups: [scheduled('s')] },
    ['status Backup s', STATUS, 'patch Job s'],
  ],
  ["a scheduled run's Backup with no Job", { backups: [scheduled('s')] }, ['status Backup s']],
  [
    'a request whose Job is gone',
    { backups: [asked('a', { phase: 'Running', reason: '', message: '', job: 'j' })] },
    ['status Backup a'],
  ],
  [
    'data that retention removed',
    { backups: [ended('a', 'Completed'), ended('b', 'Completed', { removed: ['a'] })] },
    ['delete Backup a'],
  ],
  ['eleven failures', { backups: many(11, 'Failed') }, ['delete Backup old-0']],
  ['more than retention could keep', { backups: many(139, 'Completed') }, ['delete Backup old-0']],
];

for (const [situation, fields, steps] of CASES) {
  it(situation, () => assert.deepEqual(stepsIn(decide(scene(fields))), steps));
}

it('replaces a Job that never had a pod, once spec.jobs.resources is corrected', () => {
  const large = instance({ backup: BACKUP, jobs: { resources: { limits: { memory: '1Gi' } } } });
  const run = refusedRunIn(decide(scene({ instance: large, backups: [asked('a')] })));
  const jobSteps = (fields: Partial<Observation>) =>
    stepsIn(decide(scene(fields))).filter((step) => / (Job|Backup) /.test(step));
  const statusAfter = (fields: Partial<Observation>) =>
    backupResource.shape.status.parse(statusIn(decide(scene(fields)), 'a'));

  const stuck = statusAfter({ instance: large, runs: [run], backups: [asked('a')] });
  assert.match(stuck?.message ?? '', /300Mi, but limit is 1Gi\. Correct spec\.jobs\.resources or the LimitRange/);
  const backups = [asked('a', stuck)];
  assert.deepEqual(jobSteps({ instance: large, runs: [run], backups }), []);
  assert.deepEqual(jobSteps({ runs: [run], backups }), ['status Backup a', 'delete Job a-a-uid']);
  assert.deepEqual(jobSteps({ backups: [asked('a', statusAfter({ runs: [run], backups }))] }), ['create Job a-a-uid']);

  const begun = [
    { ...run, pods: [running] },
    { ...run, job: { ...run.job, status: { failed: 1 } } },
  ];
  for (const other of begun) assert.ok(!jobSteps({ runs: [other], backups }).includes('delete Job a-a-uid'));
});

describe('status', () => {
  it('remembers the store that the Job used, and tells the instance', () => {
    const moved = withBackup({ store: { s3: { bucket: 'elsewhere' } } });
    const plan = decide(scene({ instance: moved, runs: [done('s')], backups: [scheduled('s')] }));
    assert.partialDeepStrictEqual(statusIn(plan, 's'), {
      phase: 'Completed',
      store: STORE,
      size: '1.5Ki',
      seconds: 1.2,
    });
    assert.partialDeepStrictEqual(statusIn(plan, 'kv'), {
      backup: { lastSuccess: { name: 's', keys: 7, time: ago(20) } },
    });
  });

  it("puts a backup's warning first in its message, which kubectl get shows", () => {
    const result = { ...backedUp('s'), warning: 'This backup holds no keys.' };
    const runs = [runNamed('s', { owner: ofCron, end: 'Complete' }, exited(0, result))];
    assert.partialDeepStrictEqual(statusIn(decide(scene({ runs, backups: [scheduled('s')] })), 's'), {
      message: `This backup holds no keys. 7 keys are stored and verified at ${summaryOf('s').location}.`,
      warning: result.warning,
    });
  });

  it('keeps the last success beside a failure, with no Backup left to tell of it', () => {
    const lastSuccess = { name: 'gone', time: ago(500) };
    const runs = [runNamed('s', { end: 'Failed' }, exited(3, DENIED))];
    const plan = decide(
      scene({ instance: instance(undefined, { backup: { lastSuccess } }), runs, backups: [scheduled('s')] }),
    );
    assert.partialDeepStrictEqual(statusIn(plan, 'kv'), {
      backup: { lastSuccess, lastFailure: { reason: 'StoreDenied' } },
    });
  });

  it('does not count the backups of an earlier instance with the same name', () => {
    assert.deepEqual(stepsIn(decide(scene({ backups: [ended('a', 'Completed', { instanceUid: 'earlier' })] }))), []);
  });

  it('records a drill before its Job is closed', () => {
    const result = { outcome: 'drilled', backup: summaryOf('a'), keys: 7, seconds: 12.34 } as const;
    const plan = decide(scene({ runs: [runNamed('d', { task: 'drill', end: 'Complete' }, exited(0, result))] }));
    assert.deepEqual(stepsIn(plan), [STATUS, 'patch Job d']);
    assert.partialDeepStrictEqual(statusIn(plan, 'kv'), { drill: { lastSuccess: { seconds: 12.3, backupId: 'a' } } });
  });

  it('gives up on a request after ten minutes', () => {
    const backups = [asked('a', { phase: 'Pending', reason: '', message: '', waitingSince: ago(600) })];
    const plan = decide(scene({ instance: undefined, backups }));
    assert.partialDeepStrictEqual(statusIn(plan, 'a'), { phase: 'Failed', reason: 'InstanceMissing' });
  });
});

describe('the CronJobs', () => {
  const suspended = (fields: Partial<Observation>) =>
    cronJobsIn(scene({ cronJobs: {}, ...fields })).map((object) => JSON.stringify(object).includes('"suspend":true'));

  it('wait for a bootstrap, a usable store, and a backup to drill', () => {
    assert.deepEqual(suspended({ instance: instance({ backup: BACKUP, bootstrap: { backup: 'a' } }, {}) }), [true]);
    assert.deepEqual(suspended({ claim: claim('Bound', {}) }), [true]);
    assert.deepEqual(suspended({ instance: withBackup({ drill: { schedule: '@daily' } }) }), [false, true]);
  });

  it('pin a backup that a restore waits for', () => {
    const backups = [ended('a', 'Completed', { id: 'id-of-a' }), ended('b', 'Completed')];
    assert.match(JSON.stringify(cronJobsIn(scene({ backups, wanted: new Set(['a']) }))), /pinned\\":\[\\"id-of-a\\"\]/);
  });

  it('take the pins, and no edit of the spec, while the instance is paused', () => {
    const edited = { ...withBackup({ method: 'AOF' }), metadata: paused.metadata };
    const seen = scene({ instance: edited, backups: [ended('a', 'Completed')], wanted: new Set(['a']) });
    const [step, ...others] = decide(seen).steps;
    assert.deepEqual([step?.verb, others], ['patch', []]);
    assert.match(JSON.stringify(step?.object), /method\\":\\"RDB.*pinned\\":\[\\"a\\"\]/);
    assert.deepEqual(decide({ ...seen, wanted: new Set() }).steps, []);
  });

  it('are expected to drill from the first backup or window on, but not while suspended', () => {
    const status = { ...UP, backup: { ...UP.backup, lastSuccess: { name: 'a', time: ago(40) } } };
    const drillOf = (fields: object, before: Status) => {
      const seen = scene({
        instance: instance({ backup: { ...BACKUP, drill: { schedule: '@daily' }, ...fields } }, before),
      });
      return statusSchema.parse(statusIn(decide(seen), 'kv') ?? before).drill?.since;
    };
    const expecting = { ...status, drill: { since: ago(30) } };
    assert.deepEqual(
      [drillOf({}, UP), drillOf({}, status), drillOf({}, expecting), drillOf({ suspend: true }, expecting)],
      [undefined, ago(0), ago(30), undefined],
    );
    const archive = { reason: 'Archiving', message: '', windows: [{ from: ago(40), began: 'FirstStart' }] };
    assert.equal(drillOf({}, { ...UP, archive }), ago(0));
  });
});

it('tells the pod of a running backup, once, of a restore that came after it', () => {
  const patchesOf = (pod: typeof running) => {
    const runs = [runNamed('s', { owner: ofCron }, pod)];
    const { steps } = decide(scene({ runs, backups: [ended('a', 'Completed')], wanted: new Set(['a']) }));
    return steps.filter(({ kind }) => kind.kind === 'Pod').map(({ object }) => object.metadata.annotations);
  };
  const annotations = { [PINS_ANNOTATION]: 'a' };
  assert.deepEqual(patchesOf(running), [annotations]);
  assert.deepEqual(patchesOf({ ...running, metadata: { ...running.metadata, annotations } }), []);
  assert.deepEqual(patchesOf(exited(1, DENIED)), []);
});

describe("the last backup's store", () => {
  const claimWith = (uid: string): Claim => ({ ...claim(), metadata: { ...claim().metadata, uid } });
  const stored = (store: BackupStatus['store']): Backup[] => [
    ended('a', 'Completed', { instanceUid: 'kv-uid', store }),
  ];
  const lastSuccess = { name: 'a', time: ago(40), backupId: 'a', store: 'claim kv-backups', claimUid: 'first' };
  const recorded = { ...UP, backup: { ...UP.backup, lastSuccess } };
  const statusAfter = (fields: Partial<Observation>): Status['backup'] => {
    const seen = scene({ instance: instance(undefined, recorded), backups: stored(STORE), ...fields });
    return statusSchema.parse(statusIn(decide(seen), 'kv') ?? seen.instance?.status).backup;
  };
  const movedTo = (store: object, status: Status = recorded) => instance({ backup: { ...BACKUP, store } }, status);

  it('is recorded once', () => {
    assert.partialDeepStrictEqual(statusAfter({ instance: instance(), claim: claimWith('first') }), { lastSuccess });
    const settled = scene({
      instance: instance(undefined, recorded),
      backups: stored(STORE),
      claim: claimWith('first'),
    });
    assert.deepEqual(stepsIn(decide(settled)), []);
  });

  it('is lost with its claim, until the next backup', () => {
    const lost = { lastSuccess, missing: { reason: 'StoreLost' } };
    assert.partialDeepStrictEqual(statusAfter({ claim: undefined }), lost);
    assert.partialDeepStrictEqual(statusAfter({ claim: claimWith('second') }), lost);
    assert.partialDeepStrictEqual(statusAfter({ claim: claimWith('second'), backups: [] }), lost);
    const recovered = statusAfter({ claim: claimWith('second'), runs: [done('s')], backups: [scheduled('s')] });
    assert.deepEqual([recovered?.missing, recovered?.lastSuccess?.claimUid], [undefined, 'second']);
  });

  it('differs by place, and not by the way to it', () => {
    const s3 = { bucket: 'bucket', prefix: 'p' };
    const reasonWith = (fields: object): string | undefined =>
      statusAfter({ instance: movedTo({ s3: { ...s3, ...fields } }, UP), backups: stored({ s3 }) })?.missing?.reason;
    assert.equal(statusAfter({ instance: movedTo({ s3 }) })?.missing?.reason, 'StoreChanged');
    assert.equal(reasonWith({ prefix: 'q' }), 'StoreChanged');
    assert.equal(reasonWith({ endpoint: 'https://s3.example.com' }), 'StoreChanged');
    assert.equal(reasonWith({ prefix: 'p/', credentialsSecretName: 'new' }), undefined);
  });

  it('differs in Azure by account, container and prefix', () => {
    const azure = { account: 'account', container: 'backups', prefix: 'p' };
    const statusWith = (fields: object) =>
      statusAfter({ instance: movedTo({ azure: { ...azure, ...fields } }, UP), backups: stored({ azure }) });
    for (const fields of [{ account: 'other' }, { container: 'other' }, { prefix: 'q' }]) {
      assert.equal(statusWith(fields)?.missing?.reason, 'StoreChanged');
    }
    const same = statusWith({ prefix: 'p/', credentialsSecretName: 'new' });
    assert.deepEqual([same?.missing, same?.lastSuccess?.store], [undefined, 'azure://account/backups/p']);
  });
});

describe('a Backup that a deployment tool manages', () => {
  const labelled = (backup: Backup, labels: Record<string, string>): Backup => ({
    ...backup,
    metadata: { ...backup.metadata, labels },
  });
  const deployed = (backup: Backup): Backup => labelled(backup, { 'kustomize.toolkit.fluxcd.io/name': 'shop' });
  const remover = ended('b', 'Completed', { removed: ['a'] });

  it('is marked once when its data is removed, and stays', () => {
    const plan = decide(scene({ backups: [deployed(ended('a', 'Completed')), remover] }));
    assert.deepEqual(stepsIn(plan), ['status Backup a']);
    assert.partialDeepStrictEqual(statusIn(plan, 'a'), { phase: 'Completed', reason: 'Expired' });
    const marked = deployed(ended('a', 'Completed', { reason: 'Expired' }));
    assert.deepEqual(stepsIn(decide(scene({ backups: [marked, remover] }))), []);
  });

  it('stays however many there are', () => {
    const backups = [...many(11, 'Failed'), ...many(139, 'Completed')].map(deployed);
    assert.deepEqual(stepsIn(decide(scene({ backups }))), []);
  });

  it('is not confused with that of a scheduled run, which has like labels', () => {
    const labels = { ...labelsFor('backup', instanceOf()), [SCHEDULED_JOB_LABEL]: 'a' };
    const backups = [labelled(ended('a', 'Completed'), labels), remover];
    assert.deepEqual(stepsIn(decide(scene({ backups }))), ['delete Backup a']);
  });
});

it('makes the backup that an upgrade waits for, and keeps it from retention afterwards', () => {
  const during = (phase: 'BackingUp' | 'Completed', backups: Backup[]) => {
    const versionChange = { from: '8.1', to: '9.1', phase, backup: 'before' };
    return scene({ instance: instance(undefined, { ...UP, versionChange }), backups });
  };
  const created = (seen: Observation) =>
    decide(seen).steps.flatMap((step) => (step.verb === 'create' ? [step.object.metadata.name] : []));
  assert.deepEqual(created(during('BackingUp', [])), ['before']);
  assert.deepEqual(created(during('BackingUp', [ended('before', 'Failed')])), []);
  assert.deepEqual(created(during('Completed', [])), []);
  const backups = [ended('before', 'Completed'), ended('after', 'Completed')];
  assert.match(JSON.stringify(cronJobsIn(during('Completed', backups))), /pinned\\":\[\\"before\\"\]/);
});

it('schedules nothing, expects nothing and starts no backup for a hibernated instance', () => {
  const status: Status = {
    ...UP,
    backup: { since: ago(9000), lastSuccess: { name: 'a', time: ago(60) } },
    drill: { since: ago(60) },
    hibernation: { phase: 'Hibernated', since: ago(9) },
  };
  const asleep = instance({ hibernate: true, backup: { ...BACKUP, drill: { schedule: '@daily' } } }, status);
  const seen = scene({ instance: asleep, cronJobs: {}, backups: [asked('b')] });
  assert.deepEqual(
    cronJobsIn(seen).map(({ spec }) => spec?.suspend),
    [true, true],
  );
  assert.partialDeepStrictEqual(statusIn(decide(seen), 'b'), { phase: 'Pending', reason: 'Hibernated' });
  const { backup, drill } = statusSchema.parse(statusIn(decide(seen), 'kv'));
  assert.deepEqual([backup?.since, drill?.since], [undefined, undefined]);
});

it('schedules and expects no backup of a standby before its first copy', () => {
  const planned = [true, undefined].map((empty) => {
    const status: Status = { initialized: true, standby: { phase: 'Copying', empty } };
    const seen = { ...NOTHING, instance: instance({ backup: BACKUP, standby: SERVER }, status) };
    const { backup } = statusSchema.parse(statusIn(decide(seen), 'kv') ?? status);
    return [cronJobsIn(seen)[0]?.spec?.suspend, backup?.since];
  });
  assert.deepEqual(planned, [
    [true, undefined],
    [false, ago(0)],
  ]);
});

it("expects no backup of a standby that has only its source's archive, until it is promoted", () => {
  const backup = { store: BUCKET, continuous: {} };
  const expected = [{ store: BUCKET }, undefined].map((standby) => {
    const seen = { ...NOTHING, instance: instance({ backup, standby }, { initialized: true }) };
    return statusSchema.parse(statusIn(decide(seen), 'kv') ?? {}).backup?.since;
  });
  assert.deepEqual(expected, [undefined, ago(0)]);
});
