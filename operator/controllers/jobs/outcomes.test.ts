import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { OUTCOME_ANNOTATION } from '../../../crds/names.ts';
import { isRecorded } from '../../resources/jobs/identity.ts';
import type { Backup, Job, Restore } from '../../resources/jobs/kinds.ts';
import { ago, exited, jobNamed, metadataOf, running, statusIn, stepsIn, STORE } from '../../testing/runs.ts';
import { DEFAULTS, healthyReport, instanceOf, NOW } from '../../testing/scenes.ts';
import { decideOnce as decideBackups } from '../backup/plan.ts';
import { decideOnce as decideRestores } from '../restore/plan.ts';
import { restoreSource } from '../restore/sources.ts';
import type { Plan } from './step.ts';

const instance = {
  ...instanceOf({ backup: { store: { s3: { bucket: 'backups' } } } }),
  status: { observedGeneration: 1, engine: 'valkey 8', primary: 'kv-0', backup: { since: ago(9000) } },
};
const VELERO = { 'velero.io/restore-name': 'after-the-outage' };
const COMMON = { instance, defaults: DEFAULTS, jobs: [], runs: [], refused: new Map<string, string>(), now: NOW };
const contact = { kind: 'Reported', report: healthyReport(instanceOf()) } as const;
const ENDED = { reason: 'Why', message: 'As it ended.', job: 'j', finishedAt: ago(90_000), keys: 7 };

const planRestores = (restores: Restore[], fields: Partial<Parameters<typeof decideRestores>[0]> = {}) =>
  decideRestores({ ...COMMON, restores, backups: new Map(), contact, claimIsOlder: true, ...fields });
const planBackups = (backups: Backup[]) =>
  decideBackups({ ...COMMON, backups, cronJobs: {}, wanted: new Set(), taken: new Set() });
const startsJob = (plan: Plan) => stepsIn(plan).some((step) => step.startsWith('create Job'));

/** The object once the plan's writes to it have been made. */
function after<T extends Backup | Restore>(object: T, { steps }: Plan): T {
  return steps
    .filter((step) => step.object.metadata.name === object.metadata.name)
    .reduce((last, step) => {
      const written = step.verb === 'status' ? step.annotations : step.object.metadata.annotations;
      const metadata = { ...last.metadata, annotations: { ...last.metadata.annotations, ...written } };
      return { ...last, metadata, ...(step.verb === 'status' && { status: step.object.status }) };
    }, object);
}

function broughtBack<T extends Backup | Restore>(object: T, changes: Partial<Backup['metadata']> = {}): T {
  return { ...object, metadata: { ...object.metadata, uid: 'new-uid', ...changes }, status: undefined };
}

function behaves<T extends Backup | Restore>(fresh: T, details: object, plan: (objects: T[]) => Plan) {
  const settle = (object: T) => after(object, plan([object]));
  const finished = (phase: string): T => ({ ...fresh, status: { phase, ...ENDED, ...details } });

  for (const phase of ['Completed', 'Failed']) {
    it(`stays ${phase}, also if the first release finished it, and then causes no writes`, () => {
      const copy = broughtBack(settle(finished(phase)), { namespace: 'elsewhere' });
      assert.equal(startsJob(plan([copy])), false);
      assert.deepEqual(settle(copy).status, finished(phase).status);
      assert.deepEqual(stepsIn(plan([settle(copy)])), []);
      assert.deepEqual(settle(broughtBack(settle(copy), { uid: 'third-uid' })).status, finished(phase).status);
    });
  }

  const unknown: [string, () => T][] = [
    ['had not ended', () => broughtBack(settle({ ...fresh, status: { phase: 'Pending', reason: '', message: '' } }))],
    ['Velero saved under the first release', () => broughtBack(fresh, { labels: VELERO })],
    ['has a damaged annotation', () => broughtBack(fresh, { annotations: { [OUTCOME_ANNOTATION]: '{' } })],
  ];
  for (const [history, make] of unknown) {
    it(`fails without running if it ${history}`, () => {
      assert.equal(startsJob(plan([make()])), false);
      assert.partialDeepStrictEqual(settle(make()).status, { phase: 'Failed', reason: 'Recreated' });
    });
  }

  it('runs when its manifest is applied again, or it is the model for one of another name', () => {
    assert.ok(startsJob(plan([broughtBack(fresh)])));
    const restored = settle(settle(broughtBack(settle(finished('Completed')), { labels: VELERO })));
    assert.ok(startsJob(plan([broughtBack(restored, { name: 'another', uid: 'third-uid' })])));
  });

  it('does not run when Velero has renamed it', () => {
    assert.equal(
      startsJob(plan([broughtBack(settle(finished('Completed')), { name: 'another', labels: VELERO })])),
      false,
    );
  });

  it('runs if the operator died between its annotation and its first status', () => {
    const seen = settle({ ...fresh, status: { phase: 'Pending', reason: '', message: '' } });
    assert.ok(startsJob(plan([{ ...seen, status: undefined }])));
  });
}

