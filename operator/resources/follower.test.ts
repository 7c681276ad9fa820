import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { SpecInput } from '../../crds/persistentkv.ts';
import { bytesOf, MIB } from '../../crds/quantity.ts';
import { RESERVED } from '../../crds/spec/pod-additions.ts';
import { followerSpecSchema } from '../../protocol/follower.ts';
import { parseJson } from '../../protocol/json.ts';
import { DEFAULTS, instanceOf } from '../testing/scenes.ts';
import { BUCKET, SERVER } from '../testing/standby.ts';
import type { InstanceDefaults } from './defaults.ts';
import { drillOf } from './jobs/spec.ts';
import { podTemplateOf, TEMPLATE_DIGEST } from './pod-template.ts';
import { serviceOf } from './services.ts';
import { policyFor } from './standby.ts';

const ARCHIVED = { backup: { store: BUCKET, continuous: {} } };
const templateOf = (spec: Partial<SpecInput>, defaults: InstanceDefaults = DEFAULTS) =>
  podTemplateOf(instanceOf(spec), defaults);

it('leaves the template of any other instance as it was released', () => {
  const digests = [{}, ARCHIVED].map((spec) => templateOf(spec).metadata?.annotations?.[TEMPLATE_DIGEST]);
  assert.deepEqual(digests, ['158d2714fc499027', 'f3c57a6b2dea9048']);
});

it("gives the follower the source's store and Secrets, and neither the data nor the archiver's Secrets", () => {
  const store = { s3: { bucket: 'east', credentialsSecretName: 'east' }, encryption: { secretName: 'age' } };
  const { containers = [], volumes = [] } = templateOf({ ...ARCHIVED, standby: { ...SERVER, store } }).spec ?? {};
  const { name, env, volumeMounts = [] } = containers.at(-1) ?? assert.fail();
  assert.equal(name, 'follower');
  assert.partialDeepStrictEqual(parseJson(followerSpecSchema, env?.[0]?.value), {
    owner: { uid: 'kv-uid' },
    archive: { store: { bucket: 'east' }, hasKeys: true, instance: 'kv' },
  });
  const mounted = volumeMounts.map((mount) => volumes.find((volume) => volume.name === mount.name));
  assert.deepEqual(
    mounted.map((volume) => volume?.secret?.secretName ?? volume?.name),
    ['run', 'archive-source-scratch', 'east', 'age'],
  );
  assert.equal(new Set(volumes.map((volume) => volume.name)).size, volumes.length);
  for (const volume of volumes) assert.match(volume.name, RESERVED.volumes);
});

it("asks for Azure's workload identity if the source's store has no Secret", () => {
  const { metadata } = templateOf({ standby: { store: { azure: { account: 'example', container: 'abc' } } } });
  assert.equal(metadata?.labels?.['azure.workload.identity/use'], 'true');
  assert.equal(metadata.annotations?.['azure.workload.identity/skip-containers'], 'server;kernel');
});

it('fits both sidecars into what a quota leaves beside the server', () => {
  for (const quota of [768, 800, 900, 1024]) {
    const quotas = [{ metadata: { name: 'q' }, spec: { hard: { 'limits.memory': `${quota}Mi` } } }];
    const spec = { ...ARCHIVED, standby: SERVER, resources: { limits: { memory: '512Mi' } } };
    const { containers = [] } = templateOf(spec, { ...DEFAULTS, limits: { ranges: [], quotas } }).spec ?? {};
    const limits = containers.map(({ resources }) => bytesOf(resources?.limits?.['memory'] ?? 0) / MIB);
    assert.ok(limits.reduce((sum, limit) => sum + limit) <= quota && Math.min(...limits) >= 128, limits.join());
  }
});

const ARCHIVES: [string, SpecInput['standby'], ships: boolean][] = [
  ['it reads the same bucket under its own name', { store: BUCKET }, false],
  ['it names itself', { store: { ...BUCKET, instance: 'kv', namespace: 'shop' } }, false],
  ['it reaches that bucket with other keys', { ...SERVER, store: { s3: { bucket: 'backups' } } }, false],
  ['it reads another namespace', { store: { ...BUCKET, namespace: 'east' } }, true],
  ['it reads another instance', { store: { ...BUCKET, instance: 'orders' } }, true],
  ['it reads another prefix', { store: { s3: { ...BUCKET.s3, prefix: 'east' } } }, true],
  ['it reads only a server', SERVER, true],
  ['it is promoted', undefined, true],
];
for (const [title, standby, ships] of ARCHIVES) {
  it(`${ships ? 'ships and drills' : 'neither ships nor drills'} an archive if ${title}`, () => {
    const instance = instanceOf({ ...ARCHIVED, standby });
    const { jobSpec } = drillOf(instance) ?? assert.fail();
    const drills = jobSpec.task === 'drill' && jobSpec.archive === true;
    assert.deepEqual([policyFor(instance).archive !== undefined, drills], [ships, ships]);
  });
}

it('sends no client to a standby that is not Ready, since it may be empty', () => {
  const promotedEmpty = { ...instanceOf(ARCHIVED), status: { standby: { phase: 'Stopped', empty: true } } } as const;
  const instances = [instanceOf({ ...ARCHIVED, standby: SERVER }), promotedEmpty, instanceOf(ARCHIVED)];
  const published = instances.map((instance) => serviceOf(instance).spec?.publishNotReadyAddresses);
  assert.deepEqual(published, [undefined, undefined, true]);
});
