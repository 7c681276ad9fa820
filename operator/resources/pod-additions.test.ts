import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { SpecInput } from '../../crds/persistentkv.ts';
import { RESERVED } from '../../crds/spec/pod-additions.ts';
import { DEFAULTS, instanceOf } from '../testing/scenes.ts';
import { podTemplateOf } from './pod-template.ts';
import { sentinelServiceOf, serviceOf } from './services.ts';

const mine = { name: 'mine', image: 'mine:1' };
const azure = { account: 'abc', container: 'abc', credentialsSecretName: 'keys', caSecretName: 'ca' };
const EVERYTHING: Partial<SpecInput> = {
  modules: ['json'],
  kernel: { disableTransparentHugePages: true },
  backup: { store: { azure }, continuous: {}, encryption: { secretName: 'age' } },
};

it("reserves every name, port, variable and path of the operator's own pod", () => {
  const {
    initContainers = [],
    containers = [],
    volumes = [],
  } = podTemplateOf(instanceOf(EVERYTHING), DEFAULTS).spec ?? {};
  const { env = [], ports = [], volumeMounts = [] } = containers[0] ?? {};
  assert.deepEqual(new Set([...initContainers, ...containers].map(({ name }) => name)), new Set(RESERVED.containers));
  for (const { name } of [...volumes, ...volumeMounts]) assert.match(name, RESERVED.volumes);
  for (const { name } of env) assert.match(name, RESERVED.variables);
  for (const { mountPath } of volumeMounts) assert.match(mountPath, RESERVED.paths);
  assert.partialDeepStrictEqual(RESERVED, {
    ports: ports.map(({ containerPort }) => containerPort),
    portNames: ports.map(({ name }) => name),
  });
});

it("gives the user's variables and mounts to the server alone, and runs the user's containers after its own", () => {
  const pod = {
    env: [{ name: 'TZ', value: 'UTC' }],
    volumes: [{ name: 'files', emptyDir: {} }],
    volumeMounts: [{ name: 'files', mountPath: '/mnt' }],
    initContainers: [{ ...mine, name: 'first' }],
    sidecars: [mine],
  };
  const { spec } = podTemplateOf(instanceOf({ ...EVERYTHING, pod }), DEFAULTS);
  const all = [...(spec?.initContainers ?? []), ...(spec?.containers ?? [])];
  const having = (text: string): string[] =>
    all.filter((each) => JSON.stringify(each).includes(text)).map(({ name }) => name);
  assert.deepEqual(having('"name"'), ['kernel', 'first', 'server', 'archiver', 'mine']);
  assert.deepEqual([having('"TZ"'), having('"/mnt"')], [['server'], ['server']]);
  assert.deepEqual(spec?.volumes?.at(-1), pod.volumes[0]);
  assert.deepEqual(
    ['env', 'sidecars', 'volumeMounts'].filter((field) => field in spec),
    [],
  );
});

it("keeps the store's workload identity from the user's containers", () => {
  const backup = { store: { azure: { account: 'abc', container: 'abc' } }, continuous: {} };
  const { metadata } = podTemplateOf(instanceOf({ backup, pod: { sidecars: [mine] } }), DEFAULTS);
  assert.equal(metadata?.annotations?.['azure.workload.identity/skip-containers'], 'server;kernel;mine');
});

it('keeps a primary whose sidecar is down in its Service', () => {
  const publishes = (pod: SpecInput['pod']) => serviceOf(instanceOf({ pod })).spec?.publishNotReadyAddresses;
  assert.equal(publishes({ sidecars: [mine] }), true);
  assert.equal(publishes({ initContainers: [{ ...mine, restartPolicy: 'Always' }] }), true);
  assert.equal(publishes({ initContainers: [mine] }), undefined);
  const members = instanceOf({ instances: 3, sentinel: {}, pod: { sidecars: [mine] } });
  assert.equal(sentinelServiceOf(members).spec?.publishNotReadyAddresses, true);
});
