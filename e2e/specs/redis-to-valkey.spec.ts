import assert from 'node:assert/strict';
import { it } from 'node:test';
import { Cli } from '../support/cli.ts';
import { images } from '../support/cluster.ts';
import { contentsOf, writeDataset } from '../support/dataset.ts';
import { eventually } from '../support/eventually.ts';
import { useNamespace } from '../support/fixture.ts';
import { Instance } from '../support/instance.ts';

const namespace = useNamespace('redis-to-valkey');

const old = new Cli(
  (command, input) => namespace.exec('old', 'old', command, { input }),
  '127.0.0.1',
  async () => 'open sesame',
);

/** A Redis that no operator runs. Answers its address. */
async function startRedis(): Promise<string> {
  const settings = ['--dir', '/tmp', '--requirepass', 'open sesame', '--repl-diskless-sync-delay', '0'];
  const containers = [{ name: 'old', image: images.redis, command: ['redis-server', ...settings] }];
  await namespace.apply({ apiVersion: 'v1', kind: 'Pod', metadata: { name: 'old' }, spec: { containers } });
  await eventually('Redis', async () => assert.equal(await old.send('PING'), 'PONG'));
  return eventually('its address', async () => (await namespace.get('pod', 'old')).status?.podIP ?? assert.fail());
}

it('leads from one refusal to the next, until Valkey holds the data of a live Redis', async () => {
  const host = await startRedis();
  const contents = await writeDataset(old);
  await old.send('VADD', 'songs', 'VALUES', '2', '1', '2', 'first');
  await namespace.applySecret('login', { password: 'open sesame' });
  const copy = new Instance(namespace, 'copy');
  const says = (expected: RegExp) =>
    eventually(`Ready to say ${expected}`, async () => assert.match((await copy.condition('Ready')).message, expected));

  await copy.apply({ bootstrap: { server: { host, secretName: 'login' } } });
  await says(/add "convert: \{\}" to spec\.bootstrap/);
  await copy.patch({ bootstrap: { convert: {} } });
  await says(/set convert\.acceptLoss to \[ModuleKeys\].*vectorset \("songs"\)/);
  await copy.patch({ bootstrap: { convert: { acceptLoss: ['ModuleKeys'] } } });
  await copy.settled();
  assert.deepEqual(await contentsOf(copy.service), contents);
  await eventually('the result', async () =>
    assert.match((await copy.get()).status?.bootstrap?.message ?? '', /Not carried, as accepted: ModuleKeys: 1 key/),
  );
});
