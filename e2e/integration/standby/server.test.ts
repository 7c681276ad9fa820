/** A standby of one pod, which follows a live server. */
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readdir } from 'node:fs/promises';
import { it } from 'node:test';
import { ACCEPT_SOURCE_ANNOTATION, STOP_WRITES_ANNOTATION } from '../../../crds/names.ts';
import { judgeSecret } from '../../../operator/controllers/persistentkv/tls/secret.ts';
import { authority, certificateFor, tlsSecret } from '../../../operator/testing/certificates.ts';
import { passwordHashesOf } from '../../../protocol/credentials.ts';
import { markOf } from '../../../protocol/standby.ts';
import { MiB } from '../../../server/io/sizes.ts';
import { Address } from '../support/address.ts';
import { BareEngine } from '../support/bare-engine.ts';
import { plainClient } from '../support/client.ts';
import { contentOf, writeEveryType } from '../support/content.ts';
import { assertNumbers, infoOf, writeNumbers } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager, PASSWORD } from '../support/manager.ts';
import { scrapeText } from '../support/scrape.ts';
import {
  caughtUp,
  Follower,
  promote,
  startStandby,
  untilReason,
  untilStandby,
  untilWritable,
} from '../support/standby.ts';
import { until } from '../support/until.ts';

for (const engine of ENGINES) {
  it(`${engine}: follows through broken links with one copy, and is promoted with every write`, async () => {
    await using stack = new AsyncDisposableStack();
    const source = stack.use(await Manager.serve({ engine, config: { 'repl-backlog-size': '16mb' } }));
    const address = stack.use(await Address.of(() => source));
    await writeEveryType(source);
    const writer = await source.connect();
    await writer.hset('session', 'token', 'abc');
    // Valkey 9 has a format of its own for this, and older lines lack the command.
    await writer.call('HEXPIREAT', 'session', 7_258_118_400, 'FIELDS', 1, 'token').catch(() => {});
    const standby = await startStandby(stack, { engine, standby: { server: address.server } });
    const { state } = await caughtUp(standby);
    assert.equal(state?.warning?.reason, 'StandbyUnencrypted');
    const reader = await standby.connect();
    await assert.rejects(reader.set('own', 1), /READONLY/);
    await assert.rejects(reader.call('PSYNC', (await infoOf(reader, 'master_replid')) ?? '', 1, 'FAILOVER'), /NOPERM/);
    assert.deepEqual((await standby.report()).refusals, []);

    // The link breaks inside a transaction, in a database that the stream does not select again.
    await writer.select(5);
    await writer.incr('counter');
    await caughtUp(standby);
    assert.equal(await writer.call('WAIT', 1, 100), 0);
    address.cutAfter(MiB);
    await writer
      .multi()
      .incr('counter')
      .set('large', randomBytes(4 * MiB))
      .incr('counter')
      .exec();
    const writtenAt = Date.now();
    await untilReason(standby, 'ServerUnreachable');
    await reader.select(5);
    assert.equal(await reader.get('counter'), '1');
    assert.match(await scrapeText(standby), /persistentkv_standby_following\S* 0\n/);
    assert.ok(Date.parse((await standby.report()).standby?.reached ?? '') <= writtenAt);
    address.leadTo(() => source);
    await caughtUp(standby);
    assert.equal(await reader.get('counter'), '3');
    assert.equal(await infoOf(writer, 'sync_full'), '1');

    await using jobs = await Jobs.create(engine);
    await jobs.backUp(standby);
    assert.match((await jobs.fail(jobs.restoreJobSpec(standby), standby)).message, /is a standby/);
    const before = Date.now();
    await caughtUp(standby);
    const [expected, runId] = [await contentOf(source), await infoOf(reader, 'run_id')];
    await source.kill();
    const { reached = '' } = await promote(standby, { engine });
    assert.ok(Date.parse(reached) > before);
    assert.equal(await infoOf(reader, 'run_id'), runId);
    assert.deepEqual(await contentOf(standby), expected);
    await writeNumbers(standby, 1, 10);
    await standby.kill();
    assert.equal((await standby.start()).standby?.promoted?.reached, reached);
    await assertNumbers(standby, 10);
    assert.equal(await (await standby.connect()).hget('session', 'token'), 'abc');
  });
}

