/** Redis 8 has vector sets as a built-in module, whose commands have no dot in their names. */
import assert from 'node:assert/strict';
import { appendFile, readdir, stat } from 'node:fs/promises';
import { describe, it } from 'node:test';
import { encodeCommand } from '../../../server/formats/testing/logs.ts';
import { untilInfo } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { Manager } from '../support/manager.ts';
import { REDIS, TestVolume, VALKEY, writeKeys } from '../support/recovery-volume.ts';
import * as survival from '../support/survival.ts';
import { TestCluster } from '../support/test-cluster.ts';

const VECTORS: survival.Kind = {
  add: (client, item) => client.call('VADD', 'vectors', 'VALUES', 2, 1, item.charCodeAt(5), item),
  items: async (client) => [await client.call('VSIM', 'vectors', 'VALUES', 2, 1, 1)].flat(),
};
const AS_COMMANDS = { engine: 'redis', persistence: { aof: { rdbPreamble: false } } } as const;

const skip = ENGINES.includes('redis') ? await survival.lacks('redis', 'VADD') : 'PKV_ENGINES has no redis';

describe('a vector set', { skip, concurrency: 2 }, () => {
  it('survives a restart, and both methods of backup', () => survival.survivesRestartAndBackups('redis', VECTORS));
  it('survives a failover, and a restore to a time', () => survival.survivesFailoverAndArchive('redis', VECTORS));

  it('is not taken for the damage that lies after it', async () => {
    await using manager = await Manager.serve({ engine: 'redis' });
    await survival.add(manager, VECTORS, 'item-a');
    await writeKeys(await manager.connect(), 1, 1000);
    await manager.stop();
    const log = new TestVolume(REDIS, manager.layout.root).aof('1.incr.aof');
    const { size } = await stat(log);
    await appendFile(log, encodeCommand('SXT', 'key:1', 'value'));
    await manager.spawn();
    const { durable } = await manager.until(({ serving }) => serving.reason === 'Halted');
    assert.equal(durable.reason, 'AofDamaged');
    assert.ok(durable.message.includes(`does not know (offset ${size})`), durable.message);

    await manager.apply({ engine: 'redis', persistence: { aof: { onCorruption: 'Truncate' } } });
    assert.equal(await (await manager.connect()).dbsize(), 1001);
    await survival.assertItems(manager, VECTORS, 'item-a');
  });

  it('is rewritten although rdbPreamble is false, with a warning', async () => {
    await using manager = await Manager.serve(AS_COMMANDS);
    await survival.add(manager, VECTORS, 'item-a');
    const client = await manager.connect();
    await client.bgrewriteaof();
    await manager.until(({ warnings }) => warnings.some(({ reason }) => reason === 'RdbPreambleForced'));
    await untilInfo(client, 'aof_last_bgrewrite_status', 'ok');
    assert.ok((await readdir(manager.layout.aofDir)).includes('appendonly.aof.2.base.rdb'));
    await manager.kill();
    await manager.start();
    await survival.assertItems(manager, VECTORS, 'item-a');
  });

  it("reaches a new replica's disk although rdbPreamble is false", async () => {
    await using cluster = await TestCluster.alone(AS_COMMANDS);
    await survival.add(cluster.members[0] ?? assert.fail(), VECTORS, 'item-a');
    await cluster.setSpec({ ...AS_COMMANDS, instances: 2 });
    const replica = await cluster.add();
    cluster.startOperator();
    await cluster.settled();
    await replica.kill();
    await new TestVolume(REDIS, replica.layout.root).run(async (client) => {
      assert.deepEqual(await VECTORS.items(client), ['item-a']);
    });
  });

  it('halts Valkey with the name of its module, and leaves the files as they are', async () => {
    await using manager = await Manager.serve(AS_COMMANDS);
    await survival.add(manager, VECTORS, 'item-a');
    await manager.stop();
    const volume = new TestVolume(VALKEY, manager.layout.aofDir);
    const before = await volume.digests();
    await manager.setSpec({ engine: 'valkey', persistence: { aof: { onCorruption: 'Truncate' } } });
    await manager.spawn();
    const { durable } = await manager.until(({ serving }) => serving.reason === 'Halted');
    assert.equal(durable.reason, 'IncompatibleFormat');
    assert.match(durable.message, /VADD.*the module vectorset/);
    assert.deepEqual(await volume.digests(), before);
  });
});
