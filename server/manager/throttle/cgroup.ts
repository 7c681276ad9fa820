/** How much of the container's memory the kernel cannot take back. The page cache is not part of it. */
import { join } from 'node:path';
import { numberAfter, readKernelFile } from '../../io/kernel-files.ts';

const V2_FIELDS = ['anon', 'shmem', 'sock', 'kernel_stack', 'pagetables', 'percpu', 'slab_unreclaimable'];
const V1_FIELDS = ['total_rss', 'total_shmem'];

/** `isV1` is for cgroup v1, and otherwise it is v2. */
export interface MemoryCgroup {
  readonly dir: string;
  readonly isV1: boolean;
}

/** The folder in /sys/fs/cgroup that has this limit. Any other would count processes that are not the container's. */
export function findMemoryCgroup(limit: number, root = '/'): MemoryCgroup | undefined {
  const own = readKernelFile(join(root, 'proc/self/cgroup')) ?? '';
  const v1Path = /^\d+:(?:\w+,)*memory(?:,\w+)*:(.*)$/m.exec(own)?.[1];
  const isV1 = v1Path !== undefined;
  const mount = join(root, 'sys/fs/cgroup', isV1 ? 'memory' : '');
  const limitFiles = isV1 ? ['memory.limit_in_bytes', 'memory.soft_limit_in_bytes'] : ['memory.max', 'memory.high'];
  // Without a cgroup namespace the path is the node's, and the container's own folder is mounted in place of the root.
  const cgroups = [join(mount, v1Path ?? /^0::(.*)$/m.exec(own)?.[1] ?? ''), mount].map((dir) => ({ dir, isV1 }));
  return cgroups.find(
    (cgroup) =>
      limitFiles.some((name) => Number(readKernelFile(join(cgroup.dir, name))) === limit) && usedMemoryOf(cgroup) > 0,
  );
}

/** In bytes. It adds up the parts: the total less the cache would be wrong whenever the cache changes between two reads. */
export function usedMemoryOf({ dir, isV1 }: MemoryCgroup): number {
  const stat = readKernelFile(`${dir}/memory.stat`) ?? '';
  const kernel = isV1 ? Number(readKernelFile(`${dir}/memory.kmem.usage_in_bytes`) ?? 0) : 0;
  return (isV1 ? V1_FIELDS : V2_FIELDS).reduce((sum, field) => sum + (numberAfter(field, stat) ?? 0), kernel);
}
