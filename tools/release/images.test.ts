import assert from 'node:assert/strict';
import { it } from 'node:test';
import { valuesNaming } from '../cluster/release.ts';
import { destinationOf, imagesAt } from './images.ts';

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
