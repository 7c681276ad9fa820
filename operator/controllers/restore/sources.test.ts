import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { SpecInput } from '../../../crds/persistentkv.ts';
import { JOB_MOUNTS } from '../../../protocol/jobs.ts';
import type { Backup } from '../../resources/jobs/kinds.ts';
import { jobTemplateOf } from '../../resources/jobs/template.ts';
import { metadataOf, STORE } from '../../testing/runs.ts';
import { DEFAULTS, instanceOf } from '../../testing/scenes.ts';
import { bootstrapSource, restoreSource, workloadOf, type Source } from './sources.ts';

const convert = { acceptLoss: ['Arrays' as const] };
const status = { phase: 'Completed', reason: '', message: '', store: STORE, id: 'id-of-b' } as const;
const BACKUPS = new Map<string, Backup>([['b', { metadata: metadataOf('b'), spec: { instance: 'old' }, status }]]);

function workloadFor(source: Source | undefined) {
  assert.ok(source?.kind === 'Found');
  return workloadOf('bootstrap', instanceOf(), 'id', source);
}

function bootstrapping(bootstrap: SpecInput['bootstrap']) {
  return workloadFor(bootstrapSource(instanceOf({ bootstrap }), BACKUPS));
}

it('tells the Job to convert, from every kind of source', () => {
  const sources = [
    { backup: 'b' },
    { store: STORE },
    { file: { claimName: 'c', path: 'p' } },
    { server: { host: 'a' } },
  ];
  for (const source of sources) {
    assert.partialDeepStrictEqual(bootstrapping({ ...source, convert }).jobSpec, { convert });
  }
  const restore = { metadata: metadataOf('r'), spec: { instance: 'kv', source: { backup: 'b' }, convert } };
  assert.partialDeepStrictEqual(workloadFor(restoreSource(restore, instanceOf(), BACKUPS)).jobSpec, { convert });
});

it("gives a Job the address of a live server, and mounts that server's login", () => {
  const workload = bootstrapping({ server: { host: 'old', tls: true, secretName: 'old-login' }, convert });
  assert.partialDeepStrictEqual(workload.jobSpec, { origin: { kind: 'server', host: 'old', port: 6379, tls: true } });
  assert.partialDeepStrictEqual(jobTemplateOf(instanceOf(), DEFAULTS, workload).spec.template.spec, {
    volumes: [{ name: 'login', secret: { secretName: 'old-login' } }],
    containers: [{ volumeMounts: [{ name: 'login', mountPath: JOB_MOUNTS.login }] }],
  });
});

it('bootstraps from a backup or a file in Azure', () => {
  const azure = { account: 'example', container: 'backups', credentialsSecretName: 'keys' };
  const address = { kind: 'azure', account: 'example', container: 'backups', hasSecret: true };
  for (const bootstrap of [{ store: { azure } }, { file: { azure, path: 'dump.rdb' } }]) {
    const source = bootstrapSource(instanceOf({ bootstrap }), new Map());
    assert.partialDeepStrictEqual(source, { kind: 'Found', origin: { store: address }, store: { azure } });
  }
});
