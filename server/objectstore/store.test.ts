import assert from 'node:assert/strict';
import { mkdir, mkdtempDisposable, readdir, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, it } from 'node:test';
import { GiB, MiB } from '../io/sizes.ts';
import { partSizeFor } from './remote/parts.ts';
import { VolumeStore } from './volume.ts';

describe('a volume store', () => {
  it('follows a link within the volume, and no path or link out of it', async () => {
    await using dir = await mkdtempDisposable(join(tmpdir(), 'pkv-store-'));
    const root = join(dir.path, 'store');
    await mkdir(root);
    await writeFile(join(dir.path, 'outside'), 'not for Jobs');
    await writeFile(join(root, 'dump.rdb'), 'inside');
    await symlink('dump.rdb', join(root, 'latest'));
    await symlink('..', join(root, 'up'));
    const store = new VolumeStore(root);
    assert.equal(await text(store.read('/./latest')), 'inside');
    for (const path of ['../outside', 'a/../../outside', 'up/outside']) {
      await assert.rejects(text(store.read(path)), { reason: 'InvalidPath' });
    }
    await assert.rejects(store.list('up'), { reason: 'InvalidPath' });
    await assert.rejects(text(store.read(join(dir.path, 'outside'))), { reason: 'ObjectMissing' });
  });

  it('keeps nothing of a write whose source fails', async () => {
    await using dir = await mkdtempDisposable(join(tmpdir(), 'pkv-store-'));
    function* failing(): Generator<Buffer> {
      yield Buffer.from('half');
      throw new Error('the source broke');
    }
    await assert.rejects(new VolumeStore(dir.path).write('object', failing()), /the source broke/);
    assert.deepEqual(await readdir(dir.path), []);
  });
});

describe('the parts of an upload', () => {
  it('hold any object up to 4 TiB in as many as the store allows, and are of a size that S3 takes', () => {
    for (const bytes of [0, MiB, 7 * GiB, 49 * GiB, 4096 * GiB]) {
      for (const maxParts of [undefined, 10_000]) {
        const size = partSizeFor(bytes, maxParts);
        assert.ok(size * (maxParts ?? 1000) >= bytes && size >= 5 * MiB && size <= 5 * GiB, `${bytes} in ${size}`);
      }
    }
  });
});
