import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { execa } from 'execa';
import { SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { assertNumbers, infoOf, settingOf, writeNumbers } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { Manager, PASSWORD } from '../support/manager.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';

const ACK = '999999999';

/** Attaches with the application's password, as a replication tool would, and keeps its link alive. */
async function attach(primary: Manager, ...requests: string[]) {
  const socket = connect(primary.port, primary.host).on('error', () => {});
  for (const request of [`AUTH "${PASSWORD}"`, ...requests]) {
    socket.write(`${request}\r\n`);
    await once(socket, 'data');
  }
  socket.resume();
  const timer = setInterval(() => socket.write('\n'), 100).unref();
  const client = await primary.connect();
  await until(
    () => client.info('replication'),
    (info) => /ip=127[^\n]*state=online/.test(info),
  );
  return {
    send: (command: string) => socket.write(`${command}\r\n`),
    [Symbol.dispose]() {
      clearInterval(timer);
      socket.destroy();
    },
  };
}

const tryWrite = async (member: Manager) => (await member.connect()).set('probe', 'x').catch(String);

describe('a client that acts as a replica', { concurrency: true }, () => {
  for (const engine of ENGINES) {
    it(`confirms no write, and still gets a snapshot, from ${engine}`, async () => {
      await using manager = await Manager.serve({ engine });
      const client = await manager.connect();
      for (const request of ['PSYNC ? -1', 'SYNC']) {
        for (const ack of [`REPLCONF ACK ${ACK} FACK ${ACK}`, `REPLCONF capa eof ACK ${ACK} FACK ${ACK}`]) {
          using tool = await attach(manager, request);
          await client.set('key', request);
          tool.send(ack);
          assert.equal(await client.wait(1, 300), 0, `${request}, ${ack}`);
          assert.match(String(await client.call('WAITAOF', 0, 1, 100)), /^[01],0$/);
        }
      }

      await client.set('key', 'in the snapshot');
      const dump = join(manager.runDir, 'copy.rdb');
      for (const cli of ENGINES) {
        const args = ['-h', manager.host, '-p', String(manager.port), '--rdb', dump];
        await execa(`${cli}-cli`, args, { env: { REDISCLI_AUTH: PASSWORD } });
        await execa(`${engine}-check-rdb`, [dump]);
        assert.match(await readFile(dump, 'latin1'), /in the snapshot/);
      }
    });

    it(`confirms no write when it is another instance, which follows ${engine} on one link`, async () => {
      await using origin = await Manager.serve({ engine });
      await using copy = await Manager.create({ engine });
      const server = { host: origin.host, port: origin.port };
      await copy.setSpec({ engine }, { server: { ...server, follow: true } });
      await copy.setPassword(PASSWORD, { password: PASSWORD });
      await copy.spawn();
      await copy.until(({ serving }) => serving.message.startsWith('In sync'));
      await writeNumbers(origin, 1, 100);
      const client = await origin.connect();
      await client.set('key', 'value');
      assert.equal(await client.wait(1, 2500), 0);
      assert.deepEqual([await infoOf(client, 'sync_full'), await infoOf(client, 'sync_partial_ok')], ['1', '0']);
      await copy.setSpec({ engine }, { server: { ...server, follow: false } });
      await copy.applied();
      await assertNumbers(copy, 100);
    });

    it(`can fill a new instance from a former primary that is now a replica, on ${engine}`, async () => {
      await using cluster = await TestCluster.serve({ engine, instances: 2 });
      const origin = cluster.primary;
      await writeNumbers(origin, 1, 100);
      cluster.annotate(SWITCHOVER_ANNOTATION, 'any/1');
      await cluster.until(({ record }) => record.switchovers === 1);
      await cluster.settled();
      await using copy = await Manager.create({ engine });
      await copy.setSpec({ engine }, { server: { host: origin.host, port: origin.port, follow: false } });
      await copy.setPassword(PASSWORD, { password: PASSWORD });
      await copy.spawn();
      await copy.applied();
      await assertNumbers(copy, 100);
      const client = await origin.connect();
      const stream = (await infoOf(client, 'master_replid')) ?? '';
      await assert.rejects(client.call('PSYNC', stream, '1', 'FAILOVER'), /NOPERM/);
      await assert.rejects(client.call('PSYNC', '?', '-1', 'FAILOVER'), /replid must match/);
    });
  }

  it('counts neither for minReplicas nor for the fence, and cannot promote a replica', async () => {
    await using cluster = await TestCluster.serve({ instances: 2 });
    const [primary, replica = assert.fail()] = [cluster.primary, ...cluster.replicas];
    const reader = await replica.connect();
    const stream = (await infoOf(reader, 'master_replid')) ?? '';
    await assert.rejects(reader.call('PSYNC', stream, '1', 'FAILOVER'), /NOPERM/);

    // The engine's own count is all that stops a primary that wakes before its manager.
    using _tool = await attach(primary, 'REPLCONF ip-address 127.0.0.1 listening-port 6379', 'PSYNC ? -1');
    const client = await primary.connect();
    await until(
      () => settingOf(client, 'min-replicas-to-write'),
      (required) => required === '2',
      20,
    );
    assert.equal(await tryWrite(primary), 'OK');

    await cluster.setSpec({ instances: 2, replication: { minReplicas: 1 } });
    await cluster.untilInForce(1);
    await replica.kill();
    await cluster.until(({ record }) => record.inSync.length === 0);
    assert.match(await tryWrite(primary), /NOREPLICAS/);
    using _second = await attach(primary, 'SYNC');
    assert.match(await tryWrite(primary), /NOREPLICAS/);
    await replica.spawn();
    await cluster.settled();
    assert.equal(await tryWrite(primary), 'OK');
  });
});
