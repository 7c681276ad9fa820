/** The real election, against a server that holds one Lease. */
import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import { json } from 'node:stream/consumers';
import { describe, it, type TestContext } from 'node:test';
import { KubeConfig } from '@kubernetes/client-node';
import { pino } from 'pino';
import * as z from 'zod';
import { Client } from './client.ts';
import { Election } from './election.ts';
import { LEASE, SERVICE } from './kinds.ts';
import { Tenure } from './tenure.ts';
import { Transport } from './transport.ts';
import { pause } from './waiting.ts';

const ADDRESS = { namespace: 'system', name: 'operator' };
const leaseSchema = z.object({
  metadata: z.object({ name: z.string(), namespace: z.string(), resourceVersion: z.string().optional() }),
  spec: z.looseObject({ holderIdentity: z.string(), leaseDurationSeconds: z.number() }),
});

class Api {
  lease: z.infer<typeof leaseSchema> | undefined;
  isDown = false;
  otherRequests = 0;
  #version = 0;

  save(lease: z.infer<typeof leaseSchema>) {
    this.lease = { ...lease, metadata: { ...ADDRESS, resourceVersion: String(++this.#version) } };
  }

  async statusFor(request: IncomingMessage) {
    if (!request.url?.includes(LEASE.plural)) this.otherRequests++;
    if (this.isDown) return 503;
    if (request.method === 'GET') return this.lease ? 200 : 404;
    const next = leaseSchema.parse(await json(request));
    if (next.metadata.resourceVersion !== this.lease?.metadata.resourceVersion) return 409;
    this.save(next);
    return 200;
  }
}

async function connect(test: TestContext, api: Api) {
  const server = createServer((request, response) => {
    void api.statusFor(request).then((status) => response.writeHead(status).end(JSON.stringify(api.lease ?? {})));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  test.after(() => server.close().closeAllConnections());
  const address = server.address();
  assert.ok(typeof address === 'object' && address);
  const config = new KubeConfig();
  const cluster = { name: 'c', server: `http://127.0.0.1:${address.port}`, skipTLSVerify: true };
  config.loadFromClusterAndUser(cluster, { name: 'u' });
  return new Client(new Transport(config, 'test'), test.signal);
}

function campaign(client: Client) {
  const tenures = new EventEmitter<{ won: [Tenure] }>();
  const election = new Election({ client, log: pino({ enabled: false }), lease: ADDRESS, identity: 'me' });
  void election.run(async (tenure) => {
    tenures.emit('won', tenure);
    await once(tenure.signal, 'abort');
  });
  return () => new Promise<Tenure>((resolve) => tenures.once('won', resolve));
}

describe('a leader', { concurrency: true, timeout: 60_000 }, () => {
  it('stops acting while renewals fail, and goes on with a longer Lease', async (test) => {
    const api = new Api();
    const tenure = await campaign(await connect(test, api))();
    assert.equal(api.lease?.spec.leaseDurationSeconds, 4);
    api.isDown = true;
    while (tenure.isCertain) await pause(50, test.signal);
    api.isDown = false;
    await tenure.untilCertain(test.signal);
    assert.equal(api.lease.spec.leaseDurationSeconds, 15);
  });

  it('starts afresh if the Lease is free, since another may have led', async (test) => {
    const api = new Api();
    const nextTenure = campaign(await connect(test, api));
    const first = await nextTenure();
    api.save({ metadata: ADDRESS, spec: { holderIdentity: '', leaseDurationSeconds: 4 } });
    await nextTenure();
    assert.ok(first.signal.aborted);
  });

  it('sends no request while it is in doubt', async (test) => {
    const api = new Api();
    const client = await connect(test, api);
    const tenure = new Tenure(test.signal);
    const held = client.during(tenure).until(test.signal).get(SERVICE, ADDRESS);
    await client.get(LEASE, ADDRESS);
    await client.get(LEASE, ADDRESS);
    assert.equal(api.otherRequests, 0);
    tenure.extendTo(Infinity);
    await held;
    assert.equal(api.otherRequests, 1);
  });
});
