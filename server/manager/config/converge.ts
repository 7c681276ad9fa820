import { isRefusal, type EngineClient } from '../../engine/client.ts';
import type { Settings } from '../../engine/config-file.ts';

/** Set apart, one of these could evict keys that the two together would keep. */
const TOGETHER = ['maxmemory', 'maxmemory-policy'];

/**
 * Brings the engine's settings to the target, and answers with the names that still read back otherwise.
 *
 * The target is a function because the disk guard can change it between two commands.
 */
export async function converge(client: EngineClient, target: () => Settings): Promise<string[]> {
  const differing = async (): Promise<string[]> => {
    const live = await client.get(Object.keys(target()));
    const wanted = target();
    return Object.keys(live).filter((name) => live[name] !== wanted[name]);
  };
  const names = await differing();
  if (names.length === 0) return [];

  for (const name of names) {
    const group = TOGETHER.includes(name) ? TOGETHER : [name];
    try {
      await client.set(Object.fromEntries(Object.entries(target()).filter(([each]) => group.includes(each))));
    } catch (error) {
      if (!isRefusal(error)) throw error;
    }
  }
  return (await differing()).filter((name) => names.includes(name));
}
