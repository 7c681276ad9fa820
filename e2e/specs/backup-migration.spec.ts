import assert from 'node:assert/strict';
import { it } from 'node:test';
import { Cli } from '../support/cli.ts';
import { images } from '../support/cluster.ts';
import { contentsOf, writeDataset } from '../support/dataset.ts';
import { eventually } from '../support/eventually.ts';
import { useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';

const namespace = useNamespace('backup-migration');

/** A server that no operator runs, with a claim for its dumps and an ACL user for replication. */
async function startPlainServer(): Promise<string> {
  const users = ['--user', 'mover', 'on', '>open sesame', '+@all', '~*'];
  const command = [
    'valkey-server',
    '--dir',
    '/dumps',
    '--protected-mode',
    'no',
    '--repl-diskless-sync-delay',
    '0',
    ...users,
  ];
  const container = {
    name: 'old',
    image: images.valkey,
    command,
    volumeMounts: [{ name: 'dumps', mountPath: '/dumps' }],
  };
  const claim = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '64Mi' } } };
  await namespace.apply({ apiVersion: 'v1', kind: 'PersistentVolumeClaim', metadata: { name: 'dumps' }, spec: claim });
  await namespace.apply({
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name: 'old' },
    spec: {
      securityContext: { fsGroup: 999 },
      containers: [container],
      volumes: [{ name: 'dumps', persistentVolumeClaim: { claimName: 'dumps' } }],
    },
  });
  await eventually('the plain server', async () => assert.equal(await old.send('PING'), 'PONG'));
  // The kubelet reports the address some time after the container runs.
  return eventually('its address', async () => (await namespace.get('pod', 'old')).status?.podIP ?? assert.fail());
}

const old = new Cli(
  (command, input) => namespace.exec('old', 'old', command, { input }),
  '127.0.0.1',
  async () => '',
);

it('follows a live server until it is told to cut over', async () => {
  const host = await startPlainServer();
  await writeDataset(old);
  const copy = new Instance(namespace, 'copy');
  await copy.apply({ bootstrap: { server: { host, secretName: 'login', follow: true } } });
  assert.match((await copy.waitFor('Ready', 'False', { reason: 'BootstrapFailed' })).message, /Secret login/);
  await namespace.applySecret('login', { username: 'mover', password: 'open sesame' });
  await eventually('the copy', async () => assert.match((await copy.condition('Ready')).message, /In sync with/));

  await old.send('SET', 'while', 'following');
  const atCutOver = await contentsOf(old);
  await copy.patch({ bootstrap: { server: { follow: false } } });
  await copy.settled();
  await old.send('SET', 'after', 'the cut-over');
  await copy.restart();
  assert.deepEqual(await contentsOf(copy.service), atCutOver);
  assert.partialDeepStrictEqual((await copy.get()).status?.bootstrap, { phase: 'Completed', reason: 'Copied' });
  assert.doesNotMatch(await namespace.secret('copy-manager', 'credentials.json'), /sesame/);
});

it("starts from a user's own gzipped dump in a claim", async () => {
  await old.send('SAVE');
  const dumped = await contentsOf(old);
  await namespace.exec('old', 'old', ['gzip', '/dumps/dump.rdb']);
  await namespace.kubectl(['delete', 'pod', 'old']);
  const imported = await createInstance(namespace, 'imported', {
    bootstrap: { file: { claimName: 'dumps', path: 'dump.rdb.gz' } },
  });
  assert.deepEqual(await contentsOf(imported.service), dumped);
});
