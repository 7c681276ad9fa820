import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { cp, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { describe, it } from 'node:test';
import { gzipSync } from 'node:zlib';
import { LOSS_KINDS, type LossKind } from '../../../crds/loss-kinds.ts';
import { certificateFor } from '../../../operator/testing/certificates.ts';
import { CHECK_SCRIPT, isSound, openConverted } from '../../../plugin/dump/convert.ts';
import { releaseSchema } from '../../../protocol/engine.ts';
import type { Origin } from '../../../protocol/jobs.ts';
import { TRANSFER_ROUTES } from '../../../protocol/transfer.ts';
import { flipped } from '../../../server/formats/testing/damage.ts';
import { encodeCommand } from '../../../server/formats/testing/logs.ts';
import { assertNumbers, writeNumbers } from '../support/data.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager, PASSWORD } from '../support/manager.ts';
import { FAR_OFF, ITEMS, readEverything, startRedis, writeEveryEncoding } from '../support/redis-source.ts';
import { beginRestore, endOfRestore, snapshotOfNumbers } from '../support/transfer.ts';
import { until } from '../support/until.ts';

const FILE = { kind: 'file', store: { kind: 'volume' }, path: 'dump.rdb' } as const;
const SOURCE_PORT = 16_380;

async function convert(jobs: Jobs, manager: Manager, origin: Origin, acceptLoss?: LossKind[]) {
  const { result, log } = await jobs.run(jobs.convertJobSpec(manager, origin, acceptLoss), manager);
  assert.ok(result?.outcome === 'restored', log);
  return { ...result, conversion: result.conversion ?? '' };
}

async function assertUntouched(manager: Manager): Promise<void> {
  assert.deepEqual((await manager.report()).restores ?? [], []);
  await assertNumbers(manager, 10);
}

async function hasFieldTtls(manager: Manager): Promise<boolean> {
  const known = await (await manager.connect()).call('COMMAND', 'INFO', 'HPEXPIRETIME');
  return Array.isArray(known) && known[0] !== null;
}

describe("converting Redis's data for Valkey", { concurrency: 2 }, () => {
  it('carries every type in every encoding, keeps it through a kill, and can be undone', async () => {
    await using redis = await startRedis({ 'maxmemory-policy': 'allkeys-lfu', 'list-compress-depth': '1' });
    await using valkey = await Manager.serve({});
    await using jobs = await Jobs.create();
    await writeEveryEncoding(redis.client);
    await writeNumbers(valkey, 1, 10);
    await writeFile(join(jobs.storeDir, FILE.path), gzipSync(await redis.dump()));
    const refusal = await jobs.fail(jobs.restoreJobSpec(valkey, FILE), valkey);
    assert.match(refusal.message, /REDIS001\d.*--convert.*"convert: \{\}"/);
    await assertUntouched(valkey);

    const { keys, conversion } = await convert(jobs, valkey, FILE);
    assert.match(conversion, /^Converted from Redis for Valkey [\d.]+, with no loss\.$/);
    assert.equal((await valkey.report()).restores?.at(-1)?.provenance?.conversion, conversion);
    const expected = await readEverything(redis.client);
    assert.equal(keys, expected.size - 1);
    await valkey.kill();
    await valkey.start();
    const client = await valkey.connect();
    assert.deepEqual(await readEverything(client), expected);
    assert.equal(await client.pfcount('hll:dense'), await redis.client.pfcount('hll:dense'));
    assert.equal(await client.fcall('answer', 0), 42);

    await jobs.restore(valkey, { kind: 'undo' });
    await assertNumbers(valkey, 10);
  });

  it('names what is lost, refuses until each kind is accepted, and brings no expired field back', async () => {
    await using redis = await startRedis({ 'maxmemory-policy': 'allkeys-lru', 'hash-max-listpack-value': '20000' });
    await using valkey = await Manager.serve({});
    await using jobs = await Jobs.create();
    await writeNumbers(valkey, 1, 10);
    const { client: source } = redis;
    await source.call('DEBUG', 'SET-ACTIVE-EXPIRE', '0');
    const items = [...ITEMS, ...[125, 126, 4095, 4096, 16_377, 16_378, 16_379].map((size) => randomBytes(size))];
    for (const [key, filler] of Object.entries({ small: '', large: 'x'.repeat(20_001) })) {
      await source.hset(key, 'soon', 1, 'later', 2, 'gone', 3, 'filler', filler, ...items.flatMap((it) => [it, it]));
      await source.call('HPEXPIREAT', key, FAR_OFF, 'FIELDS', 1, 'soon');
      await source.call('HPEXPIREAT', key, FAR_OFF + 70_000, 'FIELDS', 1, 'later');
      await source.hset(`${key}:gone`, 'gone', filler);
      for (const name of [key, `${key}:gone`]) await source.call('HPEXPIRE', name, 20, 'FIELDS', 1, 'gone');
    }
    await source.set('expired', 1, 'PX', 20);
    await source.select(3);
    for (const key of [Buffer.from('v\x1b"'), 'expired']) await source.call('VADD', key, 'VALUES', 2, 1, 2, 'item');
    await source.pexpire('expired', 20);
    const expiredAt = Date.now() + 20;
    await source.select(0);
    await cp(await redis.save(), join(jobs.storeDir, FILE.path));
    await until(
      async () => Date.now(),
      (now) => now > expiredAt,
    );

    const carriesTtls = await hasFieldTtls(valkey);
    const kinds: LossKind[] = carriesTtls ? ['ModuleKeys'] : ['FieldTTLs', 'ModuleKeys'];
    const { reason, message, code } = await jobs.fail(
      jobs.convertJobSpec(valkey, FILE, ['FieldTTLs', 'Arrays']),
      valkey,
    );
    assert.deepEqual([reason, code], ['LossNotAccepted', 3], message);
    const vectors = String.raw`ModuleKeys: 1 key of the module type vectorset ("v\x1b\x22" in database 3).`;
    assert.ok(message.includes(`set convert.acceptLoss to [${kinds.join(', ')}].`), message);
    assert.ok(message.includes(vectors), message);
    assert.equal(/the TTL of 4 fields in 2 hashes \("(small", "large|large", "small)"\)/.test(message), !carriesTtls);
    await assertUntouched(valkey);

    const result = await convert(jobs, valkey, FILE, kinds);
    assert.deepEqual([result.keys, result.expiredKeys], [2, 1]);
    assert.match(result.conversion, /left out first: 3\..*ModuleKeys: 1 key of the module type vectorset\.$/);
    assert.doesNotMatch(JSON.stringify(await valkey.report()), /x1b|small/);
    const client = await valkey.connect();
    await source.del('small:gone', 'large:gone');
    await source.select(3);
    await source.flushdb();
    await source.select(0);
    assert.deepEqual(await readEverything(client), await readEverything(source));
    for (const key of ['small', 'large']) {
      assert.equal(await client.hexists(key, 'gone'), 0);
      if (!carriesTtls) continue;
      const times = await client.call('HPEXPIRETIME', key, 'FIELDS', 3, 'soon', 'later', 'filler');
      assert.deepEqual(times, [FAR_OFF, FAR_OFF + 70_000, -1]);
    }
  });

  it('carries the streams of Redis 8.8, whose NACKed entries can still be claimed, and names its arrays', async () => {
    await using valkey = await Manager.serve({});
    await using jobs = await Jobs.create();
    await cp(
      join(import.meta.dirname, '../../../server/formats/testing/redis-8.8/dump.rdb'),
      join(jobs.storeDir, FILE.path),
    );
    const { conversion } = await convert(jobs, valkey, FILE, ['Arrays', 'StreamState']);
    assert.match(conversion, /Arrays: 2 arrays\./);
    assert.match(conversion, /StreamState: 3 ids by which XADD IDMP finds duplicates, in 1 stream/);
    assert.match(conversion, /StreamState: the XNACK mark of 2 pending entries.* in 1 stream/);
    const client = await valkey.connect();
    assert.deepEqual((await client.keys('*')).toSorted(), ['disputed', 'jobs', 'payments', 'plain']);
    assert.equal(await client.xlen('payments'), 3);
    assert.deepEqual(await client.xrange('disputed', '-', '+'), [['1-1', ['field', '\0'.repeat(16_377) + 'x']]]);
    const owners = [
      ['ann', '1'],
      ['persistentkv-nacked', '2'],
    ];
    assert.deepEqual(await client.xpending('jobs', 'workers'), [3, '1-1', '3-1', owners]);
    assert.deepEqual(await client.xpending('jobs', 'audit'), [1, '1-1', '1-1', [['eve', '1']]]);
    const YEARS = 50 * 365 * 86_400_000;
    const claimed = await client.xautoclaim('jobs', 'workers', 'bob', YEARS, '0', 'JUSTID');
    assert.deepEqual(claimed, ['0-0', ['1-1', '3-1'], []]);
  });

  it('refuses a damaged dump, an AOF and a database too many, and leaves a dump that Valkey reads as it is', async () => {
    await using redis = await startRedis();
    await using valkey = await Manager.serve({ config: { databases: 4 } });
    await using jobs = await Jobs.create();
    await writeNumbers(valkey, 1, 10);
    await redis.client.select(4);
    await redis.client.set('key', 'a value to damage');
    const dump = await redis.dump();
    const cases: [Buffer, RegExp][] = [
      [flipped(dump, dump.length - 12), /^dump\.rdb does not match its own checksum/],
      [Buffer.concat([dump, encodeCommand('DEL', 'key')]), /is an AOF, and only an RDB can be converted/],
      [dump, /uses database 4\. Set config\.databases to 5/],
    ];
    for (const [content, expected] of cases) {
      await writeFile(join(jobs.storeDir, FILE.path), content);
      assert.match((await jobs.fail(jobs.convertJobSpec(valkey, FILE, [...LOSS_KINDS]), valkey)).message, expected);
    }
    await assertUntouched(valkey);
    await writeFile(join(jobs.storeDir, FILE.path), await snapshotOfNumbers('valkey', 30));
    assert.equal((await convert(jobs, valkey, FILE)).conversion, '');
    await assertNumbers(valkey, 30);
  });

  it('restores the backup of an instance that runs Redis', async () => {
    await using redis = await Manager.serve({ engine: 'redis' });
    await using valkey = await Manager.serve({ persistence: { mode: 'RDB' } });
    await using redisJobs = await Jobs.create('redis');
    await using jobs = await Jobs.create();
    await writeNumbers(redis, 1, 100);
    const { backup } = await redisJobs.backUp(redis, {}, { storeDir: jobs.storeDir });
    assert.equal((await convert(jobs, valkey, jobs.origin())).backup?.id, backup.id);
    await valkey.stop();
    await valkey.start();
    await assertNumbers(valkey, 100);
  });

  it("checks the plugin's conversion in a dry run, and puts the old data back if the engine counts too few keys", async () => {
    await using redis = await startRedis();
    await using valkey = await Manager.serve({});
    await writeNumbers(valkey, 1, 10);
    await redis.client.set('a', 1);
    await redis.client.xadd('disputed', '1-1', 'field', 'x'.repeat(16_378));
    const checker = async (rdb: Buffer): Promise<boolean> =>
      isSound(String(execFileSync('sh', ['-ec', CHECK_SCRIPT], { input: rdb.toString('base64') })));
    const engine = releaseSchema.parse((await valkey.report()).engine);
    const request = { path: await redis.save(), engine, checker, acceptLoss: [], signal: new AbortController().signal };
    const { chunks, conversion } = await openConverted(request);
    const converted = await buffer(chunks);
    async function dryRun(data: Buffer): Promise<string> {
      await valkey.fetch(TRANSFER_ROUTES.stage('dry-run-1', 'rdb'), { method: 'PUT', body: new Uint8Array(data) });
      const body = JSON.stringify({ sha256: createHash('sha256').update(data).digest('hex') });
      const answer = await valkey.fetch(TRANSFER_ROUTES.check('dry-run-1'), { method: 'POST', body });
      return answer.ok ? 'passes' : answer.text();
    }
    assert.match(await dryRun(await readFile(request.path)), /REDIS001\d.*pass --convert/);
    assert.equal(await dryRun(converted), 'passes');
    await assertUntouched(valkey);

    await beginRestore(valkey, 'short', 'rdb', converted, { minKeys: 3 });
    assert.match((await endOfRestore(valkey, 'short')).message, /loaded only 2 of 3 keys.*Nothing was replaced/);
    await valkey.applied();
    await assertNumbers(valkey, 10);
    assert.equal(conversion?.facts.minKeys, 2);
    await beginRestore(valkey, 'whole', 'rdb', converted, conversion.facts);
    assert.equal((await endOfRestore(valkey, 'whole')).keys, 2);
    await valkey.applied();
    assert.deepEqual(await readEverything(await valkey.connect()), await readEverything(redis.client));
  });

  it('fills a new instance from a live server that it has refused to replicate', async () => {
    await using valkey = await Manager.create({});
    await using jobs = await Jobs.create();
    const server = { host: valkey.host, port: SOURCE_PORT };
    await using redis = await startRedis({ bind: server.host, port: String(server.port) });
    await writeEveryEncoding(redis.client);
    await redis.client.call('ACL', 'SETUSER', 'default', 'resetpass', '>unknown');
    await redis.client.call('ACL', 'SETUSER', 'copier', 'on', '>secret word', '+info');
    await valkey.setSpec({ bootstrap: { server } });
    await valkey.setPassword(PASSWORD, { username: 'copier', password: 'secret word' });
    await valkey.spawn();
    await valkey.until(({ serving }) => /^Cannot copy.*add "convert: \{\}" to spec\.bootstrap/.test(serving.message));
    await valkey.setSpec({ bootstrap: { server, convert: {} } });
    await valkey.until(({ serving, initialized }) => /waits for the data/.test(serving.message) && !initialized);

    const origin = { kind: 'server', ...server } as const;
    const refusal = async (): Promise<string> => (await jobs.fail(jobs.convertJobSpec(valkey, origin), valkey)).message;
    assert.match(await refusal(), /NOAUTH.*secretName/);
    await writeFile(join(jobs.loginDir, 'username'), 'copier\n');
    await writeFile(join(jobs.loginDir, 'password'), 'wrong');
    assert.match(await refusal(), /WRONGPASS/);
    await writeFile(join(jobs.loginDir, 'password'), 'secret word\n');
    assert.match(await refusal(), /copier lacks the permission \+psync/);

    const expected = await readEverything(redis.client);
    // Without REPLCONF the server sends a file from its disk, and with it a stream that ends in a mark.
    for (const permission of ['+psync', '+replconf']) {
      await redis.client.call('ACL', 'SETUSER', 'copier', permission);
      assert.match((await convert(jobs, valkey, origin)).conversion, /^It is a snapshot of 127\..*with no loss\.$/);
      const client = await valkey.connect();
      assert.deepEqual(await readEverything(client), expected);
      await client.flushall();
    }
  });

  it("trusts a server's certificate only from the Secret's CA and for its name, and refuses a shard", async () => {
    await using valkey = await Manager.serve({});
    await using jobs = await Jobs.create();
    const own = await certificateFor(`old,IP:${valkey.host}`);
    const files = { 'tls-cert-file': join(jobs.keysDir, 'crt'), 'tls-key-file': join(jobs.keysDir, 'key') };
    await writeFile(files['tls-key-file'], own.key);
    await writeFile(files['tls-cert-file'], own.cert);
    const other = valkey.host.replace(/^127\.(\d+)/, (_, part: string) => `127.${Number(part) ^ 128}`);
    const tls = { ...files, 'tls-port': String(SOURCE_PORT), 'tls-auth-clients': 'no', 'protected-mode': 'no' };
    await using redis = await startRedis({ ...tls, bind: valkey.host });
    await redis.client.config('SET', 'bind', `${valkey.host} ${other}`);
    await redis.client.set('over', 'tls');
    const origin = { kind: 'server', host: valkey.host, port: SOURCE_PORT, tls: true } as const;
    const refusal = async (changes: object): Promise<string> =>
      (await jobs.fail(jobs.convertJobSpec(valkey, { ...origin, ...changes }), valkey, { patience: 0 })).message;
    assert.match(await refusal({}), /failed: (self-signed|unable to verify)/);
    await writeFile(join(jobs.loginDir, 'ca.crt'), own.cert);
    assert.match(await refusal({ host: other }), /does not match certificate/);
    await convert(jobs, valkey, origin);
    assert.equal(await (await valkey.connect()).get('over'), 'tls');

    const ports = { port: String(SOURCE_PORT + 1), 'cluster-port': String(SOURCE_PORT + 2), 'protected-mode': 'no' };
    await using _shard = await startRedis({ ...ports, bind: valkey.host, 'cluster-enabled': 'yes' });
    assert.match(await refusal({ port: SOURCE_PORT + 1, tls: false }), /It runs in cluster mode/);
  });
});
