import { createHook } from 'node:async_hooks';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { hasCode } from '../../volume/files.ts';

function describeFiles(root: string): string {
  try {
    const names = readdirSync(root, { recursive: true, encoding: 'utf8' }).toSorted();
    return names.map((name) => `${name}:${statSync(join(root, name)).size}:${statSync(join(root, name)).ino}`).join();
  } catch (error) {
    // An error in a hook ends the process, and a file system that has lost power answers nothing else.
    if (hasCode(error, 'EIO')) return 'unreadable';
    throw error;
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
