import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { contentOf } from '../jobs/testing/content.ts';
import { Manager } from '../testing/manager.ts';
import { CONTENT, copyOfVolume, VOLUMES } from '../testing/volumes.ts';
import { layoutOf } from './layout.ts';
import { Mirror } from './mirror.ts';
import { VolumeRecord } from './record.ts';

async function lineOf(root: string) {
  const stored = await new Mirror(join(layoutOf(root).records, 'state')).read();
  return typeof stored === 'object' ? stored.line : assert.fail(stored);
}

describe('a volume of format 1', { concurrency: 2 }, () => {
  it('has every field of its record read', async () => {
    for (const name of ['hybrid', 'rdb', 'member']) {
      const record = new VolumeRecord(layoutOf(join(VOLUMES, name)));
      assert.equal(await record.load(), undefined);
      assert.deepEqual(record.state, JSON.parse(await lineOf(join(VOLUMES, name))));
    }
  });

  for (const name of ['hybrid', 'rdb']) {
    it(`opens whole from ${name}`, async () => {
      await using volume = await copyOfVolume(name);
      await using manager = await Manager.serve({}, volume.path);
      assert.deepEqual(await contentOf(manager), CONTENT);
    });
  }
});

it('halts on a volume of a later format, and leaves its record alone', async () => {
  await using volume = await copyOfVolume('hybrid');
  const later = (await lineOf(volume.path)).replace('"format":1', '"format":2');
  await new Mirror(join(layoutOf(volume.path).records, 'state')).write(later);
  await using manager = await Manager.create({}, volume.path);
  await manager.spawn();
  const { durable } = await manager.until(({ serving }) => serving.reason === 'Halted');
  assert.equal(durable.reason, 'RecordTooNew');
  await manager.stop();
  assert.equal(await lineOf(volume.path), later);
});
