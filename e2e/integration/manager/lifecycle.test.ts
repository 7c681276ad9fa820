import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { appendFile, readdir, readFile, rename, rm, truncate, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { FRESH, MANAGER_ROUTES, reportSchema } from '../../../protocol/manager.ts';
import { assertNumbers, infoOf, writeNumbers } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { ENDLESS_FORKS } from '../support/forks.ts';
import { Manager } from '../support/manager.ts';
import { REDIS, VALKEY } from '../support/recovery-volume.ts';
import { until } from '../support/until.ts';

const BUSY_SOON = { 'busy-reply-threshold': 50 };

async function probes(manager: Manager) {
  const answers = await Promise.all([MANAGER_ROUTES.live, MANAGER_ROUTES.ready].map((route) => manager.fetch(route)));
  return answers.map(({ status }) => status);
}

async function lastIncrement({ layout }: Manager) {
  const names = (await readdir(layout.aofDir)).filter((name) => name.endsWith('.incr.aof'));
  return join(layout.aofDir, names.toSorted().at(-1) ?? assert.fail('no increment'));
}

async function halted(manager: Manager) {
  await manager.spawn();
  return (await manager.until(({ serving }) => serving.reason === 'Halted')).durable;
}

for (const engine of ENGINES) {
  describe(`the manager of ${engine}`, { concurrency: 3 }, () => {
    it('is alive but not ready while the engine loads, and stops then without harm', async () => {
      await using manager = await Manager.serve({ engine, persistence: { mode: 'RDB' } });
      await writeNumbers(manager, 1, 1000);
      await manager.stop();
      await manager.setSpec({ engine, persistence: { mode: 'RDB' }, config: { 'key-load-delay': 100_000 } });
      await manager.spawn();
      await manager.until(({ serving }) => serving.reason === 'Loading');
      assert.deepEqual(await probes(manager), [200, 503]);
      await assert.rejects(manager.connect());
      assert.equal(await manager.stop(), 0);
      await manager.setSpec({ engine, persistence: { mode: 'RDB' } });
      await manager.start();
      assert.deepEqual(await probes(manager), [200, 200]);
      await assertNumbers(manager, 1000);
    });

    it('is alive but not ready during a busy script, which it ends to make the final snapshot', async () => {
      await using manager = await Manager.serve({ engine, persistence: { mode: 'RDB' }, config: BUSY_SOON });
      await writeNumbers(manager, 1, 10);
      const script = assert.rejects((await manager.connect()).eval('while true do end', 0));
      await manager.until(({ serving }) => serving.reason === 'Busy');
      assert.deepEqual(await probes(manager), [200, 503]);
      assert.equal(await manager.stop(), 0);
      await script;
      await manager.start();
      await assertNumbers(manager, 10);
    });

    for (const mode of ['Hybrid', 'RDB'] as const) {
      it(`stops under a script that cannot be killed, in mode ${mode}, and reports any loss`, async () => {
        // Only the stop that cannot succeed has to run out of time.
        const pod = mode === 'RDB' ? { terminationGracePeriodSeconds: 5 } : {};
        await using manager = await Manager.serve({ engine, persistence: { mode }, config: BUSY_SOON, pod });
        await writeNumbers(manager, 1, 10);
        const endless = "redis.call('rpush', 'numbers', 'half'); while true do end";
        const script = assert.rejects((await manager.connect()).eval(endless, 0));
        await manager.until(({ serving }) => serving.reason === 'Busy');
        assert.equal(await manager.stop(), mode === 'RDB' ? 1 : 0);
        await script;
        const { incidents } = await manager.start();
        await assertNumbers(manager, mode === 'RDB' ? 0 : 10);
        assert.deepEqual(
          incidents.map(({ reason }) => reason),
          mode === 'RDB' ? ['WritesLost'] : [],
        );
      });
    }

    it('exits when the engine crashes, so that the kubelet shows it', async () => {
      await using manager = await Manager.serve({ engine });
      await writeNumbers(manager, 1, 10);
      process.kill(Number(await infoOf(await manager.connect(), 'process_id')), 'SIGKILL');
      assert.equal(await manager.ended(), 1);
      assert.match(manager.log.at(-1) ?? '', /killed by SIGKILL/);
      await manager.start();
      await assertNumbers(manager, 10);
    });

    it('leaves no temporary file after five kills during a save', async () => {
      await using manager = await Manager.serve({ engine, config: ENDLESS_FORKS });
      await writeNumbers(manager, 1, 100);
      const temporary = async () => (await readdir(manager.layout.root)).filter((name) => name.startsWith('temp-'));
      for (let round = 0; round < 5; round++) {
        const client = await manager.connect();
        await (round % 2 === 0 ? client.bgsave() : client.bgrewriteaof());
        await until(temporary, (names) => names.length === 1);
        await manager.kill();
        await manager.start();
        assert.deepEqual(await temporary(), []);
      }
      await assertNumbers(manager, 100);
    });

    it('reports a repair once, as an incident and a metric that outlive it', async () => {
      await using manager = await Manager.serve({ engine });
      await writeNumbers(manager, 1, 100);
      await manager.kill();
      await appendFile(await lastIncrement(manager), '*3\r\n$3\r\nSET\r\n$1');
      const { incidents, durable } = await manager.start();
      assert.equal(incidents.length, 1);
      assert.ok(durable.ok && durable.message.includes(incidents[0]?.message ?? '?'));
      await manager.stop();
      assert.deepEqual((await manager.start()).incidents, incidents);
      const metrics = await (await manager.fetch(MANAGER_ROUTES.metrics)).text();
      assert.match(metrics, /^persistentkv_repairs_total\{reason="\w+".*\} 1$/m);
      assert.match(metrics, /^persistentkv_repair_bytes_total\{reason="\w+".*\} 15$/m);
      await assertNumbers(manager, 100);
    });

    it('notices a log that shrank to a whole command while it was stopped', async () => {
      await using manager = await Manager.serve({ engine });
      await writeNumbers(manager, 1, 10);
      const size = (await readFile(await lastIncrement(manager))).length;
      await writeNumbers(manager, 11, 20);
      await manager.stop();
      await truncate(await lastIncrement(manager), size);
      assert.equal((await manager.start()).incidents.length, 1);
      await assertNumbers(manager, 10);
    });

    it('halts on damage, and starts when onCorruption changes', async () => {
      await using manager = await Manager.serve({ engine });
      await writeNumbers(manager, 1, 100);
      await manager.stop();
      const path = await lastIncrement(manager);
      const log = await readFile(path, 'latin1');
      const offset = log.indexOf('\r\n*', log.indexOf('value 40\r\n')) + 2;
      await writeFile(path, `${log.slice(0, offset)}?${log.slice(offset + 1)}`, 'latin1');
      const { reason, message } = await halted(manager);
      assert.equal(reason, 'AofDamaged');
      assert.ok(message.includes(path) && message.includes(`offset ${offset}`), message);
      assert.deepEqual(await probes(manager), [200, 503]);
      await manager.apply({ engine, persistence: { aof: { onCorruption: 'Truncate' } } });
      await assertNumbers(manager, 40);
    });

    for (const mode of ['RDB', 'AOF'] as const) {
      it(`halts rather than start empty when the files of mode ${mode} are gone, until they are back`, async () => {
        await using manager = await Manager.serve({ engine, persistence: { mode } });
        await writeNumbers(manager, 1, 10);
        await manager.stop();
        const files = mode === 'RDB' ? manager.layout.snapshot : manager.layout.aofDir;
        await rename(files, `${files}.away`);
        assert.match((await halted(manager)).message, /missing/);
        await rename(`${files}.away`, files);
        await manager.applied();
        await assertNumbers(manager, 10);
      });
    }

    it('outlives damage to one copy of its state file, and halts on damage to both', async () => {
      await using manager = await Manager.serve({ engine });
      const [first, second] = [`${manager.layout.records}/state`, `${manager.layout.records}/state.copy`];
      await writeNumbers(manager, 1, 10);
      await manager.stop();
      await writeFile(first, (await readFile(first, 'utf8')).replace('"source":"aof"', '"source":"rdb"'));
      await manager.start();
      await assertNumbers(manager, 10);
      await manager.stop();
      for (const path of [first, second]) await truncate(path, 5);
      assert.equal((await halted(manager)).reason, 'RecordDamaged');
      for (const path of [first, second]) await rm(path);
      await manager.applied();
      await assertNumbers(manager, 10);
    });
  });
}

it('reports the memory of this moment to an operator that is about to restart it', async () => {
  await using manager = await Manager.serve({});
  const client = await manager.connect();
  for (let keys = 1; keys <= 4; keys++) {
    await client.setrange(`large:${keys}`, 8 * 2 ** 20, 'x');
    const { usedMemory = 0 } = reportSchema.parse(await (await manager.fetch(`/status?${FRESH}`)).json());
    assert.ok(usedMemory > keys * 8 * 2 ** 20, `${usedMemory} bytes with ${keys} keys`);
  }
});

for (const slot of ['keeps', 'has lost'] as const) {
  it(`makes the final snapshot when clients hold every connection, and the manager ${slot} its own`, async () => {
    await using manager = await Manager.serve({ persistence: { mode: 'RDB' }, config: { maxclients: 8 } });
    await writeNumbers(manager, 1, 10);
    const pid = manager.pid ?? assert.fail('no manager');
    process.kill(pid, 'SIGSTOP');
    const client = await manager.connect();
    if (slot === 'has lost') await client.call('CLIENT', 'KILL', 'TYPE', 'normal');
    await until(
      () =>
        manager.connect().then(
          () => infoOf(client, 'rejected_connections'),
          () => infoOf(client, 'rejected_connections'),
        ),
      (count) => Number(count) > 0,
    );
    process.kill(pid, 'SIGCONT');
    assert.equal(await manager.stop(), 0);
    assert.deepEqual((await manager.start()).incidents, []);
    await assertNumbers(manager, 10);
  });
}

for (const mode of ['Hybrid', 'RDB'] as const) {
  it(`makes the files of mode ${mode} again when they are deleted under the running engine`, async () => {
    await using manager = await Manager.serve({ persistence: { mode } });
    const files = mode === 'RDB' ? manager.layout.snapshot : manager.layout.aofDir;
    await writeNumbers(manager, 1, 10);
    await rm(files, { recursive: true });
    await manager.until(({ incidents }) => (mode === 'RDB' ? existsSync(files) : incidents.length > 0));
    await manager.kill();
    await manager.start();
    await assertNumbers(manager, 10);

    await rm(files, { recursive: true });
    assert.equal(await manager.stop(), 0);
    await manager.start();
    await assertNumbers(manager, 10);
  });
}

it('accepts no write without its fsync while it makes a deleted AOF again', async () => {
  await using manager = await Manager.serve({ persistence: { aof: { appendfsync: 'always' } } });
  const client = await manager.connect();
  await rm(manager.layout.aofDir, { recursive: true });
  const seen: string[] = [];
  // Without a pause, so that a write lands between any two commands of the manager.
  for (const deadline = performance.now() + 60_000; seen.length < 3;) {
    assert.ok(performance.now() < deadline, seen.join());
    const write = client.multi().incr('writes').config('GET', 'appendfsync').exec();
    const outcome = await write.then((replies) => String(replies?.[1]?.[1])).catch(() => 'refused');
    if (outcome !== (seen.at(-1) ?? '')) seen.push(outcome);
    if (seen[0] === 'refused') seen.unshift('appendfsync,always');
  }
  assert.deepEqual(seen, ['appendfsync,always', 'refused', 'appendfsync,always']);
});

it("refuses Redis 8's files in Valkey, naming both, and going back recovers everything", async () => {
  const persistence = { aof: { onCorruption: 'Truncate' } } as const;
  await using manager = await Manager.serve({ engine: 'redis', persistence });
  await writeNumbers(manager, 1, 10);
  await manager.stop();
  await manager.setSpec({ engine: 'valkey', persistence });
  const { reason, message } = await halted(manager);
  assert.equal(reason, 'IncompatibleFormat');
  assert.match(message, new RegExp(`Valkey ${VALKEY.version}.*Redis ${REDIS.version}`));
  await manager.stop();
  await manager.setSpec({ engine: 'redis', persistence });
  assert.deepEqual((await manager.start()).incidents, []);
  await assertNumbers(manager, 10);
});
