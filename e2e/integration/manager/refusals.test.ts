/** Each way in which a real engine refuses or stalls a client, and what its manager then reports. */
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { mkdir, rm, rmdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { execa } from 'execa';
import type { Redis } from 'ioredis';
import { certificateFor } from '../../../operator/testing/certificates.ts';
import { passwordHashesOf } from '../../../protocol/credentials.ts';
import type { EngineName } from '../../../protocol/engine.ts';
import { CREDENTIALS_FILE } from '../../../protocol/manager.ts';
import { encodeCommand } from '../../../server/formats/testing/logs.ts';
import { Archiver, continuous } from '../support/archiver.ts';
import { plainClient } from '../support/client.ts';
import { infoOf, settingOf, writeNumbers } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { Jobs } from '../support/jobs.ts';
import { imageWithAdmin } from '../support/image-user.ts';
import { Manager, PASSWORD } from '../support/manager.ts';
import { takeEverySlot, untilAccepting, untilRefusing } from '../support/refusals.ts';
import { parseScrape, scrapeText } from '../support/scrape.ts';
import { restore } from '../support/transfer.ts';
import { until } from '../support/until.ts';

const VALUE = 'x'.repeat(10_000);

async function fill(client: Redis, prefix: string, keys: number, ...options: string[]): Promise<void> {
  for (let n = 0; n < keys; n++) await client.call('SET', `${prefix}:${n}`, VALUE, ...options);
}

function untilWarned(manager: Manager, reason: string) {
  return manager.until(({ warnings }) => warnings.some((warning) => warning.reason === reason));
}

/** Clients may not pause the engine, so this one starts as an image would that adds a user who may. */
async function startWithAdmin(manager: Manager, engine: EngineName): Promise<Redis> {
  await manager.spawn(await imageWithAdmin(manager, engine));
  await manager.applied();
  const admin = await manager.connect();
  await admin.auth('admin', 'admin');
  return admin;
}

async function stallOf(manager: Manager): Promise<string> {
  const { serving } = await manager.until((report) => !report.serving.ok);
  assert.equal(parseScrape(await scrapeText(manager))[`persistentkv_refusing{reason="${serving.reason}"}`], 1);
  return `${serving.reason}: ${serving.message}`;
}

describe('the report', { concurrency: 3 }, () => {
  for (const engine of ENGINES) {
    it(`of ${engine} tells of memory that fills, and not of a cache that evicts`, async () => {
      const spec = (evictionPolicy: 'noeviction' | 'volatile-lru' | 'allkeys-lru', max = '8Mi') =>
        ({ engine, persistence: { mode: 'None' }, memory: { max, evictionPolicy } }) as const;
      await using manager = await Manager.serve(spec('noeviction'));
      await untilAccepting(manager);
      const client = await manager.connect();
      for (let round = 0; Number(await infoOf(client, 'used_memory')) < 7 * 2 ** 20; round++) {
        await fill(client, `first${round}`, 10);
      }
      assert.deepEqual((await untilWarned(manager, 'MemoryFilling')).refusals, []);
      await assert.rejects(fill(client, 'second', 1000), /OOM/);
      assert.match((await untilRefusing(manager, 'MemoryFull')).message, /Raise memory\.max/);

      await manager.apply(spec('volatile-lru'));
      await assert.rejects(fill(client, 'third', 1000), /OOM/);
      assert.match((await untilRefusing(manager, 'MemoryFull')).message, /only keys that have a TTL/);

      await client.flushall();
      for (const [policy, ...options] of [['allkeys-lru'], ['volatile-lru', 'EX', '600']] as const) {
        await manager.apply(spec(policy));
        const before = Number(await infoOf(client, 'evicted_keys'));
        await fill(client, policy, 1200, ...options);
        assert.ok(Number(await infoOf(client, 'evicted_keys')) > before);
        // A report of a new policy is from after the writes.
        const { refusals, warnings } = await manager.apply({ ...spec(policy), config: { hz: 20 } });
        assert.deepEqual([refusals, warnings], [[], []]);
        await client.flushall();
      }
    });

    it(`of ${engine} weighs the keys that a volatile policy cannot evict, and does not count them`, async () => {
      const spec = {
        engine,
        persistence: { mode: 'None' },
        memory: { max: '16Mi', evictionPolicy: 'volatile-lru' },
      } as const;
      const ttl = ['EX', '600'];
      const serve = async (tiny: string[], large: string[], largeKeys: number) => {
        const manager = await Manager.serve(spec);
        const client = await manager.connect();
        await client.select(3);
        await Promise.all(Array.from({ length: 2000 }, (_, n) => client.call('SET', `tiny:${n}`, 'x', ...tiny)));
        for (let n = 0; n < largeKeys; n++) await client.call('SET', `large:${n}`, VALUE.repeat(10), ...large);
        return manager;
      };
      await using filling = await serve(ttl, [], 120);
      assert.deepEqual((await untilWarned(filling, 'MemoryFilling')).refusals, []);

      await using cache = await serve([], ttl, 200);
      const { refusals, warnings } = await cache.apply({ ...spec, config: { hz: 20 } });
      assert.deepEqual([refusals, warnings], [[], []]);
    });

    it(`of ${engine} tells of connections that run out, while backups, the archiver and the manager go on`, async () => {
      const spec = (maxclients: number) => continuous({ engine, config: { maxclients } });
      await using manager = await Manager.serve(spec(30));
      await using jobs = await Jobs.create(engine);
      await writeNumbers(manager, 1, 10);
      const first = await manager.connect();
      for (let open = 1; open < 24; open++) await manager.connect();
      assert.deepEqual((await untilWarned(manager, 'ConnectionsFilling')).refusals, []);
      const last = await takeEverySlot(manager);
      assert.match((await untilRefusing(manager, 'ConnectionsFull')).message, /Raise config\.maxclients/);

      await using archiver = await Archiver.beside(manager, jobs);
      await archiver.caughtUp();
      // An application that goes on trying takes whatever slot it finds.
      const pressing = new AbortController();
      const pressed = until(
        () => takeEverySlot(manager),
        () => pressing.signal.aborted,
      );
      try {
        for (const method of ['RDB', 'AOF'] as const) {
          assert.equal((await jobs.backUp(manager, { method, name: method })).backup.keys, 11);
        }
      } finally {
        pressing.abort();
        await pressed;
      }
      const applications = async () => String(await first.call('CLIENT', 'LIST')).match(/ user=default /g)?.length ?? 0;
      await until(
        async () => [await settingOf(first, 'maxclients'), (await applications()) <= 30],
        (seen) => seen.join() === '30,true',
      );
      for (const client of [first, ...last]) assert.equal(await client.ping(), 'PONG');

      await manager.apply(spec(100));
      await untilAccepting(manager);
      assert.equal(await (await manager.connect()).ping(), 'PONG');
    });

    it(`of ${engine} tells a pause of writes, a pause of all, and a stopped process apart`, async () => {
      await using manager = await Manager.create({ engine });
      const admin = await startWithAdmin(manager, engine);
      const client = await manager.connect();
      await assert.rejects(client.call('CLIENT', 'PAUSE', '1000'), /NOPERM/);

      await admin.call('CLIENT', 'PAUSE', '600000', 'WRITE');
      const write = client.set('a', 1);
      await untilRefusing(manager, 'WritesPaused');
      await admin.call('CLIENT', 'UNPAUSE');
      assert.equal(await write, 'OK');
      await untilAccepting(manager);

      const pid = Number(await infoOf(client, 'process_id'));
      process.kill(pid, 'SIGSTOP');
      const hung = await stallOf(manager);
      assert.match(hung, /^NotAnswering: The engine does not answer/);
      assert.doesNotMatch(hung, /script/i);
      // It waits out several timeouts, so once is enough.
      if (engine === 'redis') {
        const { phase } = await restore(manager, 'hung', 'aof', encodeCommand('SET', 'a', '2'));
        assert.deepEqual([phase, await stallOf(manager)], ['Failed', hung]);
      }
      process.kill(pid, 'SIGCONT');
      await untilAccepting(manager);

      await admin.call('CLIENT', 'PAUSE', '600000', 'ALL');
      assert.match(await stallOf(manager), /^ClientsPaused: .*CLIENT PAUSE ALL/);
    });

    it(`of ${engine} tells of a failed save, and of an expired certificate`, async () => {
      await using manager = await Manager.serve({ engine, persistence: { mode: 'RDB' } });
      const client = await manager.connect();
      await client.set('a', 1);
      // The child cannot rename its file onto a folder.
      await manager.blind(async () => {
        await rm(manager.layout.snapshot, { force: true });
        await mkdir(manager.layout.snapshot);
        await client.bgsave();
      });
      assert.match((await untilRefusing(manager, 'SnapshotFailed')).message, /MISCONF/);
      await assert.rejects(client.set('a', 2), /MISCONF/);
      await rmdir(manager.layout.snapshot);
      await untilAccepting(manager);
      assert.equal(await client.set('a', 2), 'OK');

      const { cert, key } = await certificateFor('kv');
      const keyFile = join(manager.runDir, 'expired.key');
      await writeFile(keyFile, key);
      const { stdout: chain } = await execa('openssl', ['x509', '-signkey', keyFile, '-days', '0'], { input: cert });
      const now = new Date().toISOString();
      const fingerprint = createHash('sha256').update(chain).digest('hex');
      const tls = { chain, key, fingerprint, notBefore: now, notAfter: now, issuers: [chain] };
      const passwordHashes = passwordHashesOf(Buffer.from(PASSWORD));
      await manager.mount(CREDENTIALS_FILE, JSON.stringify({ revision: 'tls', passwordHashes, tls }));
      assert.match((await untilRefusing(manager, 'CertificateExpired')).message, /Put a new certificate/);
      const { host, port } = manager;
      const verifying = plainClient({ host, port, password: PASSWORD, tls: { ca: chain, servername: 'kv' } });
      const failure = new Promise((resolve) => verifying.once('error', resolve));
      await assert.rejects(verifying.connect());
      assert.match(String(await failure), /certificate has expired/);
    });
  }

  it('goes on when a client kills the connections of the manager, with every slot taken', async () => {
    await using manager = await Manager.serve({ config: { maxclients: 10 } });
    const [client = assert.fail()] = await takeEverySlot(manager);
    await untilRefusing(manager, 'ConnectionsFull');
    assert.equal(await client.call('CLIENT', 'KILL', 'USER', 'persistentkv'), 2);
    const { durable, refusals } = await manager.apply({ config: { maxclients: 20 } });
    assert.deepEqual([durable.ok, refusals], [true, []]);

    // Only clients that are faster than the manager can lock it out, and it says so.
    const faster: Redis[] = [];
    await manager.blind(async () => {
      await client.call('CLIENT', 'KILL', 'USER', 'persistentkv');
      faster.push(...(await takeEverySlot(manager)));
    });
    await untilRefusing(manager, 'ConnectionsFull');
    assert.equal((await manager.report()).durable.reason, 'ManagerError');
    for (const each of faster) each.disconnect();
    await manager.until((report) => report.durable.ok);
  });
});
