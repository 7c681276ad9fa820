/** The informer against the real API server, through a loopback proxy that spoils its watches. */
import assert from 'node:assert/strict';
import { describe, it, type TestContext } from 'node:test';
import { pino } from 'pino';
import { Client } from '../../operator/kube/client.ts';
import { Informer } from '../../operator/kube/informer.ts';
import { CONFIG_MAP } from '../../operator/kube/kinds.ts';
import { Transport } from '../../operator/kube/transport.ts';
import { consistently, eventually } from '../support/eventually.ts';
import { ApiProxy, type Fault } from '../support/faults/api-proxy.ts';
import { useNamespace } from '../support/fixture.ts';

const namespace = useNamespace('watches');

const status = (code: number): string => JSON.stringify({ type: 'ERROR', object: { kind: 'Status', code } }) + '\n';

const FAULTS: Record<string, Fault> = {
  stall: (response) => response.writeHead(200).flushHeaders(),
  reset: (response) => response.destroy(),
  'server-error': (response) => response.writeHead(500).end('upstream failed'),
  throttling: (response) => response.writeHead(429, { 'retry-after': '1' }).end(),
  'expired-version': (response) => response.end(status(410)),
  'error-in-stream': (response) => response.end(status(500)),
  garbage: (response) => response.end('<html>\n'),
  'empty-answer': (response) => response.end(),
};

async function catchesUp(test: TestContext, name: string, fault: Fault): Promise<void> {
  const stop = new AbortController();
  const proxy = await ApiProxy.start();
  const transport = new Transport(proxy.kubeConfig(), 'e2e');
  const informer = new Informer(CONFIG_MAP, [namespace.name], `fault=${name}`);
  const make = (suffix: string): Promise<void> =>
    namespace.apply({
      apiVersion: 'v1',
      kind: 'ConfigMap',
      metadata: { name: name + suffix, labels: { fault: name } },
    });
  const holdsOnly = async (suffix: string): Promise<void> =>
    assert.deepEqual(
      Array.from(informer.values(), ({ metadata }) => metadata.name),
      [name + suffix],
    );

  await make('-before');
  const running = informer.run({
    client: new Client(transport, stop.signal),
    log: pino({ enabled: false }),
    watchSeconds: 3,
  });
  test.after(async () => {
    stop.abort();
    await running;
    transport.close();
    proxy.close();
  });
  await eventually('the first list', () => holdsOnly('-before'));

  const [sent, began] = [proxy.requests, performance.now()];
  proxy.spoil(fault);
  await namespace.kubectl(['delete', 'configmap', `${name}-before`]);
  await make('-after');
  await eventually('the fault to be met', async () => assert.ok(proxy.requests > sent));
  await consistently(1, () => holdsOnly('-before'));
  proxy.mend();
  await eventually('the cache to catch up', () => holdsOnly('-after'), { seconds: 30 });
  const seconds = (performance.now() - began) / 1000;
  assert.ok(proxy.requests - sent <= 3 + 2 * seconds, `${proxy.requests - sent} requests in ${seconds} s`);
}

describe('an informer catches up, at a bounded rate', { concurrency: true }, () => {
  for (const [name, fault] of Object.entries(FAULTS)) it(`after ${name}`, (test) => catchesUp(test, name, fault));
});