it('follows over TLS as a user with three permissions, and names each one that is missing', async () => {
  await using stack = new AsyncDisposableStack();
  const [ca, other] = await Promise.all([authority(), authority()]);
  const { cert, key } = await certificateFor('localhost', { signer: ca });
  const verdict = judgeSecret(tlsSecret(cert, key, ca.cert), Date.now());
  assert.ok(verdict.kind === 'Usable');
  const tls = { ...verdict.certificate, issuers: [ca.cert] };
  const source = stack.use(await Manager.create({}));
  const allow = (rules: string) =>
    source.setCredentials({
      tls,
      users: [{ name: 'standby', rules, passwordHashes: passwordHashesOf(Buffer.from('far')) }],
    });
  await allow('+psync +info');
  await source.start();
  const address = stack.use(await Address.of(() => source));
  const login = { username: 'standby', password: 'far\n', ca: other.cert };
  const standby = await startStandby(
    stack,
    { standby: { server: { ...address.server, host: 'localhost' } } },
    { login },
  );
  await untilStandby(standby, ({ state }) => /certificate/.test(state?.message ?? ''));
  assert.equal((await standby.report()).serving.reason, 'Bootstrapping');

  // With TLS of its own, whose link to the follower has none.
  await standby.setCredentials({ tls, standbyLogin: { ...login, ca: ca.cert } });
  await untilStandby(standby, ({ state }) => /lacks the permission \+config\|get/.test(state?.message ?? ''));
  await allow('+psync +info +config|get');
  const connect = async ({ host, port }: Manager) => {
    const client = plainClient({ host, port, password: PASSWORD, tls: { ca: ca.cert, servername: 'localhost' } });
    stack.defer(() => client.disconnect());
    await client.connect();
    return client;
  };
  await caughtUp(standby);
  await (await connect(source)).set('key', 'value');
  assert.equal((await caughtUp(standby)).state?.warning, undefined);
  assert.equal(await (await connect(standby)).get('key'), 'value');
});

it("follows through the source's restart and restore, and copies no source that is empty or another", async () => {
  await using stack = new AsyncDisposableStack();
  const jobs = stack.use(await Jobs.create());
  const [source, other] = [stack.use(await Manager.serve({})), stack.use(await Manager.serve({}))];
  const address = stack.use(await Address.of(() => source));
  await writeNumbers(source, 1, 10);
  await jobs.backUp(source);
  await writeNumbers(source, 11, 100);
  const spec = { standby: { server: address.server }, persistence: { mode: 'RDB' } } as const;
  const standby = await startStandby(stack, spec);
  await caughtUp(standby);

  await source.stop();
  await source.start();
  await writeNumbers(source, 101, 110);
  await caughtUp(standby);
  await assertNumbers(standby, 110);
  await jobs.restore(source);
  await caughtUp(standby);
  await assertNumbers(standby, 10);

  // It has more keys, and the open link to the source is still good.
  await writeNumbers(other, 1, 50);
  address.leadTo(() => other);
  await untilReason(standby, 'OtherInstance');
  await standby.stop();
  await standby.start();
  await untilReason(standby, 'OtherInstance');
  await assertNumbers(standby, 10);
  assert.equal(await infoOf(await other.connect(), 'sync_full'), '0');

  await source.apply({ persistence: { mode: 'None' } });
  await source.stop();
  await source.start();
  address.leadTo(() => source);
  const { state } = await untilReason(standby, 'SourceLostData');
  await assertNumbers(standby, 10);
  await writeNumbers(source, 1, 3);
  standby.annotations = { [ACCEPT_SOURCE_ANNOTATION]: state?.refusedSource ?? '' };
  await standby.setSpec(spec);
  await caughtUp(standby);
  await assertNumbers(standby, 3);
});

it('changes places with its source, which keeps its files', async () => {
  await using stack = new AsyncDisposableStack();
  const first = stack.use(await Manager.serve({}));
  const [there, back] = [stack.use(await Address.of(() => first)), stack.use(await Address.of(() => second))];
  const second = await startStandby(stack, { standby: { server: there.server } });
  await caughtUp(second);
  assert.equal((await second.report()).standby?.sourceHistory, (await first.report()).standby?.history ?? 'none');
  const writer = await first.connect();
  let acknowledged = 0;
  const writing = (async () => {
    for (;;) acknowledged = await writer.incr('counter');
  })().catch(String);
  await until(
    async () => acknowledged,
    (count) => count > 100,
  );

  first.annotations = { [STOP_WRITES_ANNOTATION]: 'move' };
  await first.setSpec({});
  await untilStandby(second, ({ drained }) => drained === markOf('move'));
  assert.equal(await (await second.connect()).get('counter'), String((await writing, acknowledged)));
  assert.match(await writing, /NOREPLICAS/);
  await first.until(
    ({ refusals, standby }) => refusals?.[0]?.reason === 'WritesStopped' && standby?.writesStopped === markOf('move'),
  );
  await promote(second);
  assert.equal((await second.report()).standby?.drained, markOf('move'));
  await writeNumbers(second, 1, 10);

  first.annotations = {};
  await first.setCredentials({ standbyLogin: { password: PASSWORD } });
  await first.apply({ standby: { server: back.server } });
  await assert.rejects(writer.incr('counter'), /NOREPLICAS/);
  stack.use(await Follower.beside(first));
  await caughtUp(first);
  assert.deepEqual(await contentOf(first), await contentOf(second));
  const [kept = '', ...others] = await readdir(first.layout.quarantine);
  assert.deepEqual([(await first.report()).incidents.map(({ reason }) => reason), others], [['DivergedDataKept'], []]);
  await using old = await BareEngine.start('valkey-server', `${first.layout.quarantine}/${kept}`, {
    appendonly: 'yes',
  });
  assert.deepEqual(await (await old.loaded())?.mget('counter', 'key:1'), [String(acknowledged), null]);
});

