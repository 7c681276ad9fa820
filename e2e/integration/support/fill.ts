import type { Redis } from 'ioredis';
import { infoOf, settingOf } from './data.ts';
import { until } from './until.ts';

/**
 * Whether more data must be written for `used` to reach this share of maxmemory. A member's backlog grows into free
 * memory and counts as used, so this waits until it has given that back.
 */
export async function lacksData(
  client: Redis,
  share: number,
  replicas: number,
  used: () => Promise<number>,
): Promise<boolean> {
  const max = Number(await infoOf(client, 'maxmemory'));
  const isSmall = async (): Promise<boolean> => Number(await settingOf(client, 'repl-backlog-size')) <= max / 10;
  const { isShort } = await until(
    async () => ({ isSettled: replicas === 0 || (await isSmall()), isShort: (await used()) < share * max }),
    (found) => found.isShort || found.isSettled,
  );
  return isShort;
}
