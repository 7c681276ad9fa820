import assert from 'node:assert/strict';
import { once } from 'node:events';
import { rename, writeFile } from 'node:fs/promises';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import type { Redis } from 'ioredis';
import { SENTINEL_PORT } from '../../../crds/names.ts';
import type { EngineName } from '../../../protocol/engine.ts';
import { CREDENTIALS_FILE, ENGINE_SOCKET, type ServerLogin, type Report } from '../../../protocol/manager.ts';
import { passwordHashesOf } from '../../../protocol/credentials.ts';
import type { Origin } from '../../../server/manager/bootstrap/origin.ts';
import { plainClient } from '../support/client.ts';
import { infoOf } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { exportFrom } from '../support/export.ts';
import { imageWithAdmin } from '../support/image-user.ts';
import { Manager, PASSWORD } from '../support/manager.ts';
import { OLD_PASSWORD, OldSetup } from '../support/old-setup.ts';
import { shipped } from '../support/program.ts';
import { until } from '../support/until.ts';

const [PORT_A, PORT_B] = [16_380, 16_381];
const BEHIND_SENTINEL = { port: SENTINEL_PORT, masterName: 'mymaster' };

async function fill(client: Redis, prefix: string, count: number): Promise<void> {
  await client.mset(Object.fromEntries(Array.from({ length: count }, (_, n) => [`${prefix}:${n}`, n])));
}

async function scene(stack: AsyncDisposableStack, engine: EngineName, ...config: string[]) {
  const copy = stack.use(await Manager.create({ engine }));
  const old = stack.use(await OldSetup.create(engine, copy.host));
  const a = await old.server(PORT_A, ...config);
  await fill(a.client, 'key', 100);
  const aim = (origin: Partial<Origin>) =>
    copy.setSpec({ engine }, { server: { host: copy.host, port: PORT_A, follow: true, ...origin } });
  const start = async (origin: Partial<Origin>, login: ServerLogin = { password: OLD_PASSWORD }) => {
    await aim(origin);
    await copy.setPassword(PASSWORD, login);
    await copy.spawn();
  };
  /** It fails at once if the copy serves instead. */
  const says = async (pattern: RegExp): Promise<Report> => {
    const report = await copy.until(({ serving }) => serving.ok || pattern.test(serving.message));
    assert.match(report.serving.message, pattern);
    return report;
  };
  const outcome = async () => {
    const { incidents } = await copy.applied();
    return [await (await copy.connect()).dbsize(), ...incidents.map(({ reason }) => reason)];
  };
  return { copy, old, a, aim, start, says, outcome };
}

