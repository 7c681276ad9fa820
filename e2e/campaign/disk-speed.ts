import { mkdtemp, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const EVERY_MS = 200;

/**
 * Times fsync on the disk that lies under a round's own. On the round's file system it would also commit what the
 * subject forgot to sync.
 */
export class DiskSpeed implements AsyncDisposable {
  readonly #running = this.#run();
  #stopped = false;
  #slowest = 0;
  #since: number | undefined;

  /** The slowest so far, and one that has not returned counts too. */
  get slowestFsyncMs(): number {
    return Math.max(this.#slowest, this.#since === undefined ? 0 : performance.now() - this.#since);
  }

  async #run(): Promise<void> {
    const dir = await mkdtemp(join(tmpdir(), 'pkv-speed-'));
    await using file = await open(join(dir, 'probe'), 'a');
    await rm(dir, { recursive: true });
    while (!this.#stopped) {
      this.#since = performance.now();
      await file.write('.');
      await file.datasync();
      this.#slowest = this.slowestFsyncMs;
      this.#since = undefined;
      await sleep(EVERY_MS);
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#stopped = true;
    await this.#running;
  }
}
