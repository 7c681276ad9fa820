import assert from 'node:assert/strict';
import { createHook } from 'node:async_hooks';
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, lstatSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { hasCode } from '../../../server/io/files.ts';

function describeFiles(root: string): string {
  try {
    const names = readdirSync(root, { recursive: true, encoding: 'utf8' }).toSorted();
    return names.map((name) => `${name}:${lstatSync(join(root, name)).size}:${lstatSync(join(root, name)).ino}`).join();
  } catch (error) {
    // An error in a hook ends the process, and a file system that has lost power answers nothing else.
    if (hasCode(error, 'EIO')) return 'unreadable';
    // The files of a folder are removed side by side, so some go while this looks.
    if (hasCode(error, 'ENOENT') && existsSync(root)) return describeFiles(root);
    throw error;
  }
}

/** Copies a state that the files really were in: if removals that were under way change it meanwhile, the next one. */
export function copyStep(root: string, to: string): void {
  for (;;) {
    const before = describeFiles(root);
    const { status, stderr } = spawnSync('cp', ['-a', root, to], { encoding: 'utf8' });
    if (describeFiles(root) === before) return assert.equal(status, 0, stderr);
    rmSync(to, { recursive: true, force: true });
  }
}

/**
 * Runs `work`, and calls `onStep` each time that it has changed something under `root` and is about to go on. Those are
 * the states that a kill can leave. Node announces each file operation before it starts, so nothing is mocked.
 */
export async function atEachStep(root: string, onStep: () => void, work: () => Promise<unknown>): Promise<void> {
  let last = describeFiles(root);
  const look = (): void => {
    const now = describeFiles(root);
    if (now !== last) onStep();
    last = now;
  };
  const hook = createHook({
    init(_, type) {
      if (type === 'FSREQPROMISE' || type === 'FSREQCALLBACK') look();
    },
  }).enable();
  try {
    await work();
  } finally {
    hook.disable();
  }
  look();
}
