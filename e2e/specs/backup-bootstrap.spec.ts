import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { backUp, restore, restoreEnded, restoreOf } from '../support/backups.ts';
import { contentsOf, writeDataset } from '../support/dataset.ts';
import { eventually } from '../support/eventually.ts';
import { setUp, useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { eventsOf } from '../support/operator.ts';

describe('a Backup of another instance', () => {
  const namespace = useNamespace('backup-bootstrap');
  const origin = new Instance(namespace, 'origin');
  const clone = new Instance(namespace, 'clone');
  const backup = { store: { volume: { size: '64Mi' } } };
  let contents: string[];

  setUp(namespace, async () => {
    await createInstance(namespace, origin.name, { backup: { ...backup, schedule: '* * * * *', suspend: true } });
    contents = await writeDataset(origin.service);
  });

  it('starts a new instance, which waits for it', async () => {
    await clone.apply({ bootstrap: { backup: 'seed' } });
    await eventually('the reason for the wait', async () => {
      assert.match((await clone.condition('Ready')).message, /no PersistentKVBackup seed/);
    });
    await backUp(origin, 'seed');
    await clone.settled();
    assert.deepEqual(await contentsOf(clone.service), contents);
  });

  it('leaves a volume that has been in use alone', async () => {
    await clone.service.send('SET', 'own', 'write');
    const own = await contentsOf(clone.service);
    await namespace.kubectl(['delete', 'pkv', clone.name, '--cascade=foreground']);
    await clone.apply({ bootstrap: { backup: 'seed' } });
    await clone.settled();
    await eventually('the Event', async () => assert.equal((await eventsOf(clone, 'BootstrapSkipped')).length, 1));
    assert.deepEqual(await contentsOf(clone.service), own);
  });

  it('is restored into an instance that has halted', async () => {
    const garble =
      'for f in $(find /data -name "*.base.*"); do printf garbage | dd of=$f bs=1 seek=999 conv=notrunc; done';
    await clone.exec(['sh', '-ec', garble]);
    await namespace.deletePods([clone.podName]);
    await clone.waitFor('Ready', 'False', { reason: 'Halted' });
    await restore(clone, 'rescue', { backup: 'seed' });
    assert.deepEqual(await contentsOf(clone.service), contents);
  });

  it("is refused before any data changes if it has Redis 8's format", async () => {
    const redis = await createInstance(namespace, 'redis', { engine: 'redis', backup });
    await redis.service.send('SET', 'from', 'redis');
    await backUp(redis, 'of-redis');
    const engine = await clone.runId();
    await namespace.apply(restoreOf(clone, 'foreign', { source: { backup: 'of-redis' } }));
    const { message } = await restoreEnded(namespace, 'foreign', 'Failed');
    assert.match(message, /Redis 8.*Valkey \d|Valkey \d.*Redis 8/i);
    assert.match(message, /engine/);
    assert.equal(await clone.runId(), engine);
    assert.deepEqual(await contentsOf(clone.service), contents);
    await namespace.kubectl(['delete', 'pkv', redis.name, clone.name]);
  });

  it('grows too old by itself, while nothing happens to its instance', async () => {
    const { message } = await origin.waitFor('BackedUp', 'False', { reason: 'Suspended', seconds: 150 });
    assert.match(message, /last good backup is seed/);
  });
});
