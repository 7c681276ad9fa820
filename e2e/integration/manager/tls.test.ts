/** TLS across the programs: the operator's reading of a Secret and its client, real managers and engines, and Jobs. */
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { chmod, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { describe, it } from 'node:test';
import { execa } from 'execa';
import type { Redis } from 'ioredis';
import { Caches } from '../../../operator/controllers/persistentkv/caches.ts';
import { Managers } from '../../../operator/controllers/persistentkv/managers.ts';
import { judgeSecret } from '../../../operator/controllers/persistentkv/tls/secret.ts';
import { SECRET, type Secret } from '../../../operator/kube/kinds.ts';
import { trustData } from '../../../operator/resources/trust.ts';
import { authority, certificateFor, tlsSecret } from '../../../operator/testing/certificates.ts';
import { passwordHashesOf } from '../../../protocol/credentials.ts';
import { CREDENTIALS_FILE, MANAGER_ROUTES, type Credentials } from '../../../protocol/manager.ts';
import { NO_TLS, TLS_REQUIRED, TRUST_FILE, type Certificate, type Trust } from '../../../protocol/tls.ts';
import { plainClient } from '../support/client.ts';
import { assertNumbers, infoOf, settingOf, untilInfo, writeNumbers } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager, PASSWORD } from '../support/manager.ts';
import { scrapeText, scrapeUntil } from '../support/scrape.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';

const SERVICE = 'kv.shop.svc';
const root = await authority();
const middle = await authority({ signer: root });
const [signed, selfSigned] = await Promise.all([certificateFor(SERVICE, { signer: middle }), certificateFor(SERVICE)]);
const FIRST = accepted(tlsSecret(signed.cert + middle.cert, signed.key));
const SECOND = accepted(tlsSecret(selfSigned.cert, selfSigned.key));
const NO_RESTORE = '/v1/restores/none';

function accepted(secret: Secret): Certificate {
  const verdict = judgeSecret(secret, Date.now());
  assert.ok(verdict.kind === 'Usable' && verdict.issuer);
  return { ...verdict.certificate, issuers: [verdict.issuer] };
}

function trusting({ fingerprint }: Certificate, plain = false): Trust {
  return { certificates: [{ fingerprint }], plain };
}

function mount(manager: Manager, more: Partial<Credentials>): Promise<void> {
  const tokenHash = createHash('sha256').update(manager.token).digest('hex');
  const credentials = { revision: 'tls', passwordHashes: passwordHashesOf(Buffer.from(PASSWORD)), tokenHash, ...more };
  return manager.mount(CREDENTIALS_FILE, JSON.stringify(credentials));
}

async function give(manager: Manager, tls: Certificate | undefined): Promise<void> {
  await mount(manager, { tls });
  await manager.until((report) => report.serving.ok && report.tls?.fingerprint === tls?.fingerprint);
}

/** As an application would: by the Service's name and a CA. */
async function connect(stack: DisposableStack, { host, port }: Manager, ca: string): Promise<Redis> {
  const client = plainClient({ host, port, password: PASSWORD, tls: { ca, servername: SERVICE } });
  stack.defer(() => client.disconnect());
  await client.connect();
  return client;
}

/** The operator's client. Its call needs the token, and a manager that takes it answers 404. */
function operatorOf(stack: DisposableStack, { host, managerPort, token }: Manager) {
  const caches = new Caches([undefined]);
  const managers = new Managers(managerPort, caches);
  stack.defer(() => managers.close());
  const instance = { namespace: 'shop', name: 'kv' };
  let version = 0;
  return (trust: Trust): Promise<string> => {
    const metadata = { namespace: 'shop', name: 'kv-manager', resourceVersion: String(++version) };
    caches.record(SECRET, { metadata, data: trustData(trust) });
    return managers
      .call({ instance, host, method: 'GET', route: NO_RESTORE, token, timeoutMs: 30_000 })
      .then(String, String);
  };
}

