/** The same questions to a real Sentinel and to a member's port, about the same primary and replica. */
import assert from 'node:assert/strict';
import { mkdtempDisposable, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { execa } from 'execa';
import { SENTINEL_PORT } from '../../../crds/names.ts';
import type { EngineName } from '../../../protocol/engine.ts';
import { ENGINES } from '../support/engines.ts';
import { PASSWORD } from '../support/manager.ts';
import { NEVER_TILT } from '../support/old-setup.ts';
import { fieldsIn, RespClient, type Wire } from '../support/resp-client.ts';
import { aliasOf, logIn, MASTER_NAME, offerSentinel, toldBy } from '../support/sentinel.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';

/** Clocks, counters, random ids, and the settings of a failover that is not ours. */
const OWN_VALUE =
  /^\$(id|runid|last-.*|link-.*|info-refresh|.*-time|.*-offset|config-epoch|down-after-.*|failover-timeout)$/;

const BEFORE_LOGIN = ['PING', 'HELLO', 'HELLO 3', 'HELLO 4', 'HELLO x', 'HELLO 3 AUTH default', 'HELLO 3 WHAT']
  .concat(['HELLO 3 AUTH default wrong', 'AUTH', 'AUTH wrong', 'AUTH nobody wrong', 'AUTH a b c'])
  .concat(['SENTINEL MASTERS', 'SUBSCRIBE +switch-master', 'CLIENT SETINFO lib-name x', 'INFO', 'ROLE']);

const QUESTIONS = ['HELLO', 'PING', 'ping x', 'PING x y', 'ROLE', 'SELECT 0', 'SET key value', 'ECHO x', 'CLIENT']
  .concat(['CLIENT GETNAME', 'CLIENT SETNAME app', 'client getname', 'CLIENT SETNAME', 'CLIENT SETNAME é'])
  .concat(['CLIENT SETINFO LIB-NAME x', 'CLIENT SETINFO lib-ver é', 'CLIENT SETINFO what x', 'CLIENT WHAT on'])
  .concat(['SENTINEL', 'SENTINEL WHAT', 'SENTINEL MASTERS', 'SENTINEL MASTER', 'INFO replication'])
  .concat(
    ['get-master-addr-by-name', 'master', 'replicas', 'slaves', 'sentinels'].flatMap((subcommand) =>
      [MASTER_NAME, 'other'].map((name) => `SENTINEL ${subcommand} ${name}`),
    ),
  )
  .concat(['UNSUBSCRIBE', 'PUNSUBSCRIBE', 'SUBSCRIBE', 'SUBSCRIBE a', 'SUBSCRIBE a', 'PSUBSCRIBE b*', 'PING', 'PING x'])
  .concat(['ROLE', 'SENTINEL MASTERS', 'UNSUBSCRIBE c', 'UNSUBSCRIBE', 'PUNSUBSCRIBE b*', 'PING']);

const OF_VALKEY = ['PRIMARIES', `PRIMARY ${MASTER_NAME}`, `GET-PRIMARY-ADDR-BY-NAME ${MASTER_NAME}`];

function comparable(wire: Wire): Wire {
  if (typeof wire === 'string') return wire.replace(/^\$[0-9a-f]{40}$/, '$ID');
  const [marker, ...all] = wire;
  // Valkey 9 lists Lua there.
  const items = all.map((item, at): Wire => (all[at - 1] === '$modules' ? String(item[0]) : item));
  const isOwn = (at: number) => at % 2 === 1 && OWN_VALUE.test(String(items[at - 1]));
  return [marker, ...items.map((item, at) => (isOwn(at) ? String(item).replace(/[\da-f]+$/, 'N') : comparable(item)))];
}

async function conversation(host: string, commands: readonly string[][]) {
  using client = await RespClient.open(host, SENTINEL_PORT);
  const replies: [string, Wire][] = [];
  for (const words of commands) replies.push([words.join(' '), comparable(await client.ask(...words))]);
  return replies;
}

async function startRealSentinel(stack: AsyncDisposableStack, engine: EngineName, cluster: TestCluster) {
  const [{ host, port }, replica = assert.fail()] = [cluster.primary, ...cluster.replicas];
  const address = aliasOf(replica);
  const config = join(stack.use(await mkdtempDisposable(join(tmpdir(), 'pkv-sentinel-'))).path, 'sentinel.conf');
  const lines = [
    `bind ${address}`,
    `requirepass "${PASSWORD}"`,
    `sentinel monitor ${MASTER_NAME} ${host} ${port} 2`,
    `sentinel auth-pass ${MASTER_NAME} "${PASSWORD}"`,
    `sentinel down-after-milliseconds ${MASTER_NAME} 600000`,
    `sentinel known-replica ${MASTER_NAME} ${replica.host} ${port}`,
    `sentinel known-sentinel ${MASTER_NAME} ${replica.host} ${SENTINEL_PORT} ${'a'.repeat(40)}`,
  ];
  await writeFile(config, lines.join('\n'));
  const sentinel = execa(`${engine}-server`, [config, '--sentinel'], { reject: false });
  stack.defer(async () => {
    sentinel.kill('SIGKILL');
    await sentinel;
  });
  const hasLooked = async () => {
    using client = await RespClient.open(address, SENTINEL_PORT);
    await client.ask('AUTH', PASSWORD);
    await client.ask(...NEVER_TILT);
    if (!String(await client.ask('INFO', 'sentinel')).includes('sentinel_tilt:0')) return false;
    const [, known] = await client.ask('SENTINEL', 'REPLICAS', MASTER_NAME);
    const [, peer] = await client.ask('SENTINEL', 'SENTINELS', MASTER_NAME);
    const primary = await client.ask('SENTINEL', 'MASTER', MASTER_NAME);
    return [primary, known, peer].map(fieldsIn).every(({ runid, flags }) => runid !== '' && !flags?.includes(','));
  };
  await until(hasLooked, Boolean);
  return address;
}

for (const engine of ENGINES) {
  describe(`the Sentinel port beside the Sentinel of ${engine}`, () => {
    const stack = new AsyncDisposableStack();
    let cluster: TestCluster;
    let real: string;
    before(async () => {
      cluster = stack.use(await TestCluster.serve({ engine, instances: 2 }));
      await offerSentinel(cluster);
      real = await startRealSentinel(stack, engine, cluster);
    });
    after(() => stack.disposeAsync());

    const LOGINS = {
      RESP2: ['AUTH', PASSWORD],
      RESP3: ['HELLO', '3', 'AUTH', 'default', PASSWORD, 'SETNAME', 'first'],
    };
    for (const [protocol, login] of Object.entries(LOGINS)) {
      it(`gives the same replies in ${protocol}`, async () => {
        const asked = [...QUESTIONS, ...(engine === 'valkey' ? OF_VALKEY.map((each) => `SENTINEL ${each}`) : [])];
        const commands = [
          ...BEFORE_LOGIN.map((line) => line.split(' ')),
          login,
          ...asked.map((line) => line.split(' ')),
        ];
        assert.deepEqual(await conversation(cluster.primary.host, commands), await conversation(real, commands));
      });
    }

    it('has the same Sentinel section in INFO', async () => {
      const commands = [LOGINS.RESP2, ['INFO', 'Sentinel']];
      const [ours = '', theirs = ''] = await Promise.all(
        [cluster.primary.host, real].map(async (host) => String((await conversation(host, commands))[1]?.[1])),
      );
      assert.match(ours, /^master0:name=mymaster,status=ok,/m);
      assert.deepEqual(
        ours.split('\r\n').filter((line) => !theirs.split('\r\n').includes(line)),
        [],
      );
    });

    it('refuses each command that would change something', async () => {
      using client = await logIn(cluster.primary);
      const [{ term } = assert.fail(), told] = [cluster.record, await toldBy(cluster.primary)];
      const changes = ['FAILOVER mymaster', 'REMOVE mymaster', 'RESET *', 'SET mymaster quorum 1', 'FLUSHCONFIG']
        .concat(['MONITOR other 127.0.0.1 1 1', 'CONFIG SET announce-port 1', 'SIMULATE-FAILURE help'])
        .map((each) => `SENTINEL ${each}`);
      for (const line of [...changes, 'SHUTDOWN', 'PUBLISH +switch-master x', 'ACL SETUSER x', 'CLIENT KILL ID 1']) {
        assert.match(String(await client.ask(...line.split(' '))), /^-ERR .* kubectl pkv switchover/, line);
      }
      assert.deepEqual([cluster.record?.term, await toldBy(cluster.primary)], [term, told]);
    });
  });
}
