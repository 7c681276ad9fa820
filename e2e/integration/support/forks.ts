/** Ways to act while a save or rewrite runs, however slow the machine is. */
import { watch } from 'node:fs';
import { signal } from '../../../server/engine/process.ts';
import type { Manager } from './manager.ts';
import { until } from './until.ts';

/**
 * A second for each key, so that a fork outlasts the test. A fork keeps the delay that it began with: take the setting
 * out again before another one has to finish.
 */
export const ENDLESS_FORKS = { 'rdb-key-save-delay': 1_000_000 };

/** With a hundred keys, slow enough for `holdFork` to catch. */
export const SLOW_FORKS = { 'rdb-key-save-delay': 10_000 };

/** A fork names its temporary file after its process id. */
const FILES = { snapshot: /^temp-(\d+)\.rdb$/, rewrite: /^temp-rewriteaof-(\d+)\.aof$/ };

/**
 * Stops the fork that `cause` brings about as soon as it has made its file, and answers the function that lets it go on.
 * The engine waits for a fork that it ends, so let it go before anything but a kill.
 */
export async function holdFork(
  { layout }: Manager,
  kind: keyof typeof FILES,
  cause: () => Promise<unknown>,
): Promise<() => void> {
  let pid = 0;
  const watcher = watch(layout.root, (_, name) => {
    if (pid !== 0) return;
    pid = Number(FILES[kind].exec(name ?? '')?.[1] ?? 0);
    if (pid !== 0) signal(pid, 'SIGSTOP');
  });
  try {
    await cause();
    await until(() => Promise.resolve(pid), Boolean);
  } finally {
    watcher.close();
  }
  return () => signal(pid, 'SIGCONT');
}
