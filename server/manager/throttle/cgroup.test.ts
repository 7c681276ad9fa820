import assert from 'node:assert/strict';
import { mkdir, mkdtempDisposable, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { it } from 'node:test';
import { findMemoryCgroup, usedMemoryOf } from './cgroup.ts';

const LIMIT = 1_000_000;
const V2_STAT =
  'anon 5000\nfile 900000\nkernel 70000\nkernel_stack 1\npagetables 20\nsec_pagetables 0\npercpu 2\nsock 300\n' +
  'shmem 4\nfile_dirty 4096\nanon_thp 2048\ninactive_anon 5000\nslab_reclaimable 60000\nslab_unreclaimable 10\n';

async function usedWith(files: Record<string, string>): Promise<number | undefined> {
  await using root = await mkdtempDisposable(join(tmpdir(), 'pkv-cgroup-'));
  for (const [name, text] of Object.entries(files)) {
    await mkdir(dirname(join(root.path, name)), { recursive: true });
    await writeFile(join(root.path, name), text);
  }
  const cgroup = findMemoryCgroup(LIMIT, root.path);
  return cgroup && usedMemoryOf(cgroup);
}

it('counts no page cache on cgroup v2, with or without a cgroup namespace', async () => {
  for (const path of ['', 'kubepods/pod/server']) {
    const files = {
      'proc/self/cgroup': `0::/${path}\n`,
      [`sys/fs/cgroup/${path}/memory.max`]: `${LIMIT}\n`,
      [`sys/fs/cgroup/${path}/memory.stat`]: V2_STAT,
    };
    assert.equal(await usedWith(files), 5337);
  }
});

it("counts no page cache on cgroup v1, where the container's folder is mounted as the root", async () => {
  const files = {
    'proc/self/cgroup': '5:cpu,cpuacct:/other\n4:memory:/kubepods/pod/server\n0::/\n',
    'sys/fs/cgroup/memory/memory.limit_in_bytes': `${LIMIT}\n`,
    'sys/fs/cgroup/memory/memory.kmem.usage_in_bytes': '30\n',
    'sys/fs/cgroup/memory/memory.stat':
      'rss 1\ntotal_cache 900000\ntotal_rss_huge 2048\ntotal_rss 5000\ntotal_shmem 4\n',
  };
  assert.equal(await usedWith(files), 5034);
});

it('takes no cgroup that has another limit, or no figures', async () => {
  const own = { 'proc/self/cgroup': '0::/\n' };
  const unlimited = { ...own, 'sys/fs/cgroup/memory.max': 'max\n', 'sys/fs/cgroup/memory.stat': V2_STAT };
  assert.equal(await usedWith(unlimited), undefined);
  assert.equal(await usedWith({ ...own, 'sys/fs/cgroup/memory.max': `${LIMIT}\n` }), undefined);
  assert.equal(await usedWith({}), undefined);
});
