import type { Instance } from '../instance.ts';

/** A fork names its temporary file after its process id. */
const FILE_PREFIX = { snapshot: 'temp-', rewrite: 'temp-rewriteaof-' };

const SCRIPT = `until file=$(ls /data | grep -E "^$1[0-9]+[.]"); do sleep 0.05; done
pid=$(echo "$file" | tr -dc 0-9)
kill -STOP "$pid" && echo "$pid"`;

/**
 * Waits for the engine to fork, and stops that child half-way. Returns the function that lets it go on.
 *
 * It looks 20 times a second, so slow the child down with `rdb-key-save-delay`.
 */
export async function freezeFork(instance: Instance, job: keyof typeof FILE_PREFIX): Promise<() => Promise<void>> {
  const pid = await instance.exec(['timeout', '90', 'sh', '-c', SCRIPT, 'freeze', FILE_PREFIX[job]]);
  return async () => {
    await instance.exec(['sh', '-c', 'kill -CONT "$1"', 'thaw', pid]);
  };
}