describe('TLS', { concurrency: 2 }, () => {
  for (const engine of ENGINES) {
    it(`comes, is renewed and goes while one ${engine} runs, with the operator and Jobs verifying it`, async () => {
      await using manager = await Manager.serve({ engine });
      await using jobs = await Jobs.create(engine);
      using stack = new DisposableStack();
      const ask = operatorOf(stack, manager);
      const trustJobs = (trust: Trust) => writeFile(join(jobs.trustDir, TRUST_FILE), JSON.stringify(trust));
      await writeNumbers(manager, 1, 100);
      const plain = await manager.connect();
      const run = /run_id:\w+/.exec(await plain.info())?.[0] ?? 'no run';

      assert.match(await ask(trusting(FIRST)), /does not speak TLS/);
      assert.match(await ask(trusting(FIRST, true)), /status 404/);
      await give(manager, FIRST);
      assert.match(await ask(trusting(FIRST, true)), /status 404/);
      assert.match(await ask(NO_TLS), /status 426/);
      await assert.rejects(plain.ping());
      await assert.rejects(manager.connect());
      assert.equal((await manager.fetch(NO_RESTORE)).status, TLS_REQUIRED);
      assert.equal((await manager.fetch(MANAGER_ROUTES.ready)).status, 200);
      const early = await connect(stack, manager, root.cert);
      assert.equal(await settingOf(early, 'tls-replication'), 'yes');
      assert.match(await readFile(String(await settingOf(early, 'tls-key-file')), 'utf8'), /ENCRYPTED PRIVATE KEY/);
      await early.rpush('numbers', 101);
      await early.set('key:101', 'value 101');

      await trustJobs(trusting(FIRST));
      await give(manager, SECOND);
      assert.equal(await early.ping(), 'PONG');
      await assert.rejects(connect(stack, manager, root.cert));
      assert.match(await ask(trusting(SECOND)), /status 404/);
      assert.match(await operatorOf(stack, manager)(trusting(FIRST, true)), /not this instance's/);
      const expiry = Date.parse(SECOND.notAfter) / 1000;
      await scrapeUntil(manager, (scrape) => scrape.persistentkv_certificate_expiry_timestamp_seconds === expiry);

      // A Job that began before the renewal waits for its own mount to follow.
      const method = engine === 'valkey' ? 'RDB' : 'AOF';
      const job = await jobs.start(jobs.backupJobSpec(manager, { method }), manager);
      await until(
        () => Promise.resolve(job.lines.join()),
        (log) => log.includes("not this instance's"),
      );
      await trustJobs(trusting(SECOND));
      const { code, log } = await job.ended;
      assert.equal(code, 0, log);

      await give(manager, undefined);
      await assert.rejects(early.ping());
      assert.match(await ask(trusting(SECOND, true)), /status 404/);
      await assertNumbers(manager, 101);
      const after = await manager.connect();
      assert.ok((await after.info()).includes(run));
      assert.equal(await settingOf(after, 'tls-replication'), 'no');

      await after.flushall();
      await give(manager, SECOND);
      assert.equal((await jobs.restore(manager)).keys, 102);
      await manager.applied();
      assert.equal(await (await connect(stack, manager, selfSigned.cert)).llen('numbers'), 101);
      assert.doesNotMatch(manager.log.join(), /PRIVATE KEY/);
    });
  }

  it('links a replica again after each change, whichever member changes first, with no new copy', async () => {
    // A greeting that the primary never answers must not be left to time out.
    const config = { 'repl-timeout': 3600 };
    await using cluster = await TestCluster.serve({
      engine: 'redis',
      instances: 2,
      persistence: { runOn: 'Replicas' },
      config,
    });
    using stack = new DisposableStack();
    const [primary, replica = primary] = [cluster.primary, ...cluster.replicas];
    const led = await scrapeUntil(
      primary,
      (scrape) => scrape.redis_up === 1 && scrape.persistentkv_snapshot_lag_seconds === undefined,
    );
    const following = await scrapeUntil(
      replica,
      (scrape) => scrape.redis_up === 1 && scrape.persistentkv_replica_synced === 1,
    );
    assert.deepEqual([led['persistentkv_role{role="primary"}'], led.persistentkv_term], [1, cluster.record?.term]);
    assert.ok(Object.keys(led).some((series) => series.startsWith('redis_connected_slave_offset_bytes{')));
    assert.ok(Object.keys(led).some((series) => series.startsWith('persistentkv_replica_lag_seconds{')));
    assert.equal(following[`redis_master_link_up{master_host="${primary.host}",master_port="${primary.port}"}`], 1);
    assert.equal(following.persistentkv_snapshot_interval_seconds, 3600);
    await execa('promtool', ['check', 'metrics'], { input: await scrapeText(replica) });
    await cluster.stopOperator();
    const copies = await infoOf(await primary.connect(), 'sync_full');

    const change = async (member: Manager, tls?: Certificate) => {
      await mount(member, { tls });
      await member.until((report) => report.tls?.fingerprint === tls?.fingerprint);
    };
    await change(replica, FIRST);
    await change(primary, FIRST);
    const secure = await connect(stack, primary, root.cert);
    await untilInfo(secure, 'connected_slaves', '1');

    await change(primary);
    const plain = await primary.connect();
    await until(
      () => plain.client('LIST'),
      (clients) => / qbuf=[1-9].* cmd=NULL /.test(String(clients)),
    );
    await change(replica);
    await untilInfo(plain, 'connected_slaves', '1');
    assert.equal(await infoOf(plain, 'sync_full'), copies);
  });

  it('sends nothing to a peer that has no TLS', async () => {
    let received = '';
    await using server = createServer((socket) => {
      socket.on('error', () => {});
      socket.once('data', (chunk) => {
        received += chunk.toString('latin1');
        socket.end('HTTP/1.1 400 Bad Request\r\n\r\n');
      });
    });
    await using manager = await Manager.create({});
    using stack = new DisposableStack();
    await once(server.listen(manager.managerPort, manager.host), 'listening');
    const ask = operatorOf(stack, manager);
    await ask(trusting(FIRST));
    assert.ok(received !== '' && !received.includes(manager.token));
    await ask(NO_TLS);
    assert.ok(received.includes(manager.token));
  });

  it('copies a server that speaks only TLS, once its CA and its name are right', async () => {
    await using origin = await Manager.serve({});
    await writeNumbers(origin, 1, 100);
    await give(origin, FIRST);
    await using copy = await Manager.create({});
    await copy.setSpec({}, { server: { host: origin.host, port: origin.port, follow: false, tls: true } });
    const bootstrapLogin = { password: PASSWORD };
    await mount(copy, { bootstrapLogin });
    await copy.spawn();
    await copy.until(({ serving }) => /unable to get local issuer/.test(serving.message));
    await mount(copy, { bootstrapLogin, bootstrapCa: root.cert });
    await copy.until(({ serving }) => /does not match certificate's altnames/.test(serving.message));
    const named = await certificateFor(`${SERVICE},IP:${origin.host}`, { signer: root });
    await give(origin, accepted(tlsSecret(named.cert, named.key, root.cert)));
    await copy.applied();
    await assertNumbers(copy, 100);
  });

  it('refuses an engine that was built without it, which serves on until it restarts', async (test) => {
    // Stands in for such a build as it starts. The real one below it would take TLS, and the test would see that.
    const dir = await mkdtemp(join(tmpdir(), 'pkv-no-tls-'));
    test.after(() => rm(dir, { recursive: true }));
    const { stdout: real } = await execa('sh', ['-c', 'command -v valkey-server']);
    const refusal = 'if grep -qs ^tls- -- "$1"; then echo "# Failed finding TLS support."; exit 1; fi';
    await writeFile(join(dir, 'valkey-server'), `#!/bin/sh\n${refusal}\nexec "${real}" "$@"\n`);
    await chmod(join(dir, 'valkey-server'), 0o755);
    const env = { PATH: `${dir}${delimiter}${process.env.PATH}` };
    await using manager = await Manager.create({});
    await manager.spawn(env);
    await manager.applied();
    await writeNumbers(manager, 1, 10);

    await mount(manager, { tls: FIRST });
    const { policy, tls } = await manager.until((report) => report.policy.reason === 'TlsUnsupported');
    assert.match(policy.message, /built without TLS.* served without TLS/);
    assert.deepEqual(tls, {});
    await assertNumbers(manager, 10);

    await manager.kill();
    await manager.spawn(env);
    await manager.until(
      ({ serving }) => !serving.ok && /built without TLS.* No clients are served/.test(serving.message),
    );
    await assert.rejects(manager.connect());
    await give(manager, undefined);
    await assertNumbers(manager, 10);
  });
});
