import assert from 'node:assert/strict';
import { it } from 'node:test';
import { DEFAULTS, instanceOf } from '../testing/scenes.ts';
import { drillOf } from './jobs/spec.ts';
import { jobTemplateOf } from './jobs/template.ts';
import { podTemplateOf, SPEC_DIGEST, specDigestOf } from './pod-template.ts';

it('keeps the digest of a default spec, or an upgrade would restart every pod', () => {
  assert.equal(specDigestOf(instanceOf().spec), '83b8b276fb79683a');
});

it("gives the privileged container nothing of the user's", () => {
  const kernel = { overcommitMemory: true };
  const initOf = (spec: object) => podTemplateOf(instanceOf({ kernel, ...spec }), DEFAULTS).spec?.initContainers;
  const [container] = initOf({}) ?? [];
  assert.equal(container?.image, DEFAULTS.images.valkey);
  assert.deepEqual(container.command, ['node', '/opt/persistentkv/kernel.mjs', '--overcommit-memory']);
  assert.deepEqual([container.volumeMounts, container.env], [[], undefined]);
  const custom = { image: 'mine:1', resources: { limits: { cpu: 1 } }, pod: { securityContext: { runAsUser: 5 } } };
  assert.deepEqual(initOf(custom), [container]);
});

it("lays the user's security context over the defaults, which may leave ids to the platform", () => {
  const instance = instanceOf({ pod: { securityContext: { runAsGroup: 0 } } });
  const contextWith = (platformAssignsIds: boolean) =>
    podTemplateOf(instance, { ...DEFAULTS, platformAssignsIds }).spec?.securityContext;
  const always = { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' }, runAsGroup: 0 };
  assert.deepEqual(contextWith(true), always);
  assert.deepEqual(contextWith(false), { ...always, runAsUser: 999, fsGroup: 999 });
});

it("mounts the node's huge page settings in the init container alone", () => {
  const { spec } = podTemplateOf(instanceOf({ kernel: { disableTransparentHugePages: true } }), DEFAULTS);
  const [volume, ...others] = spec?.volumes?.filter(({ hostPath }) => hostPath) ?? [];
  assert.deepEqual([volume?.hostPath?.path, others], ['/sys/kernel/mm', []]);
  const containers = [...(spec?.initContainers ?? []), ...(spec?.containers ?? [])];
  const mounting = containers.filter(({ volumeMounts }) => volumeMounts?.some(({ name }) => name === volume?.name));
  assert.deepEqual(
    mounting.map(({ name }) => name),
    ['kernel'],
  );
});

it('tells the pod and its Jobs of the modules, and changes nothing for an empty list', () => {
  const backup = { store: { volume: { size: '1Gi' } } };
  const plain = podTemplateOf(instanceOf({ backup }), DEFAULTS);
  assert.deepEqual(podTemplateOf(instanceOf({ backup, modules: [] }), DEFAULTS), plain);
  const instance = instanceOf({ backup, modules: ['json', 'search', 'json'] });
  const pod = podTemplateOf(instance, DEFAULTS);
  assert.notEqual(pod.metadata?.annotations?.[SPEC_DIGEST], plain.metadata?.annotations?.[SPEC_DIGEST]);
  for (const { spec } of [pod, jobTemplateOf(instance, DEFAULTS, drillOf(instance) ?? assert.fail()).spec.template]) {
    assert.deepEqual(spec?.containers[0]?.env?.at(-1), { name: 'PKV_MODULES', value: 'json,search' });
  }
});
