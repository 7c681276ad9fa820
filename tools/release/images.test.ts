import assert from 'node:assert/strict';
import { it } from 'node:test';
import { valuesNaming } from '../cluster/release.ts';
import { basesOf, destinationOf, imagesAt } from './images.ts';

it('names the images in a registry with a port, and pushes nowhere that the user did not spell out', () => {
  assert.deepEqual(valuesNaming(imagesAt(destinationOf('localhost:5000/team/pkv/', '1.0'))), {
    'image.repository': 'localhost:5000/team/pkv/operator',
    'image.tag': '1.0',
    'engines.valkey.image': 'localhost:5000/team/pkv/valkey:1.0',
    'engines.redis.image': 'localhost:5000/team/pkv/redis:1.0',
  });
  for (const typed of ['team', 'team/pkv', 'https://example.com/pkv', 'example.com/Team', 'example.com/pkv:1', '']) {
    assert.throws(() => destinationOf(typed, '1.0'), /is not a registry/, typed);
  }
  assert.throws(() => destinationOf('example.com', 'a b'), /is not a tag/);
});

it('builds every line from the public images, and of an engine with its own base only the lines that are named', () => {
  const { node: _node, ...publicBases } = basesOf({});
  assert.deepEqual(Object.keys(publicBases).toSorted(), ['redis', 'redis-8.8', 'valkey', 'valkey-9.1']);
  const own = { nodeImage: 'n', valkeyImage: 'v', redisImage: 'r' };
  assert.deepEqual(basesOf(own), { node: 'n', valkey: 'v', redis: 'r' });
  const bases = basesOf({ ...own, lineImage: ['valkey-9.0=v9', 'redis-8.0=r8'] });
  assert.deepEqual(bases, { node: 'n', valkey: 'v', redis: 'r8', 'valkey-9.0': 'v9' });
  const values = valuesNaming(imagesAt(destinationOf('example.com', '1.0'), Object.keys(bases)));
  assert.equal(values[String.raw`engines.valkey.lines.9\.0`], 'example.com/valkey-9.0:1.0');
  assert.throws(() => basesOf({ lineImage: ['valkey:9'] }), /is not like valkey-9.1=/);
});
