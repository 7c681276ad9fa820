/** Who gets in on the Sentinel port of a single instance, and what a client can make the manager hold. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { after, before, describe, it } from 'node:test';
import { TLSSocket } from 'node:tls';
import { SENTINEL_PORT } from '../../../crds/names.ts';
import { MIB } from '../../../crds/quantity.ts';
import { authority } from '../../../operator/testing/certificates.ts';
import { passwordHashesOf } from '../../../protocol/credentials.ts';
import { CREDENTIALS_FILE, type Credentials } from '../../../protocol/manager.ts';
import type { SentinelConfig } from '../../../protocol/sentinel.ts';
import { maxClientsFor } from '../../../server/manager/sentinel/clients.ts';
import { Manager, PASSWORD } from '../support/manager.ts';
import { commandOf, RespClient } from '../support/resp-client.ts';
import { certificateOf, configFor, giveCredentials, logIn, toldBy } from '../support/sentinel.ts';
import { sentinelClient } from '../support/sentinel-writer.ts';
import { until } from '../support/until.ts';

const LIMIT = 256 * MIB;
const root = await authority();

describe('the Sentinel port of a single instance', () => {
  let manager: Manager;
  before(async () => (manager = await Manager.serve({ resources: { limits: { memory: LIMIT } } })));
  after(() => manager[Symbol.asyncDispose]());

  const open = (tls?: { ca: string }) => RespClient.open(manager.host, SENTINEL_PORT, tls);
  const configOf = (more: Partial<SentinelConfig> = {}) =>
    configFor([], { services: { primary: manager.host, replicas: 'kv-ro', sentinel: 'kv-sentinel' }, ...more });
  const give = (more: Partial<Credentials> = {}) => giveCredentials(manager, { sentinel: configOf(), ...more });
  const issue = () => certificateOf([manager.host], root);

  it('is open only with spec.sentinel, and names the Service', async () => {
    await assert.rejects(open(), /ECONNREFUSED/);
    await give();
    assert.deepEqual(await toldBy(manager), { primary: manager.host, flags: 'master', replicas: [] });
    using client = await logIn(manager);
    await give({ sentinel: undefined });
    assert.equal(await client.next(), 'closed');
    await assert.rejects(open(), /ECONNREFUSED/);
  });

  it('says so while another program has the port, and takes it when that ends', async () => {
    await give({ sentinel: undefined });
    await using other = createServer().listen(SENTINEL_PORT, manager.host);
    await once(other, 'listening');
    const credentials = { revision: 'taken', passwordHashes: passwordHashesOf(Buffer.from(PASSWORD)) };
    await manager.mount(CREDENTIALS_FILE, JSON.stringify({ ...credentials, sentinel: configOf() }));
    const { serving } = await manager.until(({ sentinel }) => sentinel?.problem?.includes('EADDRINUSE') === true);
    assert.ok(serving.ok);
    other.close();
    await manager.until(({ sentinel }) => sentinel?.listening === true && sentinel.problem === undefined);
  });

  it('follows a change of the password', async () => {
    await give();
    using early = await logIn(manager);
    await give({ passwordHashes: passwordHashesOf(Buffer.from('sésame\n')) });
    using late = await open();
    assert.match(String(await late.ask('AUTH', PASSWORD)), /^-WRONGPASS/);
    assert.match(String(await late.ask('PING')), /^-NOAUTH/);
    assert.deepEqual([await late.ask('AUTH', 'sésame'), await early.ask('PING')], ['+OK', '+PONG']);
  });

  it('lets in the users of spec.users that are on, and a replaced password until its overlap ends', async () => {
    const hashesOf = (...passwords: string[]) => passwords.flatMap((each) => passwordHashesOf(Buffer.from(each)));
    const [recent = '', expired = ''] = hashesOf('recent', 'expired');
    const replacedAt = { [recent]: Date.now(), [expired]: Date.now() - 3_600_000 };
    const app = { name: 'app', rules: '+@read', passwordHashes: hashesOf('new', 'recent', 'expired'), replacedAt };
    const idle = { name: 'idle', rules: 'off', passwordHashes: hashesOf('new') };
    await give({ users: [app, idle, { name: 'default', rules: 'off', passwordHashes: [] }], overlapSeconds: 3600 });
    using client = await open();
    const logins = [`default,${PASSWORD}`, `app,${PASSWORD}`, 'idle,new', 'app,expired', 'app,recent', 'app,new'];
    const accepted = [];
    for (const login of logins) if ((await client.ask('AUTH', ...login.split(','))) === '+OK') accepted.push(login);
    assert.deepEqual(accepted, ['app,recent', 'app,new']);

    await give({ users: [{ ...app, passwordHashes: hashesOf('newer') }] });
    assert.equal(await client.ask('PING'), '+PONG');
    await give();
    assert.equal(await client.next(), 'closed');
  });

  it('takes no password or any with requirePassword off, until that is on again', async () => {
    await give({ sentinel: configOf({ requirePassword: false }) });
    using stack = new DisposableStack();
    for (const sentinelPassword of [undefined, 'of the old Sentinels']) {
      const client = stack.adopt(sentinelClient(manager, { sentinelPassword }), (each) => each.disconnect());
      assert.equal(await client.set('key', 'value'), 'OK');
    }
    using stranger = await open();
    assert.equal(await stranger.ask('AUTH', 'wrong'), '+OK');
    await stranger.ask('SUBSCRIBE', '+switch-master');
    await give();
    assert.equal(await stranger.next(), 'closed');
  });

  it('speaks only TLS with a certificate, and keeps its connections through a renewal', async () => {
    const [first, second] = await Promise.all([issue(), issue()]);
    const tls = { ca: root.cert };
    const shownTo = ({ socket }: RespClient) =>
      socket instanceof TLSSocket && socket.getPeerCertificate().fingerprint256;
    await give();
    using plain = await logIn(manager);
    await give({ tls: first });
    assert.equal(await plain.next(), 'closed');
    using refused = await open();
    assert.equal(await refused.ask('AUTH', PASSWORD), 'closed');

    using stack = new DisposableStack();
    const options = { tls, sentinelTLS: tls, enableTLSForSentinelMode: true };
    const application = stack.adopt(sentinelClient(manager, options), (each) => each.disconnect());
    assert.equal(await application.set('key', 'value'), 'OK');
    using early = await open(tls);
    await early.ask('AUTH', PASSWORD);
    await give({ tls: second });
    using late = await open(tls);
    assert.deepEqual([shownTo(early), shownTo(late)], [first.fingerprint, second.fingerprint]);
    assert.equal(await early.ask('PING'), '+PONG');
  });

  it('answers inline commands, pipelines and a client that has closed its half', async () => {
    await give({ sentinel: configOf({ requirePassword: false }) });
    using client = await open();
    client.socket.end(`\r\nping first\n${commandOf(['PING']).repeat(1000)}`);
    assert.equal(await client.next(), '$first');
    for (let count = 0; count < 1000; count++) assert.equal(await client.next(), '+PONG');
    assert.equal(await client.next(), 'closed');
  });

  it('closes a connection that sends too much or no RESP, and goes on serving', async () => {
    await give();
    const inputs = ['*1\r\n$999999999\r\n', '*999999\r\n', '*-5\r\n', '*1\r\n+PING\r\n', 'x'.repeat(20_000)];
    for (const input of inputs) {
      using client = await open();
      client.socket.write(input);
      assert.match(String(await client.next()), /^-ERR Protocol error/, input.slice(0, 20));
      assert.equal(await client.next(), 'closed');
    }
    using client = await logIn(manager);
    assert.match(String(await client.ask('A\r\n+OK', 'x')), /^-ERR unknown command 'A {2}\+OK'/);
    assert.match(String(await client.ask('SUBSCRIBE', 'x'.repeat(65))), /^-ERR A connection may subscribe to at most/);
    assert.equal(await client.ask('PING'), '+PONG');
  });

  it('closes a connection that asks on and never reads', async () => {
    await give();
    using client = await logIn(manager);
    const batch = commandOf(['PING', 'x'.repeat(4000)]);
    client.socket.pause();
    for (let sent = 0; !client.socket.destroyed; sent += batch.length) {
      assert.ok(sent < 64 * MIB, 'The manager takes in whatever is sent.');
      await new Promise((resolve) => client.socket.write(batch, () => setImmediate(resolve)));
    }
  });

  it('keeps room for questions when subscribers and idle connections would take all of it', async () => {
    await give({ sentinel: undefined });
    await give();
    const most = maxClientsFor(LIMIT, false);
    using stack = new DisposableStack();
    const replies = [];
    for (let count = 0; count < most; count++) {
      replies.push(await stack.use(await logIn(manager)).ask('SUBSCRIBE', '+switch-master'));
    }
    assert.equal(replies.filter((reply) => Array.isArray(reply)).length, Math.floor(most * 0.875));
    assert.equal(replies.at(-1), '-ERR max number of subscribers reached');
    await manager.until(({ warnings }) => warnings.some(({ reason }) => reason === 'SentinelConnectionsFull'));

    const crowd = await Promise.all(Array.from({ length: 100 }, async () => stack.use(await open())));
    const answers = await Promise.all(crowd.map((client) => client.ask('AUTH', PASSWORD)));
    assert.ok(answers.includes('-ERR max number of clients reached'));
    const info = await until(
      async () => String(await stack.use(await logIn(manager)).ask('INFO', 'clients')),
      (text) => text.includes('connected_clients'),
    );
    assert.match(info, new RegExp(`connected_clients:${most}\r\nmaxclients:${most}`));
  });
});