it('does not replace data of its own for a source that never followed it', async () => {
  await using stack = new AsyncDisposableStack();
  const [source, own] = [stack.use(await Manager.serve({})), stack.use(await Manager.serve({}))];
  await Promise.all([writeNumbers(source, 1, 50), writeNumbers(own, 1, 10)]);
  await own.setCredentials({ standbyLogin: { password: PASSWORD } });
  stack.use(await Follower.beside(own));
  for (const [{ host, port }, reason] of [
    [source, 'OtherInstance'],
    [own, 'SourceIsSelf'],
  ] as const) {
    await own.setSpec({ standby: { server: { host, port } } });
    await untilReason(own, reason);
  }
  await own.setSpec({});
  await untilWritable(own);
  await assertNumbers(own, 10);
});

it('is not promoted without a copy, unless it may start empty', async () => {
  await using stack = new AsyncDisposableStack();
  const address = stack.use(await Address.of(() => assert.fail()));
  const standby = await startStandby(stack, { standby: { server: address.server } });
  await untilReason(standby, 'ServerUnreachable');
  await standby.setSpec({});
  await untilReason(standby, 'NeverCopied');
  await standby.kill();
  await standby.spawn();
  await untilReason(standby, 'NeverCopied');
  assert.equal((await standby.report()).serving.ok, false);
  await assert.rejects((await standby.connect()).set('key', 1), /NOREPLICAS/);
  assert.equal((await promote(standby, { storage: { size: '1Gi', whenLost: 'StartEmpty' } })).reached, undefined);
});

it('stops where it would go wrong: too little memory, too few databases, a command that fails', async () => {
  await using stack = new AsyncDisposableStack();
  const source = stack.use(await Manager.serve({ config: { 'repl-backlog-size': '64mb' } }));
  const spec = { standby: { server: { host: source.host, port: source.port } }, config: { databases: 2 } };
  const standby = await startStandby(stack, { ...spec, memory: { max: '8Mi' } });
  await caughtUp(standby);
  const writer = await source.connect();
  await writer.set('large', randomBytes(12 * MiB));
  await untilReason(standby, 'MemoryFull');
  await writeNumbers(source, 1, 10);
  await standby.setSpec(spec);
  await caughtUp(standby);
  await assertNumbers(standby, 10);

  await writer.move('key:1', 3);
  await untilReason(standby, 'CommandFailed');
  await standby.stop();
  await standby.start();
  await untilReason(standby, 'TooFewDatabases');
  await writer.multi().select(3).del('key:1').select(0).exec();
  await caughtUp(standby);
  await writer.multi().select(2).set('misplaced', 1).exec();
  await untilReason(standby, 'TooFewDatabases');
  assert.equal(await (await standby.connect()).exists('misplaced', 'key:1'), 0);
});

it('takes a new copy when commands were lost on their way to its engine', async () => {
  await using stack = new AsyncDisposableStack();
  const source = stack.use(await Manager.serve({}));
  const standby = await startStandby(stack, { standby: { server: { host: source.host, port: source.port } } });
  await caughtUp(standby);
  // While the script runs, the engine reads nothing from its primary.
  const reader = await standby.connect();
  const wait = "local from = redis.call('TIME')[1] repeat until redis.call('TIME')[1] - from >= 2";
  const killed = reader.pipeline().call('EVAL_RO', wait, 0).call('CLIENT', 'KILL', 'TYPE', 'master').exec();
  await writeNumbers(source, 1, 10);
  await killed;
  await caughtUp(standby);
  await assertNumbers(standby, 10);
});
