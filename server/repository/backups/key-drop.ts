/** Spots an accident, such as a flush, after which clients went on writing: no later backup is quite empty. */

export interface Counted {
  readonly id: string;
  readonly takenAt: number;
  readonly keys: number;
}

/** Below this, a queue that drains looks the same. */
const MIN_KEYS = 100;
const SHARE_LEFT = 0.1;

/** Each backup whose successor has under a tenth of its keys, by the id of that successor. */
export function beforeDrops<T extends Counted>(backups: readonly T[]): Map<string, T> {
  const oldestFirst = backups.toSorted((a, b) => a.takenAt - b.takenAt);
  const drops = new Map<string, T>();
  for (const [index, before] of oldestFirst.entries()) {
    const after = oldestFirst[index + 1];
    if (after && before.keys >= MIN_KEYS && after.keys < before.keys * SHARE_LEFT) drops.set(after.id, before);
  }
  return drops;
}
