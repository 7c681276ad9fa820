/** Namespaces with a LimitRange or a ResourceQuota. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import type { SpecInput } from '../../crds/persistentkv.ts';
import { drillOf } from '../../operator/resources/jobs/spec.ts';
import { jobTemplateOf } from '../../operator/resources/jobs/template.ts';
import { podTemplateOf } from '../../operator/resources/pod-template.ts';
import { DEFAULTS, instanceOf } from '../../operator/testing/scenes.ts';
import { backUp, backupEnded, backupOf, restore } from '../support/backups.ts';
import { startClientPod } from '../support/client-pod.ts';
import { eventually } from '../support/eventually.ts';
import { useNamespace } from '../support/fixture.ts';
import { createInstance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import type { Namespace } from '../support/namespace.ts';
import { NEEDS_S3, newS3Store, S3_KEYS, startS3 } from '../support/s3.ts';

function applyRange(namespace: Namespace, ...limits: object[]): Promise<void> {
  return namespace.apply({ apiVersion: 'v1', kind: 'LimitRange', metadata: { name: 'range' }, spec: { limits } });
}

async function applyQuota(namespace: Namespace, hard: Record<string, string>): Promise<void> {
  await namespace.apply({ apiVersion: 'v1', kind: 'ResourceQuota', metadata: { name: 'team' }, spec: { hard } });
  await eventually('the quota to count', async () =>
    assert.deepEqual((await namespace.get('quota', 'team')).status?.hard, hard),
  );
}

describe('the API server', () => {
  const namespace = useNamespace('admission');
  const sized = { requests: { cpu: '300m', memory: '600Mi' }, limits: { cpu: '330m', memory: '640Mi' } };
  const RANGES: [string, SpecInput['resources'], ...object[]][] = [
    [
      'a minimum and a maximum',
      sized,
      { type: 'Container', min: { cpu: '250m', memory: '512Mi' }, max: { cpu: '1', memory: '640Mi' } },
    ],
    ['a ratio', sized, { type: 'Container', maxLimitRequestRatio: { cpu: '1.1', memory: '1.1' } }],
    [
      'small defaults',
      undefined,
      { type: 'Container', default: { cpu: '20m', memory: '128Mi', 'ephemeral-storage': '1Gi' } },
    ],
    [
      'limits for pods',
      sized,
      {
        type: 'Pod',
        min: { cpu: '300m' },
        max: { cpu: '500m', memory: '800Mi' },
        maxLimitRequestRatio: { memory: '1.5' },
      },
    ],
  ];

  for (const [demands, resources, ...items] of RANGES) {
    it(`admits the pods of an instance and its Jobs under ${demands}`, async () => {
      await applyRange(namespace, ...items);
      const backup = { store: { s3: { bucket: 'unused' } }, continuous: {} };
      const instance = instanceOf({ resources, kernel: { overcommitMemory: true }, backup });
      const drill = drillOf(instance) ?? assert.fail();
      const dryRun = async (defaults: typeof DEFAULTS): Promise<string> => {
        const { spec: member } = podTemplateOf(instance, defaults);
        const specs = [
          { ...member, volumes: [...(member?.volumes ?? []), { name: 'data', emptyDir: {} }] },
          ...(['backup', 'drill'] as const).map(
            (task) => jobTemplateOf(instance, defaults, { ...drill, task }).spec.template.spec,
          ),
        ];
        const pods = specs.map((spec, index) => ({
          apiVersion: 'v1',
          kind: 'Pod',
          metadata: { name: `pod-${index}` },
          spec,
        }));
        const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items: pods });
        return namespace.kubectl(['create', '--dry-run=server', '--validate=false', '--filename=-'], { input });
      };
      await assert.rejects(dryRun(DEFAULTS), /forbidden|must be less than or equal/);
      await dryRun({ ...DEFAULTS, limits: { ranges: await namespace.list('limitrange'), quotas: [] } });
    });
  }
});

describe('an instance in a tight namespace', NEEDS_S3, () => {
  const namespace = useNamespace('limits');

  it('archives, backs up and restores, and says when the quota is used up', async () => {
    await Promise.all([startS3(), startClientPod(namespace), namespace.applySecret('s3', S3_KEYS)]);
    const range = {
      min: { memory: '160Mi' },
      max: { cpu: '1', memory: '384Mi' },
      maxLimitRequestRatio: { cpu: '8', memory: '1.5' },
    };
    await applyRange(namespace, { type: 'Container', ...range, defaultRequest: { cpu: '125m', memory: '256Mi' } });
    // The instance's pod takes 2 and 640Mi of it.
    const hard = { 'limits.cpu': '3', 'limits.memory': '850Mi', 'requests.cpu': '1', 'requests.memory': '1Gi' };
    await applyQuota(namespace, hard);
    const instance = await createInstance(namespace, 'kv', { backup: { store: { s3: newS3Store() }, continuous: {} } });
    const incarnation = await instance.incarnation();
    await writeKeys(instance.service, 'key');
    await instance.waitFor('BackedUp', 'True');

    const { job } = await backUp(instance, 'fitted');
    const sizeOf = async (name = '') =>
      (await namespace.get('job', name)).spec?.template.spec?.containers[0]?.resources;
    assert.deepEqual(await sizeOf(job), {
      requests: { cpu: '125m', memory: '160Mi' },
      limits: { cpu: '1', memory: '192Mi' },
    });
    await instance.service.send('FLUSHALL');
    await restore(instance, 'back', { backup: 'fitted' });
    await assertKeys(instance.service, 'key');

    const resources = { requests: { cpu: '200m', memory: '300Mi' }, limits: { cpu: '900m', memory: '300Mi' } };
    await instance.patch({ jobs: { resources } });
    await instance.settled();
    await namespace.apply(backupOf(instance, 'sized'));
    await eventually('the backup to name the quota', async () =>
      assert.match(
        (await namespace.get('pkvbackup', 'sized')).status?.message ?? '',
        /ResourceQuota team is used up.*limits.memory=300Mi/,
      ),
    );
    await applyQuota(namespace, { ...hard, 'limits.memory': '1Gi' });
    assert.deepEqual(await sizeOf((await backupEnded(namespace, 'sized')).job), resources);

    await instance.patch({ jobs: { resources: { requests: { memory: '400Mi' }, limits: { memory: '400Mi' } } } });
    await instance.settled();
    await namespace.apply(backupOf(instance, 'corrected'));
    await eventually('the backup to name the LimitRange', async () =>
      assert.match(
        (await namespace.get('pkvbackup', 'corrected')).status?.message ?? '',
        /Correct spec.jobs.resources/,
      ),
    );
    await instance.patch({ jobs: { resources } });
    assert.deepEqual(await sizeOf((await backupEnded(namespace, 'corrected')).job), resources);
    assert.deepEqual(await instance.incarnation(), incarnation);
  });
});