describe('following a live server', { concurrency: 5 }, () => {
  for (const engine of ENGINES) {
    it(`goes with its Sentinel to the next primary, and is never promoted itself, on ${engine}`, async () => {
      await using stack = new AsyncDisposableStack();
      const { copy, old, a, aim, start, says, outcome } = await scene(stack, engine);
      const b = await old.replicaOf(a, PORT_B);
      const { client: sentinel } = await old.sentinel(a, OLD_PASSWORD);
      await start(BEHIND_SENTINEL);
      await says(/^In sync with mymaster at .*:16380/);
      // It then sees the copy among the replicas.
      await sentinel.call('SENTINEL', 'RESET', 'mymaster');
      const replicas = async () => JSON.stringify(await sentinel.call('SENTINEL', 'REPLICAS', 'mymaster'));
      await until(replicas, (list) => list.includes('"port","0"') && list.includes('"master-link-status","ok"'));

      await until(() => sentinel.call('SENTINEL', 'FAILOVER', 'mymaster'), Boolean);
      // The first primary still runs, and keeps the link up.
      await says(/^In sync with mymaster at .*:16381/);
      await fill(await b.connect(), 'later', 20);
      await copy.until((report) => report.copy?.keys === 120);
      await a.kill();
      // Neither Sentinel's own messages nor keys that keep expiring count as writes.
      const sessions = (await b.connect()).pipeline().select(1);
      for (let n = 1; n <= 2000; n++) sessions.set(`session:${n}`, n, 'PX', n * 50);
      await sessions.config('SET', 'min-replicas-to-write', 99).exec();
      await aim({ ...BEHIND_SENTINEL, follow: false, compare: 'AllKeys' });
      assert.deepEqual(await outcome(), [120]);
    });

    it(`keeps the copy when the server comes back empty, until it is told to serve, on ${engine}`, async () => {
      await using stack = new AsyncDisposableStack();
      const { copy, old, a, aim, start, says, outcome } = await scene(stack, engine);
      await start({});
      await says(/^In sync/);
      // The engine alone must not connect again.
      await copy.until((report) => report.copy?.lagBytes === 0);
      const { promise: restarted, resolve } = Promise.withResolvers<Redis>();
      await copy.blind(async () => {
        await a.kill();
        const { client } = await old.server(PORT_A);
        await until(
          async () => [await infoOf(client, 'acl_access_denied_auth'), await infoOf(client, 'sync_full')],
          (counts) => counts.some((count) => count !== '0'),
        );
        resolve(client);
      });
      await says(/^Not following.*less than half.*remove spec\.bootstrap/);
      await fill(await restarted, 'refilled', 90);
      await aim({ follow: false });
      const report = await copy.until(({ copy: figures }) => figures?.sourceKeys === 90);
      assert.equal(report.copy?.keys, 100);
      await copy.setSpec({ engine });
      assert.deepEqual(await outcome(), [100, 'CutOverUnconfirmed']);
      assert.equal(await infoOf(await restarted, 'sync_full'), '0');
    });

    it(`can go back with its later writes, by the steps in the manual, on ${engine}`, async () => {
      await using stack = new AsyncDisposableStack();
      const { copy, old, a, start, outcome } = await scene(stack, engine, 'appendonly yes');
      await start({ follow: false });
      assert.deepEqual(await outcome(), [100]);
      await fill(await copy.connect(), 'later', 10);
      const dump = await exportFrom(copy, await shipped('snapshot'));
      await a.kill();
      const folder = join(old.dir, String(PORT_A));
      await rename(join(folder, 'appendonlydir'), join(old.dir, 'before'));
      for (const name of ['dump.rdb', 'appendonly.aof']) await writeFile(join(folder, name), dump);
      assert.equal(await (await old.server(PORT_A, 'appendonly yes')).client.dbsize(), 110);
    });
  }

  it('goes on with a server that restarts from its AOF, and with one whose clients delete all', async () => {
    await using stack = new AsyncDisposableStack();
    const durable = ['appendonly yes', 'appendfsync always'];
    const { copy, old, a, start, says } = await scene(stack, 'valkey', ...durable);
    await start({});
    await says(/^In sync/);
    await a.kill();
    await says(/^Waiting for .* to answer/);
    const withoutItsAof = await old.server(PORT_A);
    await says(/^Not following/);
    await withoutItsAof.kill();
    const { client } = await old.server(PORT_A, ...durable);
    await fill(client, 'later', 5);
    await copy.until((report) => report.copy?.keys === 105 && report.copy.lagBytes === 0);
    await copy.blind(async () => {
      await client.call('CLIENT', 'KILL', 'TYPE', 'replica');
      await client.flushall();
    });
    await copy.until((report) => report.copy?.keys === 0);
  });

  it("says what is wrong with the Sentinel's login and name, and waits for a primary that is gone", async () => {
    await using stack = new AsyncDisposableStack();
    const { copy, old, a, aim, start, says } = await scene(stack, 'valkey');
    await old.sentinel(a, 'another');
    await start({ masterName: 'mymaster' });
    await says(/is an ordinary server.*26379/);
    await aim({ ...BEHIND_SENTINEL, masterName: 'typo' });
    await says(/refuses the login.*sentinelPassword/);
    const logins = { bootstrapLogin: { password: OLD_PASSWORD }, bootstrapSentinelLogin: { password: 'another\n' } };
    const passwordHashes = passwordHashesOf(Buffer.from(PASSWORD));
    await copy.mount(CREDENTIALS_FILE, JSON.stringify({ revision: 'both', passwordHashes, ...logins }));
    await says(/no primary named typo, but knows: mymaster/);
    await aim(BEHIND_SENTINEL);
    await says(/^In sync/);
    await a.kill();
    await aim({ ...BEHIND_SENTINEL, follow: false });
    await says(/^Cannot confirm.*ECONNREFUSED.*remove spec\.bootstrap/);
    assert.doesNotMatch(copy.log.join(), /another|old secret/);
  });

  it('shows keys and lag, can be read in its pod, and cuts over only once the writers have stopped', async () => {
    await using stack = new AsyncDisposableStack();
    const { copy, a, aim, start, outcome } = await scene(stack, 'valkey');
    await start({ compare: 'AllKeys' });
    const { copy: figures } = await copy.until((report) => report.copy?.lagBytes === 0);
    const source = `${copy.host}:${PORT_A}`;
    assert.deepEqual(figures, { source, sourceKeys: 100, keys: 100, lagBytes: 0, lagSeconds: 0 });
    const reader = plainClient({ path: join(copy.runDir, ENGINE_SOCKET), password: PASSWORD });
    stack.defer(() => reader.disconnect());
    await reader.connect();
    assert.equal(await reader.get('key:7'), '7');
    await assert.rejects(reader.set('key:7', 'changed'), /READONLY/);
    await assert.rejects(reader.replicaof('NO', 'ONE'), /NOPERM/);
    await assert.rejects(copy.connect(), /closed/);

    let written = await a.client.incr('counter');
    await aim({ follow: false, compare: 'AllKeys' });
    const deadline = performance.now() + 5000;
    const WAITS = /waits until .* has had no write for 3 s\. Stop its writers/;
    const { message } = await until(
      async () => {
        written = await a.client.incr('counter');
        return (await copy.report()).serving;
      },
      (serving) => serving.ok || (performance.now() > deadline && WAITS.test(serving.message)),
    );
    assert.match(message, WAITS);
    assert.deepEqual(await outcome(), [101]);
    assert.equal(await (await copy.connect()).get('counter'), String(written));
    await assert.rejects(reader.ping(), /closed|writeable/);
  });

  it('names protected mode when the server hangs up on every connection', async () => {
    await using stack = new AsyncDisposableStack();
    const { copy, start, says } = await scene(stack, 'valkey');
    // A real one would let any loopback address in.
    const server = stack.use(createServer((socket) => socket.on('error', () => {}).resetAndDestroy()));
    await once(server.listen(PORT_B, copy.host), 'listening');
    await start({ port: PORT_B });
    await says(/closes the connection, as it does in protected mode/);
  });

  it('keeps a user that the image defines through the cutover', async () => {
    await using stack = new AsyncDisposableStack();
    const { copy, aim, outcome } = await scene(stack, 'valkey');
    await aim({ follow: false });
    await copy.setPassword(PASSWORD, { password: OLD_PASSWORD });
    await copy.spawn(await imageWithAdmin(copy, 'valkey'));
    assert.deepEqual(await outcome(), [100]);
    assert.equal(await (await copy.connect('admin', 'admin')).call('ACL', 'WHOAMI'), 'admin');
  });

  it('names the permission that the comparison lacks, and does not cut over with other data', async () => {
    await using stack = new AsyncDisposableStack();
    // The stream then has a command that the copy does not know.
    const { copy, a, aim, start, says, outcome } = await scene(stack, 'valkey', 'rename-command APPEND ADD');
    await a.client.call('ACL', 'SETUSER', 'copier', 'on', '>secret', '+info', '+psync', '+replconf');
    await start({}, { username: 'copier', password: 'secret' });
    await says(/^In sync/);
    await a.client.call('ADD', 'key:7', ' and more');
    await aim({ follow: false, compare: 'Sample' });
    const { serving } = await says(/^Cannot compare.*copier lacks a permission/);
    await a.client.call('ACL', ...(/"ACL (.*)"/.exec(serving.message)?.[1]?.split(' ') ?? []));
    const report = await says(/^The copy differs.*database 0.*delete this pod/);
    assert.doesNotMatch(JSON.stringify(report), /key:7/);
    assert.match(copy.log.join(), /"key":"key:7"/);
    await copy.kill();
    await copy.spawn();
    assert.deepEqual(await outcome(), [100]);
    assert.equal(await (await copy.connect()).get('key:7'), '7 and more');
  });
});
