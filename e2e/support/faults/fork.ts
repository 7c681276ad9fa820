import { eventually } from '../eventually.ts';
import type { Instance } from '../instance.ts';

/** A fork names its temporary file after its process id. */
const FILE_PREFIX = { snapshot: 'temp-', rewrite: 'temp-rewriteaof-' };

const FROZEN = '/tmp/frozen';

const WATCHER = `until file=$(ls /data | grep -E "^$1[0-9]+[.]"); do sleep 0.05; done
pid=$(echo "$file" | tr -dc 0-9)
kill -STOP "$pid" && echo "$pid" >${FROZEN}.new && mv ${FROZEN}.new ${FROZEN}`;

/**
 * Stops half-way the fork that `cause` brings about. Returns the function that lets it go on.
 *
 * It looks 20 times a second, so slow the fork down with `rdb-key-save-delay`.
 */
export async function freezeFork(
  instance: Instance,
  job: keyof typeof FILE_PREFIX,
  cause: () => Promise<unknown>,
): Promise<() => Promise<void>> {
  // The watcher runs before the cause does, so that no slow kubectl lets the fork slip past.
  const inBackground = ['sh', '-c', '"$@" >/dev/null 2>&1 &', 'background'];
  await instance.exec([...inBackground, 'timeout', '180', 'sh', '-c', WATCHER, 'watcher', FILE_PREFIX[job]]);
  await cause();
  const pid = await eventually(`a ${job} to freeze`, () =>
    instance.exec(['sh', '-c', `cat ${FROZEN} && rm ${FROZEN}`]),
  );
  return async () => {
    await instance.exec(['sh', '-c', 'kill -CONT "$1"', 'thaw', pid]);
  };
}
