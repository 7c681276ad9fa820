import assert from 'node:assert/strict';
import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, it } from 'node:test';
import * as z from 'zod';
import { ROOT } from '../../tools/checkout.ts';
import type { Cli } from '../support/cli.ts';
import { startClientPod } from '../support/client-pod.ts';
import { eventually } from '../support/eventually.ts';
import { setUp, useNamespace } from '../support/fixture.ts';
import { Instance } from '../support/instance.ts';
import { startApplication } from '../support/load/orders.ts';
import { CHART_PASSWORD, installOldChart, oldNode } from '../support/old-chart.ts';
import { Plugin } from '../support/plugin.ts';

const namespace = useNamespace('migrate');
const folder = mkdtempSync(join(tmpdir(), 'migrate-'));
const pkv = new Plugin(folder, namespace);
const instance = new Instance(namespace, 'orders');
const [first, second] = [oldNode(namespace, 0, 6379), oldNode(namespace, 1, 6379)];
const sentinel = oldNode(namespace, 1, 26_379);

setUp(namespace, async () => {
  await Promise.all([installOldChart(namespace), startClientPod(namespace), pkv.install()]);
});
after(() => rm(folder, { recursive: true }));

function untilReadySays(pattern: RegExp): Promise<void> {
  const check = async (): Promise<void> => assert.match((await instance.condition('Ready')).message, pattern);
  return eventually(`Ready to say ${pattern.source}`, check);
}

async function untilItGrows(server: Cli, key: string): Promise<void> {
  const before = Number(await server.send('SCARD', key));
  await eventually(`${key} to grow`, async () => assert.ok(Number(await server.send('SCARD', key)) > before + 20));
}

it('prints what the API server takes, for a redis.conf with its ACL file', async () => {
  const input = await pkv.succeeds(`migrate filed --config ${ROOT}/plugin/migrate/testing/redis.conf --show-secrets`);
  const created = await namespace.kubectl(['create', '--dry-run=server', '--validate=strict', '--filename=-'], {
    input,
  });
  assert.match(created, /secret\/filed-password-app .*persistentkv\.io\/filed created/s);
});

it('moves a Sentinel setup with ACL users under load, and loses no acknowledged write', async () => {
  await eventually('the Sentinel to know the replica', async () => {
    assert.match(JSON.stringify(await sentinel.send('SENTINEL', 'REPLICAS', 'mymaster')), /"master-link-status","ok"/);
  });
  using oldApplication = await startApplication(instance, 'redis', 'orders:old');
  await first.batch([
    ['SET', 'greeting', 'hello'],
    ['SELECT', 3],
    ['HSET', 'far', 'a', 1],
  ]);
  await untilItGrows(first, 'orders:old');

  const manifest = await pkv.succeeds('migrate orders --from redis --secret redis --create-secrets');
  assert.doesNotMatch(manifest + (await pkv.calls()), /sesame/);
  const address = (await namespace.get('pod', 'redis-node-0')).status?.podIP;
  await namespace.applySecret('taken-old-server', { password: 'another' });
  await pkv.fails(`migrate taken --from ${address} --secret redis --create-secrets`, /taken-old-server exists/);
  assert.equal(await namespace.find('secret', 'taken-password'), undefined);
  await namespace.apply(manifest);
  await untilReadySays(/^In sync with mymaster at redis-node-0\./);

  // It waits for its replicas, so the old setup itself loses nothing.
  await assert.rejects(first.batch([['SHUTDOWN', 'NOSAVE'], ['PING']]));
  await sentinel.send('SENTINEL', 'FAILOVER', 'mymaster');
  await untilReadySays(/^In sync with mymaster at redis-node-1\./);
  await untilItGrows(second, 'orders:old');
  const [status, greeting] = await Promise.all([
    pkv.succeeds('status orders'),
    pkv.succeeds('cli orders GET greeting'),
  ]);
  assert.match(status, /^Old server +redis-node-1\..*, with 3 keys\nCopy +3 keys; (no lag|lag \d)/m);
  assert.equal(greeting, 'hello');

  // As in a rolling update, the application starts with the new host name before it stops with the old one.
  using newApplication = await startApplication(instance, 'orders-sentinel', 'orders:new');
  const beforeTheMove = await oldApplication.stop();
  await instance.patch({ bootstrap: { server: { follow: false } } });
  await instance.settled();
  await untilItGrows(instance.service, 'orders:new');
  const afterTheMove = await newApplication.stop();

  for (const [key, acknowledged] of Object.entries({ 'orders:old': beforeTheMove, 'orders:new': afterTheMove })) {
    const stored = new Set(
      z
        .array(z.string())
        .parse(await instance.service.send('SMEMBERS', key))
        .map(Number),
    );
    assert.ok(acknowledged.length > 20, `${key} has ${acknowledged.length} writes`);
    assert.deepEqual(
      acknowledged.filter((n) => !stored.has(n)),
      [],
      key,
    );
  }
  const client = instance.service.withPassword(CHART_PASSWORD);
  assert.deepEqual(
    await client.batch([
      ['AUTH', 'reports', 'reports-sesame'],
      ['GET', 'greeting'],
    ]),
    ['OK', 'hello'],
  );
  await assert.rejects(
    client.batch([
      ['AUTH', 'app', 'app-sesame'],
      ['GET', 'greeting'],
    ]),
    /NOPERM/,
  );
  await assert.rejects(client.send('FLUSHALL'), /NOPERM/);
  assert.deepEqual(await client.config('notify-keyspace-events'), { 'notify-keyspace-events': 'xE' });
  assert.deepEqual((await instance.report()).incidents, []);
  assert.match(await instance.logs(), /"keys":3,.*The copy holds the same data/);
});
