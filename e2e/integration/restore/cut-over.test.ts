import assert from 'node:assert/strict';
import { mkdir } from 'node:fs/promises';
import { createConnection, createServer } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { describe, it } from 'node:test';
import { BareEngine } from '../support/bare-engine.ts';
import { untilInfo } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { Manager } from '../support/manager.ts';

const [PORT_A, PORT_B, RELAY_PORT] = [16_380, 16_381, 16_382];

/** Server A, its replica B, and a new instance that follows A through a relay, as it would through a Service. */
async function following(stack: AsyncDisposableStack, engine: (typeof ENGINES)[number] = 'valkey') {
  const copy = stack.use(await Manager.create({ engine }));
  const { host } = copy;
  async function serve(port: number) {
    const dir = join(copy.runDir, String(port));
    await mkdir(dir);
    const settings = { bind: host, port: String(port), 'protected-mode': 'no', 'repl-diskless-sync-delay': '0' };
    const server = stack.use(await BareEngine.start(`${engine}-server`, dir, settings));
    const client = (await server.loaded()) ?? assert.fail();
    await client.config('SET', 'repl-ping-replica-period', '3600');
    return { server, client };
  }
  const [{ server: serverA, client: a }, { client: b }] = [await serve(PORT_A), await serve(PORT_B)];
  await a.set('v', 'on A');
  await b.replicaof(host, PORT_A);
  await untilInfo(b, 'master_link_status', 'up');

  const service = { port: PORT_A };
  const relay = createServer((socket) => pipeline(socket, createConnection(service.port, host), socket, () => {}));
  stack.defer(() => void relay.close());
  relay.listen(RELAY_PORT, host);
  const follow = (on: boolean) => copy.setSpec({ engine }, { server: { host, port: RELAY_PORT, follow: on } });
  const says = async (pattern: RegExp) => {
    const { serving } = await copy.until((report) => report.serving.ok || pattern.test(report.serving.message));
    assert.match(serving.message, pattern);
  };
  await follow(true);
  await copy.spawn();
  await says(/^In sync/);
  await b.replicaof('NO', 'ONE');
  await b.set('v', 'on B');
  const outcome = async () => {
    const { incidents } = await copy.applied();
    return [await (await copy.connect()).get('v'), ...incidents.map(({ reason }) => reason)];
  };
  return { copy, host, a, b, serverA, service, relay, follow, says, outcome };
}

describe('a cut-over from a server that is no longer the primary', { concurrency: true }, () => {
  for (const engine of ENGINES) {
    it(`waits while it is a disconnected replica, and ends with the new primary's writes, on ${engine}`, async () => {
      await using stack = new AsyncDisposableStack();
      const { host, a, b, follow, says, outcome } = await following(stack, engine);
      await a.replicaof(host, 1);
      await follow(false);
      await says(/is a disconnected replica.*remove spec\.bootstrap/);
      await follow(true);
      await says(/^Not in sync.*is a disconnected replica/);

      await follow(false);
      await a.replicaof(host, PORT_B);
      // A link counts as up for a minute after its other end has gone.
      await says(/is a replica.*hears from its primary/);
      await b.config('SET', 'repl-ping-replica-period', '1');
      assert.deepEqual(await outcome(), ['on B']);
    });
  }

  it('still waits when that replica is shut down, until it is forced', async () => {
    await using stack = new AsyncDisposableStack();
    const { copy, host, a, serverA, relay, follow, says, outcome } = await following(stack);
    await a.replicaof(host, 1);
    await follow(false);
    await says(/is a disconnected replica/);
    relay.close();
    await serverA.kill();
    await says(/was a disconnected replica when it last answered/);
    await copy.setSpec({});
    assert.deepEqual(await outcome(), ['on A', 'CutOverUnconfirmed']);
  });

  it('takes the writes of the server that the address now leads to', async () => {
    await using stack = new AsyncDisposableStack();
    const { a, service, follow, outcome } = await following(stack);
    // The old link outlives the change, and its offset is ahead of the new primary's.
    await a.set('v', 'on A, after B was promoted');
    service.port = PORT_B;
    await follow(false);
    assert.deepEqual(await outcome(), ['on B']);
  });
});
