/** How an Azure store reaches the pods that use it. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { SpecInput } from '../../crds/persistentkv.ts';
import type { Azure } from '../../crds/spec/store.ts';
import { archiverSpecSchema, JOB_ENV, JOB_MOUNTS } from '../../protocol/jobs.ts';
import { parseJson } from '../../protocol/json.ts';
import { DEFAULTS, instanceOf } from '../testing/scenes.ts';
import { ownerOf } from './jobs/spec.ts';
import { addressOf, ownStoreOf } from './jobs/store.ts';
import { jobTemplateOf } from './jobs/template.ts';
import { podTemplateOf } from './pod-template.ts';

const USE_IDENTITY = 'azure.workload.identity/use';
const WITH_IDENTITY: Azure = { account: 'example', container: 'backups' };
const WITH_SECRET: Azure = { ...WITH_IDENTITY, prefix: 'team', credentialsSecretName: 'keys', caSecretName: 'ca' };

type Template = ReturnType<typeof podTemplateOf>;

function jobPodOf(azure: Azure): Template {
  const instance = instanceOf({ backup: { store: { azure } } });
  const store = ownStoreOf(instance) ?? {};
  const jobSpec = { task: 'drill', owner: ownerOf(instance), store: addressOf(store) } as const;
  return jobTemplateOf(instance, DEFAULTS, { task: 'drill', jobSpec, store }).spec.template;
}

function databasePodOf(backup?: SpecInput['backup']): Template {
  return podTemplateOf(instanceOf({ backup }), DEFAULTS);
}

/** The Secret that the container has at each of the store's paths. */
function secretsIn({ spec }: Template, container: string): unknown[] {
  const { volumeMounts = [] } = spec?.containers.find(({ name }) => name === container) ?? {};
  return [JOB_MOUNTS.azure, JOB_MOUNTS.ca].map((path) => {
    const mount = volumeMounts.find(({ mountPath }) => mountPath === path);
    return spec?.volumes?.find(({ name }) => name === mount?.name)?.secret;
  });
}

it('makes a Job wait for its Secrets, and asks for no identity then', () => {
  const pod = jobPodOf(WITH_SECRET);
  const ca = { secretName: 'ca', items: [{ key: 'ca.crt', path: 'ca.crt' }] };
  assert.deepEqual(secretsIn(pod, 'job'), [{ secretName: 'keys' }, ca]);
  assert.equal(pod.metadata?.labels?.[USE_IDENTITY], undefined);
});

it("asks for a Job's workload identity when there is no Secret", () => {
  const pod = jobPodOf({ ...WITH_IDENTITY, serviceAccountName: 'backups' });
  assert.deepEqual([pod.metadata?.labels?.[USE_IDENTITY], pod.spec?.serviceAccountName], ['true', 'backups']);
  assert.deepEqual(secretsIn(pod, 'job'), [undefined, undefined]);
});

it('gives the Secrets to the archiver alone, and starts the database without them', () => {
  const pod = databasePodOf({ store: { azure: WITH_SECRET }, continuous: {} });
  assert.deepEqual(secretsIn(pod, 'archiver'), [
    { secretName: 'keys', optional: true },
    { secretName: 'ca', optional: true },
  ]);
  assert.deepEqual(secretsIn(pod, 'server'), [undefined, undefined]);
  assert.equal(pod.metadata?.labels?.[USE_IDENTITY], undefined);
  const variable = pod.spec?.containers[1]?.env?.find(({ name }) => name === JOB_ENV.jobSpec);
  assert.partialDeepStrictEqual(parseJson(archiverSpecSchema, variable?.value), {
    store: { kind: 'azure', account: 'example', container: 'backups', prefix: 'team', hasCa: true, hasSecret: true },
    hasKeys: false,
  });
});

it('asks for an identity in the database pod only for an archiver', () => {
  const { metadata } = databasePodOf({ store: { azure: WITH_IDENTITY }, continuous: {} });
  assert.equal(metadata?.labels?.[USE_IDENTITY], 'true');
  assert.equal(metadata.annotations?.['azure.workload.identity/skip-containers'], 'server;kernel');
  assert.deepEqual(databasePodOf({ store: { azure: WITH_IDENTITY } }), databasePodOf());
});
