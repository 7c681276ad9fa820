/** Waits until no other pod can write to the volume, as after a forced deletion, and keeps it so. */
import { appendFile, open } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { exists, makeDirectory, sync } from '../../io/files.ts';
import { fingerprint } from '../../volume/fingerprint.ts';
import { tryLock } from '../../volume/lock.ts';
import { StateFile } from '../../volume/state-file.ts';
import type { ManagerContext } from '../context.ts';

/** A waiting `flock` returns the moment that the lock is free. This only bounds one that outlives its manager. */
const LOCK_WAIT_SECONDS = 10;
/** A manager that is told to stop waits 5 s for a script, and from then on changes its files until it has ended. */
const QUIET_MS = 7000;
const LOOK_EVERY_MS = 250;

type Dependencies = Pick<ManagerContext, 'layout' | 'statusStore' | 'log' | 'stopping'>;

/**
 * It takes two locks. That on the volume's folder needs no space and no right to write, and cannot be deleted. That on a
 * file is the one that NFS and SMB show to other nodes.
 */
export class VolumeLock {
  readonly #deps: Dependencies;
  readonly #lockFile: string;
  /** The paths that are locked, or that cannot be. */
  readonly #tried = new Set<string>();
  #isOldPodGone = false;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    this.#lockFile = join(deps.layout.records, 'lock');
  }

  /** Call it before each look at the volume: one that was full or read-only may have room for the lock file by now. */
  async ensure(): Promise<void> {
    const { statusStore } = this.#deps;
    await this.#lockAll();
    if (statusStore.phase === 'VolumeInUse') statusStore.starting('Starting', 'The data files are being checked.');
  }

  async #lockAll(): Promise<void> {
    const { layout, statusStore } = this.#deps;
    await this.#lock(layout.root, 'r');
    const wasLocked = await exists(this.#lockFile);
    if (wasLocked) await this.#lock(this.#lockFile, 'r+');
    if (!this.#isOldPodGone && (!wasLocked || statusStore.lockWarning)) await this.#outwaitUnlockedPod();
    this.#isOldPodGone = true;
    if (wasLocked || !(await this.#makeLockFile())) return;
    this.#tried.delete(this.#lockFile);
    await this.#lock(this.#lockFile, 'r+');
  }

  /** On a full or read-only volume it fails. The check of the volume tells of that, unless the engine can serve anyway. */
  async #makeLockFile(): Promise<boolean> {
    const { records } = this.#deps.layout;
    try {
      await makeDirectory(records);
      await appendFile(this.#lockFile, '');
      await sync(records);
      return true;
    } catch {
      return false;
    }
  }

  async #lock(path: string, flags: string): Promise<void> {
    if (this.#tried.has(path)) return;
    const { layout, statusStore, log, stopping } = this.#deps;
    await using unlocked = new AsyncDisposableStack();
    const handle = unlocked.use(await open(path, flags));
    let attempt = await tryLock(handle, 0, stopping);
    while (attempt.kind === 'inUse') {
      stopping.throwIfAborted();
      this.#announce(
        `Another process holds the lock on ${layout.root}, as the old pod does for a moment after a forced deletion. ` +
          "This pod starts when that process has ended. If it does not end, stop the old pod's containers on its node.",
      );
      attempt = await tryLock(handle, LOCK_WAIT_SECONDS, stopping);
    }
    this.#tried.add(path);
    if (attempt.kind === 'locked') unlocked.move();
    if (attempt.kind !== 'unsupported' || path !== this.#lockFile) return;
    const message =
      `The volume cannot be locked (${attempt.cause}), so two pods could write to it at once. ` +
      'Never delete the pod with --force, and move to a storage class or an image that has locks.';
    log.warn(message);
    statusStore.lockWarning = { reason: 'VolumeNotLocked', message };
  }

  /** The last pod held no lock: it was of an earlier release, or the volume has none. Only its files can show it. */
  async #outwaitUnlockedPod(): Promise<void> {
    const { layout, stopping } = this.#deps;
    const stateFile = new StateFile(layout);
    await stateFile.load();
    const { source = 'none', sealedSizes } = stateFile.state;
    if (source === 'none' || (source === 'aof' && sealedSizes !== undefined)) return;
    this.#announce(
      'The old pod held no lock on the volume, and may still be writing to it. This pod starts when the files have ' +
        `not changed for ${QUIET_MS / 1000} s. If they keep changing, stop the old pod's containers on its node.`,
    );
    let files = await fingerprint(layout);
    for (let changedAt = performance.now(); performance.now() - changedAt < QUIET_MS;) {
      await sleep(LOOK_EVERY_MS, undefined, { signal: stopping });
      const now = await fingerprint(layout);
      if (now !== files) changedAt = performance.now();
      files = now;
    }
  }

  #announce(message: string): void {
    const { statusStore, log } = this.#deps;
    if (statusStore.serving.message === message) return;
    log.warn(message);
    statusStore.starting('VolumeInUse', message);
  }
}
