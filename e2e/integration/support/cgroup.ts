import { randomUUID } from 'node:crypto';
import { mkdir, readFile, rmdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { messageOf } from '../../../server/io/errors.ts';
import { exists } from '../../../server/io/files.ts';
import { numberAfter } from '../../../server/io/kernel-files.ts';
import { MiB } from '../../../server/io/sizes.ts';
import { usedMemoryOf } from '../../../server/manager/throttle/cgroup.ts';
import { until } from './until.ts';

const FILES = {
  v1: { limit: 'memory.limit_in_bytes', swap: 'memory.memsw.limit_in_bytes', events: 'memory.oom_control' },
  v2: { limit: 'memory.max', swap: 'memory.swap.max', events: 'memory.events' },
};

/** A memory cgroup of a test's own, whose limit the kernel enforces. */
export class Cgroup implements AsyncDisposable {
  readonly #dir: string;
  readonly #isV1: boolean;

  private constructor(dir: string, isV1: boolean) {
    this.#dir = dir;
    this.#isV1 = isV1;
  }

  static async create(limit: number): Promise<Cgroup> {
    const own = await readFile('/proc/self/cgroup', 'latin1');
    const v1Path = /^\d+:memory:(.*)$/m.exec(own)?.[1];
    // In v2, a cgroup that holds processes can pass no limit on to one below it.
    const parent = v1Path === undefined ? dirname(/^0::(.*)$/m.exec(own)?.[1] ?? '/') : join('memory', v1Path);
    const dir = join('/sys/fs/cgroup', parent, `pkv-test-${randomUUID()}`);
    const files = v1Path === undefined ? FILES.v2 : FILES.v1;
    await mkdir(dir);
    try {
      await writeFile(join(dir, files.limit), String(limit), { flag: 'r+' });
      const swap = join(dir, files.swap);
      if (await exists(swap)) await writeFile(swap, String(v1Path === undefined ? 0 : limit));
    } catch (error) {
      await rmdir(dir);
      throw error;
    }
    return new Cgroup(dir, v1Path !== undefined);
  }

  /** Why tests that need one must be skipped on this machine, or false. */
  static async whyNot(): Promise<string | false> {
    try {
      await (await Cgroup.create(64 * MiB))[Symbol.asyncDispose]();
      return false;
    } catch (error) {
      return `needs the right to create a memory cgroup: ${messageOf(error)}`;
    }
  }

  /** The same command, inside the cgroup from its first instruction on. Its process id stays. */
  around(command: readonly string[]): string[] {
    return ['sh', '-c', 'echo $$ > "$0" && exec "$@"', join(this.#dir, 'cgroup.procs'), ...command];
  }

  async oomKills(): Promise<number | undefined> {
    const { events } = this.#isV1 ? FILES.v1 : FILES.v2;
    return numberAfter('oom_kill', await readFile(join(this.#dir, events), 'latin1'));
  }

  /** Without the page cache. */
  usedMemory(): number {
    return usedMemoryOf({ dir: this.#dir, isV1: this.#isV1 });
  }

  /** End its processes first. */
  async [Symbol.asyncDispose](): Promise<void> {
    await until(
      () => rmdir(this.#dir),
      () => true,
    );
  }
}
