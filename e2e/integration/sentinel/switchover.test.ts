import assert from 'node:assert/strict';
import { it } from 'node:test';
import { SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { logIn, offerSentinel, toldBy } from '../support/sentinel.ts';
import { sentinelClient, SentinelWriter } from '../support/sentinel-writer.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';

it('leads ioredis to the new primary of a switchover, with every write', async () => {
  await using cluster = await TestCluster.serve({ instances: 2 });
  await offerSentinel(cluster);
  const [first, second = assert.fail()] = [cluster.primary, ...cluster.replicas];
  using writer = new SentinelWriter(sentinelClient(first));
  await writer.reaches(first);
  await until(
    () => toldBy(second),
    ({ replicas }) => replicas.length > 0,
  );
  using stack = new DisposableStack();
  const reader = stack.adopt(sentinelClient(second, { role: 'slave' }), (client) => client.disconnect());
  assert.deepEqual([(await reader.role())[0], reader.stream.remoteAddress], ['slave', second.host]);
  using plain = await logIn(first);
  using patterned = await logIn(second);
  await plain.ask('SUBSCRIBE', '+switch-master');
  await patterned.ask('HELLO', '3');
  await patterned.ask('PSUBSCRIBE', '+sw*');

  cluster.annotate(SWITCHOVER_ANNOTATION, 'any');
  const message = `$mymaster ${first.host} ${first.port} ${second.host} ${second.port}`;
  assert.deepEqual(await plain.next(), ['*', '$message', '$+switch-master', message]);
  assert.deepEqual(await patterned.next(), ['>', '$pmessage', '$+sw*', '$+switch-master', message]);
  await writer.reaches(second);

  assert.equal(writer.client.stream.remoteAddress, second.host);
  const acknowledged = [...writer.acknowledged];
  const stored = new Set(await (await second.connect()).smembers('numbers'));
  assert.deepEqual(
    acknowledged.filter((number) => !stored.has(number)),
    [],
  );
  for (const member of cluster.members) assert.equal((await toldBy(member)).primary, second.host);
});
