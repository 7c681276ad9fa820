/** Jobs against a real S3 server, through a proxy that makes it misbehave. It all runs on this machine. */
import assert from 'node:assert/strict';
import { cp, mkdir, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { gzipSync } from 'node:zlib';
import { generateIdentity } from 'age-encryption';
import { FINAL_FAILURE_CODE, type Origin } from '../../protocol/jobs.ts';
import { alter, flipped } from '../../server/formats/testing/damage.ts';
import { encodeCommand } from '../../server/formats/testing/logs.ts';
import type { S3Address } from '../../server/objectstore/s3/bucket.ts';
import { installEngines } from '../../tools/engines.ts';
import { installPackages } from '../../tools/programs.ts';
import { assertNumbers, writeNoise, writeNumbers } from '../integration/support/data.ts';
import { Jobs, KEEP_ALL, OWNER } from '../integration/support/jobs.ts';
import { Manager } from '../integration/support/manager.ts';
import { until } from '../integration/support/until.ts';
import { StoreProxy, type Fault, type Seen } from '../support/faults/store-proxy.ts';
import { S3Gateway } from '../support/s3-gateway.ts';
import { certify } from '../support/stores/certificate.ts';

const KEEP_ONE = { retention: { ...KEEP_ALL, last: 1 } };
/** Three parts of the smallest size. */
const NOISE_MIB = 17;
const KEYS = 101 + 16 * NOISE_MIB;

let source: Manager;

interface Scene extends AsyncDisposable {
  readonly gateway: S3Gateway;
  readonly proxy: StoreProxy<S3Address>;
  readonly jobs: Jobs;
}

async function setScene(tls = false): Promise<Scene> {
  await using stack = new AsyncDisposableStack();
  const gateway = stack.use(await S3Gateway.serve());
  const jobs = stack.use(await Jobs.create());
  const proxy = stack.use(new StoreProxy(gateway, tls ? await certify(gateway.host, jobs.caDir) : undefined));
  await proxy.listen();
  jobs.store = proxy.address('/team a/kv/');
  // As in a Secret that was made with echo.
  jobs.env = { ...gateway.env, AWS_ACCESS_KEY_ID: `${gateway.env.AWS_ACCESS_KEY_ID}\n` };
  const owned = stack.move();
  return { gateway, proxy, jobs, [Symbol.asyncDispose]: () => owned.disposeAsync() };
}

function keysOf(...made: { backup: { location: string } }[]): string[] {
  const keys = made.map(({ backup }) => backup.location.replace('s3://backups/', ''));
  return keys.flatMap((key) => [key, key.replace(/data[^/]*$/, 'manifest.json')]).toSorted();
}

function isPart({ query }: Seen, number: number): boolean {
  return query.get('partNumber') === String(number);
}

function isDownload({ method, path }: Seen): boolean {
  return method === 'GET' && path.includes('/data.');
}

async function assertRestores(jobs: Jobs, origin: Origin = jobs.origin()): Promise<void> {
  await using target = await Manager.serve({});
  assert.equal((await jobs.restore(target, origin)).keys, KEYS);
  await assertNumbers(target, 100);
}

describe('an S3 store', { skip: S3Gateway.whyNot(), concurrency: 2 }, () => {
  before(async () => {
    await installEngines(() => {});
    await installPackages(() => {}, { openssl: 'openssl' });
    source = await Manager.serve({});
    await writeNumbers(source, 1, 100);
    await writeNoise(await source.connect(), NOISE_MIB);
  });
  after(() => source[Symbol.asyncDispose]());

  it('may be path-style only, have a private CA, reject the newer checksums and allow two parts', async () => {
    await using scene = await setScene(true);
    const { gateway, proxy, jobs } = scene;
    proxy.rule = (request) => {
      const isNewer = Object.keys(request.headers).some((name) => /^x-amz-(.*checksum|trailer)/.test(name));
      if (isNewer || !request.path.startsWith('/backups')) return { status: 501, code: 'NotImplemented' };
      return isPart(request, 3) ? { status: 400, code: 'InvalidArgument', message: 'Part number over 2' } : undefined;
    };
    await jobs.setKeys(await generateIdentity());
    const unlimited = proxy.address('/team a/kv/');
    jobs.store = { ...unlimited, maxParts: 2 };
    const first = await jobs.backUp(source, KEEP_ONE);
    const second = await jobs.backUp(source, { ...KEEP_ONE, method: 'AOF', encrypted: true });
    assert.deepEqual(second.removed, [first.backup.id]);
    assert.equal(
      second.backup.location,
      `s3://backups/team a/kv/orders/shop/backups/${second.backup.id}/data.aof.zst.age`,
    );

    const tooMany = await jobs.fail(jobs.backupJobSpec(source, { ...KEEP_ONE, store: unlimited }), source);
    assert.match(tooMany.message, /Part number over 2.*maxParts/);
    const untrusted = await jobs.fail(jobs.backupJobSpec(source, { store: { ...unlimited, hasCa: false } }), source);
    assert.equal(untrusted.reason, 'StoreUntrusted');
    assert.match(untrusted.message, /certificate[^;]*\. Give the store's CA with caSecretName/);
    assert.deepEqual([await gateway.keys(), await gateway.uploads()], [keysOf(second), []]);
    await assertRestores(jobs);
    assert.equal((await jobs.drill()).keys, KEYS);
  });

  it('names wrong credentials and a missing bucket at once, and shows no secret', async () => {
    await using scene = await setScene();
    const { gateway, proxy, jobs } = scene;
    const cases = [
      ['StoreDenied', { AWS_SECRET_ACCESS_KEY: 'a-mistyped-secret' }, 'backups'],
      ['StoreDenied', { AWS_ACCESS_KEY_ID: 'a-mistyped-id' }, 'backups'],
      ['BucketMissing', {}, 'no-such-bucket'],
    ] as const;
    for (const [reason, env, bucket] of cases) {
      const order = jobs.backupJobSpec(source, { store: { ...proxy.address(''), bucket } });
      const failure = await jobs.fail(order, source, { env });
      assert.deepEqual([failure.reason, failure.code], [reason, FINAL_FAILURE_CODE]);
      assert.doesNotMatch(failure.log, new RegExp(`mistyped|${gateway.env.AWS_SECRET_ACCESS_KEY}|Trying again`));
    }
    assert.deepEqual(await gateway.keys(), []);
  });

  it('that dies mid-upload loses no older backup, and a later backup clears what was left', async () => {
    await using scene = await setScene();
    const { gateway, proxy, jobs } = scene;
    const older = await jobs.backUp(source);
    proxy.rule = async (request) => {
      if (isPart(request, 2)) await gateway.kill();
      return undefined;
    };
    const { reason, code } = await jobs.fail(jobs.backupJobSpec(source, KEEP_ONE), source, { patience: 1 });
    assert.deepEqual([reason, code], ['StoreUnreachable', 1]);

    proxy.rule = () => undefined;
    await gateway.start();
    const [uploadMarker, marker, ...others] = (await gateway.keys()).filter((key) => !keysOf(older).includes(key));
    assert.match(uploadMarker ?? '', /\/data\.rdb\.zst\.pkv-upload$/);
    assert.match(marker ?? '', /\/in-use-/);
    assert.deepEqual([others, (await gateway.uploads()).length], [[], 1]);
    await assertRestores(jobs);

    const longAgo = new Date(Date.now() - 3_600_000);
    await utimes(gateway.pathOf(marker ?? ''), longAgo, longAgo);
    const later = await jobs.backUp(source);
    assert.deepEqual([await gateway.keys(), await gateway.uploads()], [keysOf(older, later), []]);
  });

  it('keeps nothing of a Job that is stopped mid-upload', async () => {
    await using scene = await setScene();
    const { gateway, proxy, jobs } = scene;
    const reached = Promise.withResolvers<void>();
    proxy.rule = (request) => (isPart(request, 1) ? (reached.resolve(), 'noAnswer') : undefined);
    const { child, ended } = await jobs.start(jobs.backupJobSpec(source), source);
    await Promise.race([reached.promise, ended]);
    assert.equal((await gateway.uploads()).length, 1);
    child.kill('SIGTERM');
    const { code, result } = await ended;
    assert.deepEqual([code, result?.outcome === 'failed' && result.reason], [1, 'Interrupted']);
    assert.deepEqual([await gateway.keys(), await gateway.uploads()], [[], []]);
  });

  it('that holds other bytes than it was sent gets no manifest, and later damage fails a restore', async () => {
    await using scene = await setScene();
    const { gateway, proxy, jobs } = scene;
    const good = await jobs.backUp(source);
    await using target = await Manager.serve({});
    await writeNumbers(target, 1, 10);
    for (const damage of [(bytes: Buffer) => flipped(bytes), (bytes: Buffer) => bytes.subarray(0, -1000)]) {
      proxy.rule = async (request) => {
        if (isDownload(request)) await alter(gateway.pathOf(`s3:/${decodeURIComponent(request.path)}`), damage);
        return undefined;
      };
      assert.equal((await jobs.fail(jobs.backupJobSpec(source, KEEP_ONE), source)).reason, 'VerificationFailed');
      assert.deepEqual(await gateway.keys(), keysOf(good));

      proxy.rule = () => undefined;
      await using _damage = await alter(gateway.pathOf(good.backup.location), damage);
      assert.equal((await jobs.fail(jobs.restoreJobSpec(target), target)).reason, 'BackupDamaged');
    }
    await assertNumbers(target, 10);
  });

  it('may come up late, throttle, go silent and cut downloads', async () => {
    await using scene = await setScene();
    const { gateway, proxy, jobs } = scene;
    const partFaults: Fault[] = [{ status: 503, code: 'SlowDown' }];
    const listFaults: Fault[] = ['noAnswer', { after: 20, end: 'silence' }];
    const downloadFaults: Fault[] = [
      { after: 100_000, end: 'close' },
      { after: 100_000, end: 'silence' },
    ];
    const ranges: unknown[] = [];
    await gateway.kill();
    const { lines, ended } = await jobs.start(jobs.backupJobSpec(source), source, { silence: 3 });
    await until(
      async () => lines.join(),
      (log) => log.includes('Trying again'),
    );
    proxy.rule = (request) => {
      if (isPart(request, 2)) return partFaults.shift();
      if (request.query.has('list-type')) return listFaults.shift();
      if (!isDownload(request)) return undefined;
      ranges.push(request.headers.range);
      return downloadFaults.shift();
    };
    await gateway.start();
    const { result, log } = await ended;
    assert.equal(result?.outcome, 'backedUp', log);
    assert.deepEqual([partFaults, listFaults, downloadFaults], [[], [], []]);
    assert.match(String(ranges[2]), /^bytes=\d{6}-$/);
    assert.doesNotMatch(log, /^[^{]|non-retryable/m);
    await assertRestores(jobs);
  });

  it('keeps a backup from retention while it is restored', async () => {
    await using scene = await setScene();
    const { gateway, proxy, jobs } = scene;
    const read = await jobs.backUp(source);
    const [reached, release] = [Promise.withResolvers<void>(), Promise.withResolvers<undefined>()];
    proxy.rule = (request) =>
      isDownload(request) && request.path.includes(read.backup.id) ? (reached.resolve(), release.promise) : undefined;
    const restoring = assertRestores(jobs);
    await Promise.race([reached.promise, restoring]);
    const meanwhile = await jobs.backUp(source, KEEP_ONE).finally(() => release.resolve(undefined));
    await restoring;
    assert.deepEqual([meanwhile.removed, await gateway.keys()], [[], keysOf(read, meanwhile)]);
  });

  it('serves a new cluster that may only read it, past a page of other objects', async () => {
    await using scene = await setScene();
    const { gateway, proxy, jobs } = scene;
    await jobs.backUp(source, { owner: { ...OWNER, namespace: 'lost', uid: 'lost' } });
    const clutter = gateway.pathOf('team a/kv/orders/clutter');
    await mkdir(clutter);
    await Promise.all(Array.from({ length: 1001 }, (_, n) => writeFile(join(clutter, String(n)), '')));
    proxy.rule = ({ method }) => (method === 'GET' ? undefined : { status: 403, code: 'AccessDenied' });
    await assertRestores(jobs);
  });

  it("holds a user's own file, or the folder of an AOF", async () => {
    await using scene = await setScene();
    const { gateway, jobs } = scene;
    await cp(source.layout.aofDir, gateway.pathOf('team a/kv/old/appendonlydir'), { recursive: true });
    await assertRestores(jobs, { kind: 'file', store: jobs.store, path: 'old/appendonlydir' });
    await writeFile(gateway.pathOf('team a/kv/old/log'), gzipSync(encodeCommand('RPUSH', 'numbers', '1', '2')));
    await using target = await Manager.serve({});
    await jobs.restore(target, { kind: 'file', store: jobs.store, path: 'old/log' });
    assert.deepEqual(await (await target.connect()).lrange('numbers', '0', '-1'), ['1', '2']);
  });
});
