import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { it } from 'node:test';
import { KubeConfig } from '@kubernetes/client-node';
import { Client } from './client.ts';
import { Transport } from './transport.ts';
import { latestWarning } from './warnings.ts';

it('gives each object its own newest Warning, from one search of the namespace', async (test) => {
  const event = (uid: string, reason: string, second: number) => ({
    involvedObject: { uid },
    reason,
    lastTimestamp: new Date(second * 1000),
  });
  const pages = [
    { items: [event('a', 'Newest', 30), event('b', 'Earlier', 20)], metadata: { continue: 'more' } },
    { items: [event('a', 'Earlier', 20), event('b', 'OnPageTwo', 25), event('c', 'TooOld', 5)], metadata: {} },
  ];
  let requests = 0;
  await using server = createServer(({ url }, response) => {
    requests++;
    response.end(JSON.stringify(pages[url?.includes('continue=more') ? 1 : 0]));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = server.address();
  assert.ok(typeof address === 'object' && address);
  const config = new KubeConfig();
  config.loadFromClusterAndUser(
    { name: 'c', server: `http://127.0.0.1:${address.port}`, skipTLSVerify: true },
    { name: 'u' },
  );
  const client = new Client(new Transport(config, 'test'), test.signal);

  const about = (uid: string) => latestWarning(client, { metadata: { namespace: 'shop', name: uid, uid } }, 10_000);
  const found = await Promise.all(['a', 'b', 'c', 'd'].map(about));
  assert.deepEqual(
    found.map((warning) => warning?.reason),
    ['Newest', 'OnPageTwo', undefined, undefined],
  );
  assert.equal(requests, pages.length);
});