const RESTORE: Restore = { metadata: metadataOf('r'), spec: { instance: 'kv', source: { latest: true } } };

describe('a Backup that is created again', () => {
  behaves<Backup>(
    { metadata: metadataOf('b'), spec: { instance: 'kv' } },
    { id: 'id-of-b', store: STORE },
    planBackups,
  );
});

describe('a Restore that is created again', () => {
  behaves(RESTORE, { sequence: '1' }, planRestores);

  it('finds a Backup that was made in another namespace', () => {
    const location = 's3://backups/team/kv/original/backups/id/data.rdb.zst';
    const status = { phase: 'Completed', ...ENDED, id: 'id', store: STORE, location } as const;
    const backups = new Map([['b', { metadata: metadataOf('b'), spec: { instance: 'renamed' }, status }]]);
    const source = restoreSource({ ...RESTORE, spec: { instance: 'kv', source: { backup: 'b' } } }, instance, backups);
    assert.partialDeepStrictEqual(source, { origin: { instance: 'kv', namespace: 'original', backup: 'id' } });
  });

  it('has its outcome annotated along with its status, and needs no instance to get it back', () => {
    const begun: Restore = { ...RESTORE, status: { phase: 'Running', reason: '', message: '', job: 'lost' } };
    const copy = broughtBack(after(begun, planRestores([begun])));
    assert.partialDeepStrictEqual(statusIn(planRestores([copy], { instance: undefined }), 'r'), { reason: 'JobLost' });
    assert.ok(startsJob(planRestores([{ ...copy, spec: { instance: 'kv', source: { undo: true } } }])));
  });
});

describe('a Job', () => {
  const owner = { kind: 'PersistentKVRestore', uid: 'gone' };
  const plan = (job: Job) => planRestores([], { jobs: [job], runs: isRecorded(job) ? [] : [{ job, pods: [] }] });

  it('is suspended once it has ended, so that a copy of it makes no pod', () => {
    for (const recorded of [false, true]) {
      const { steps } = plan(jobNamed('j', { task: 'restore', owner, end: 'Failed', recorded }));
      assert.partialDeepStrictEqual(steps, [{ verb: 'patch', object: { spec: { suspend: true } } }]);
    }
  });

  it('is deleted when it comes back, whether or not it had ended', () => {
    const labelled = jobNamed('j', { task: 'restore', owner });
    assert.deepEqual(stepsIn(plan(labelled)), []);
    Object.assign(labelled.metadata.labels ?? {}, VELERO);
    const copies = [jobNamed('j', { task: 'bootstrap', recorded: true }), jobNamed('j', { task: 'restore' }), labelled];
    for (const copy of copies) assert.deepEqual(stepsIn(plan(copy)), ['delete Job j']);
  });

  it('is deleted when a copy of its CronJob has made it for the original', () => {
    const job = jobNamed('j', { owner: { kind: 'CronJob', uid: 'copy' } });
    const copy = { ...instance, metadata: { ...instance.metadata, uid: 'uid-of-copy' } };
    const seen = { ...COMMON, backups: [], cronJobs: {}, wanted: new Set<string>(), taken: new Set<string>() };
    const steps = stepsIn(decideBackups({ ...seen, instance: copy, jobs: [job], runs: [{ job, pods: [] }] }));
    assert.deepEqual(
      steps.filter((step) => step.endsWith(' j')),
      ['delete Job j'],
    );
  });

  it('has its pod deleted when that comes back alone, unless it has stopped', () => {
    assert.deepEqual(stepsIn(planRestores([], { orphanedPods: [running] })), ['delete Pod pod']);
    assert.deepEqual(stepsIn(planRestores([], { orphanedPods: [exited(0, '')] })), []);
  });
});
