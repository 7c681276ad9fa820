/** A hash field with a TTL fits in no format older than the engine's own. */
import assert from 'node:assert/strict';
import { mkdtemp, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { pino } from 'pino';
import { findEngine } from '../../../server/engine/binary.ts';
import { onEmptyEngine } from '../../../server/engine/trial.ts';
import { Sizer } from '../../../server/manager/disk/sizer.ts';
import { writeNoise } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { exportFrom } from '../support/export.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager, PASSWORD } from '../support/manager.ts';
import { shipped } from '../support/program.ts';
import * as survival from '../support/survival.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { restore } from '../support/transfer.ts';
import { until } from '../support/until.ts';

const FAR_OFF = 7_258_118_400_000;

const FIELDS: survival.Kind = {
  add: (client, item) =>
    client.multi().hset('hash', item, 'value').call('HPEXPIREAT', 'hash', FAR_OFF, 'FIELDS', 1, item).exec(),
  async items(client) {
    const fields = await client.hkeys('hash');
    const times = await client.call('HPEXPIRETIME', 'hash', 'FIELDS', fields.length, ...fields);
    assert.deepEqual(
      times,
      fields.map(() => FAR_OFF),
    );
    return fields;
  },
};

for (const engine of ENGINES) {
  const skip = await survival.lacks(engine, 'HPEXPIREAT');

  describe(`a hash field with a TTL on ${engine}`, { skip, concurrency: 2 }, () => {
    it('survives a restart, and both methods of backup', () => survival.survivesRestartAndBackups(engine, FIELDS));
    it('survives a failover, and a restore to a time', () =>
      survival.survivesFailoverAndArchive(engine, { ...FIELDS, resumes: engine !== 'redis' }));

    it('fails no drill when it was the last of its hash, and has expired since the backup', async () => {
      await using jobs = await Jobs.create(engine);
      await using manager = await Manager.serve({ engine });
      const client = await manager.connect();
      await client.set('lasting', 'value');
      await client.multi().hset('hash', 'field', 'value').call('HPEXPIRE', 'hash', 5000, 'FIELDS', 1, 'field').exec();
      await jobs.backUp(manager, { method: 'RDB' });
      await until(
        () => client.hget('hash', 'field'),
        (value) => value === null,
      );
      assert.equal((await jobs.drill()).outcome, 'drilled');
    });

    it('is exported', async () => {
      await using manager = await Manager.serve({ engine });
      await survival.add(manager, FIELDS, 'item-a');
      await writeNoise(await manager.connect(), 2);
      const dump = await exportFrom(manager, await shipped('snapshot'));
      await (await manager.connect()).flushall();
      assert.equal((await restore(manager, 'export', 'rdb', dump)).phase, 'Completed');
      await survival.assertItems(manager, FIELDS, 'item-a');
    });

    it('is counted in the size of the next snapshot', async () => {
      const dir = await mkdtemp(join(tmpdir(), 'pkv-sizer-'));
      const trial = { binary: await findEngine(engine), dir, settings: {}, subject: 'the sizer' };
      await onEmptyEngine(trial, async (running) => {
        const { client } = running;
        await client.call('HSET', 'hash', 'field', 'x'.repeat(1_000_000));
        await client.call('HPEXPIREAT', 'hash', String(FAR_OFF), 'FIELDS', '1', 'field');
        await client.call('SAVE');
        const [sizer, info] = [new Sizer(running, pino({ enabled: false })), await client.info()];
        await sizer.measure(info);
        const { size } = await stat(join(dir, 'dump.rdb'));
        // A snapshot for a replica has a few more fields in its head.
        assert.ok(Math.abs(sizer.estimate(info) - size) < 200, `${sizer.estimate(info)} for ${size}`);
      });
    });

    it('is copied from a server that is followed', async () => {
      await using origin = await Manager.serve({ engine });
      await survival.add(origin, FIELDS, 'item-a');
      await using copy = await Manager.create({ engine });
      const server = { host: origin.host, port: origin.port };
      await copy.setSpec({ engine }, { server: { ...server, follow: true } });
      await copy.setPassword(PASSWORD, { password: PASSWORD });
      await copy.spawn();
      await copy.until(({ serving }) => serving.message.startsWith('In sync'));
      await survival.add(origin, FIELDS, 'item-b');
      await copy.setSpec({ engine }, { server: { ...server, follow: false } });
      await copy.applied();
      await survival.assertItems(copy, FIELDS, 'item-a', 'item-b');
    });
  });
}

it('an export names a refused login, and works in an image without our program', async () => {
  await using manager = await Manager.serve({});
  await (await manager.connect()).set('exported', 'value');
  await assert.rejects(exportFrom(manager, await shipped('snapshot'), 'wrong'), /WRONGPASS/);
  assert.ok((await exportFrom(manager, join(manager.runDir, 'absent.mjs'))).includes('exported'));
});

it('a replica of Valkey syncs although spec.config asks for two channels', async () => {
  const spec = { config: { 'dual-channel-replication-enabled': 'yes' } };
  await using cluster = await TestCluster.alone(spec);
  const [first = assert.fail()] = cluster.members;
  const client = await first.connect();
  await client.hset('hash', 'item-a', 'value');
  if (!(await survival.lacks('valkey', 'HPEXPIREAT'))) await FIELDS.add(client, 'item-a');
  await cluster.setSpec({ ...spec, instances: 2 });
  const replica = await cluster.add();
  cluster.startOperator();
  await cluster.settled();
  assert.equal(await (await replica.connect()).hget('hash', 'item-a'), 'value');
  assert.match((await first.report()).policy.message, /dual-channel-replication-enabled as no/);
});
