import { execFile, execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { mkdir, mkdtemp, open, rename, rm, truncate, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { messageOf } from '../../../server/io/errors.ts';
import { isOutOfSpace, sync } from '../../../server/io/files.ts';
import { KiB, MiB } from '../../../server/io/sizes.ts';
import { spaceOf } from '../../../server/volume/space.ts';

const run = promisify(execFile);

/** An ext4 file system of a test's own, which can fill up and lose power. */
export class LoopDisk implements AsyncDisposable {
  readonly mount: string;
  readonly #dir: string;
  readonly #image: string;
  readonly #filler: string;

  private constructor(dir: string) {
    this.#dir = dir;
    this.#image = join(dir, 'image');
    this.mount = join(dir, 'mount');
    this.#filler = join(this.mount, 'filler');
  }

  static async create(size: number = 32 * MiB): Promise<LoopDisk> {
    const disk = new LoopDisk(await mkdtemp(join(tmpdir(), 'pkv-disk-')));
    try {
      await mkdir(disk.mount);
      await writeFile(disk.#image, '');
      await truncate(disk.#image, size);
      // As the kubelet formats a claim: no blocks kept for root.
      await run('mkfs.ext4', ['-q', '-F', '-m0', '-b4096', disk.#image]);
      await disk.#attach();
    } catch (error) {
      await rm(disk.#dir, { recursive: true, force: true });
      throw error;
    }
    return disk;
  }

  /** Why tests that need such a disk must be skipped on this machine, or false. */
  static async whyNot(): Promise<string | false> {
    try {
      await run('xfs_io', ['-V']);
      await (await LoopDisk.create())[Symbol.asyncDispose]();
      return false;
    } catch (error) {
      return `needs root, loop devices and xfs_io: ${messageOf(error).split('\n')[0]}`;
    }
  }

  /** Takes all the free space but `leave` bytes. */
  async fill(leave = 0): Promise<void> {
    await using handle = await open(this.#filler, 'a');
    const bulk = (await spaceOf(this.mount)).free - Math.max(leave, 64 * KiB);
    const { size } = await handle.stat();
    // Someone else may take some of the space first.
    if (bulk > 0) await run('fallocate', [`--offset=${size}`, `--length=${bulk}`, this.#filler]).catch(() => {});
    if (leave > 0) return;
    try {
      for (;;) await handle.appendFile(Buffer.alloc(4 * KiB));
    } catch (error) {
      if (!isOutOfSpace(error)) throw error;
    }
  }

  /** Gives back what `fill` took, or only so many bytes of it. */
  async free(bytes?: number): Promise<void> {
    if (bytes === undefined) {
      await rm(this.#filler, { force: true });
    } else {
      await using handle = await open(this.#filler, 'r+');
      await handle.truncate(Math.max(0, (await handle.stat()).size - bytes));
    }
    await sync(this.mount);
  }

  /** Drops everything that has not reached the device. Stop the writers first, and end them before `powerOn`. */
  async cutPower(): Promise<void> {
    // On a folder that is no mount point, this would hit the machine's own disk.
    await run('mountpoint', ['--quiet', this.mount]);
    await run('xfs_io', ['-x', '-c', 'shutdown', this.mount]);
  }

  /** Copies the files as a power cut now would leave them. It is synchronous, so that this process writes nothing meanwhile. */
  copyAsAfterPowerCut(to: string): void {
    const [image, mount] = [`${this.#image}.cut`, `${this.mount}.cut`];
    mkdirSync(mount, { recursive: true });
    // The kernel may write to the device meanwhile, and half of that is a state that it was never in.
    do execFileSync('cp', ['--sparse=always', '--remove-destination', this.#image, image]);
    while (spawnSync('cmp', ['--silent', this.#image, image]).status === 1);
    execFileSync('mount', ['-o', 'loop', image, mount]);
    try {
      execFileSync('cp', ['-a', mount, to]);
    } finally {
      execFileSync('umount', [mount]);
    }
  }

  async powerOn(): Promise<void> {
    await this.#detach();
    // A mount namespace that was made meanwhile keeps the dead file system, and the same file would lead back to it.
    await run('cp', ['--sparse=always', this.#image, `${this.#image}.next`]);
    await rename(`${this.#image}.next`, this.#image);
    await this.#attach();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (!existsSync(this.#dir)) return;
    await run('umount', ['--lazy', this.mount]);
    await rm(this.#dir, { recursive: true, force: true });
  }

  async #attach(): Promise<void> {
    await run('mount', ['-o', 'loop', this.#image, this.mount]);
  }

  async #detach(): Promise<void> {
    await run('umount', [this.mount]);
  }
}
