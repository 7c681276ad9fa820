import assert from 'node:assert/strict';
import { it } from 'node:test';
import { specSchema, type SpecInput } from '../../crds/persistentkv.ts';
import { policyOf } from '../../protocol/policy.ts';
import { archiverOf } from './archiver.ts';
import { specDigestOf } from './pod-template.ts';

const store = { s3: { bucket: 'backups', credentialsSecretName: 's3' } };
const specOf = (input: Partial<SpecInput>) => specSchema.parse({ storage: { size: '1Gi' }, ...input });
const digestOf = (backup?: SpecInput['backup']) => specDigestOf(specOf({ backup }));

it('restarts the pod only for what shapes the archiver', () => {
  const archiving = { store, continuous: {} };
  assert.equal(digestOf({ store, encryption: { secretName: 'age' } }), digestOf());
  assert.equal(policyOf(specOf({ backup: { store } })).revision, policyOf(specOf({})).revision);
  assert.equal(digestOf({ store, continuous: { window: '1h' }, schedule: '@daily' }), digestOf(archiving));
  assert.notEqual(digestOf(archiving), digestOf());
  assert.notEqual(digestOf({ ...archiving, encryption: { secretName: 'age' } }), digestOf(archiving));
});

it('gives the archiver resources that the API server admits', () => {
  const resourcesOf = (server: SpecInput['resources'], resources?: SpecInput['resources']) => {
    const spec = specOf({ resources: server, backup: { store, continuous: { resources } } });
    const metadata = { namespace: 'shop', name: 'orders', uid: 'uid', generation: 1, creationTimestamp: '' };
    return archiverOf({ metadata, spec }, { name: 'server' })?.container.resources;
  };
  assert.deepEqual(resourcesOf(undefined), { requests: { cpu: '50m', memory: '128Mi' }, limits: { memory: '256Mi' } });
  assert.deepEqual(resourcesOf({ limits: { cpu: '20m' } }), {
    requests: { cpu: '20m', memory: '128Mi' },
    limits: { cpu: '20m', memory: '256Mi' },
  });
  assert.deepEqual(resourcesOf({ limits: { cpu: 1 } }, { requests: { cpu: 2, memory: '1Gi' } }), {
    requests: { cpu: '2', memory: '1Gi' },
    limits: { memory: '1Gi' },
  });
});

it("keeps the archiver's heap well within its container", () => {
  const heapOf = (resources?: SpecInput['resources']) => {
    const spec = specOf({ backup: { store, continuous: { resources } } });
    const metadata = { namespace: 'shop', name: 'orders', uid: 'uid', generation: 1, creationTimestamp: '' };
    const script = archiverOf({ metadata, spec }, { name: 'server' })?.container.command?.at(-1);
    return /--max-old-space-size=(\d+) /.exec(script ?? '')?.[1];
  };
  assert.deepEqual([heapOf(), heapOf({ limits: { memory: '1Gi' } })], ['128', '512']);
});
