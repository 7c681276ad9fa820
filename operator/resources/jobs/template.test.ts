import assert from 'node:assert/strict';
import { it } from 'node:test';
import * as fc from 'fast-check';
import type { SpecInput } from '../../../crds/persistentkv.ts';
import type { ExistingStore } from '../../../crds/spec/store.ts';
import { JOB_ENV, jobSpecSchema } from '../../../protocol/jobs.ts';
import { STORE } from '../../testing/runs.ts';
import { DEFAULTS, instanceOf } from '../../testing/scenes.ts';
import { labelsOf } from '../identity.ts';
import { fitted, type Task } from './identity.ts';
import { ownerOf } from './spec.ts';
import { addressOf } from './store.ts';
import { jobTemplateOf } from './template.ts';

function podOf(spec: Partial<SpecInput>, store: ExistingStore = STORE, task: Task = 'backup') {
  const instance = instanceOf(spec);
  const jobSpec = { task: 'drill', owner: ownerOf(instance), store: addressOf(store) } as const;
  const { metadata, spec: pod } = jobTemplateOf(instance, DEFAULTS, { task, jobSpec, store }).spec.template;
  return { labels: metadata?.labels, pod, container: pod?.containers[0], jobSpec };
}

it("takes the instance's identity, but not its labels, its node or a token", () => {
  const shared = {
    tolerations: [{ key: 'db' }],
    imagePullSecrets: [{ name: 'pull' }],
    securityContext: { runAsUser: 7 },
  };
  const { labels, pod } = podOf({ pod: { ...shared, labels: { app: 'web' }, nodeSelector: { pool: 'db' } } });
  assert.partialDeepStrictEqual(pod, { ...shared, automountServiceAccountToken: false });
  assert.deepEqual([labels?.app, pod?.nodeSelector], [undefined, undefined]);
  assert.ok(Object.entries(labelsOf(instanceOf())).some(([key, value]) => labels?.[key] !== value));
});

it('is drawn to the node of any other Job on the same claim', () => {
  const [term] = podOf({}).pod?.affinity?.podAffinity?.requiredDuringSchedulingIgnoredDuringExecution ?? [];
  const selects = (labels: Record<string, string> = {}) =>
    Object.entries(term?.labelSelector?.matchLabels ?? {}).every(([key, value]) => labels[key] === value);
  assert.ok(selects(podOf({}, STORE, 'drill').labels));
  assert.ok(!selects(podOf({}, { volume: { claimName: 'other' } }).labels));
});

it('uses workload identity when there are no keys', () => {
  const { pod, container } = podOf({}, { s3: { bucket: 'b', serviceAccountName: 'backups' } });
  assert.equal(pod?.serviceAccountName, 'backups');
  assert.deepEqual(
    container?.env?.filter(({ name }) => name.startsWith('AWS')),
    [],
  );
});

it("gives a drill the instance's memory and its own, and a backup only its own", () => {
  const spec = { resources: { limits: { memory: '4Gi', cpu: '50m' } } };
  assert.deepEqual(podOf(spec, STORE, 'drill').container?.resources, {
    requests: { cpu: '0.05', memory: '4224Mi' },
    limits: { cpu: '50m', memory: '4352Mi' },
  });
  assert.equal(podOf(spec).container?.resources?.requests?.memory, '128Mi');
});

it('leaves the kubelet nothing to expand in a JobSpec', () => {
  const { container, jobSpec } = podOf({}, { s3: { bucket: 'b', prefix: '$(PKV_TOKEN)/$$' } });
  const text = container?.env?.find(({ name }) => name === JOB_ENV.jobSpec)?.value ?? '';
  assert.doesNotMatch(text, /\$/);
  assert.equal(JSON.stringify(jobSpecSchema.parse(JSON.parse(text))), JSON.stringify(jobSpecSchema.parse(jobSpec)));
});

it('fits any name, and keeps long ones apart', async () => {
  const names = fc.stringMatching(/^[a-z]([a-z-]{0,59}[a-z])?$/, { size: 'max' });
  await fc.assert(
    fc.property(names, (name) => {
      assert.match(fitted(name, 'backup', 52), /^[a-z][-a-z0-9]{0,50}[a-z]$/);
      assert.notEqual(fitted(`${name}a`, 'backup', 52), fitted(`${name}b`, 'backup', 52));
    }),
  );
});
