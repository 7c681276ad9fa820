/**
 * The data of a round. Write N appends entry N to one list, so any gap, repeat or reordering shows. A transaction or a
 * script also adds N to a sum and marks a key, so half of one shows too.
 */
import type { Redis } from 'ioredis';
import { choose, draw } from './scenario.ts';

const MARKS = 32;
const SCRIPT = `
  redis.call('RPUSH', KEYS[1], ARGV[1])
  redis.call('INCRBY', KEYS[2], ARGV[2])
  return redis.call('SET', KEYS[3], ARGV[2])`;

export interface Contents {
  readonly entries: readonly string[];
  readonly sum: number;
  readonly marks: readonly number[];
}

export interface Audit {
  /** The entries are right up to this number. */
  readonly prefix: number;
  readonly flaw?: 'brokenPrefix' | 'halfTransaction';
}

function kindOf(seed: number, number: number): 'plain' | 'transaction' | 'script' {
  return choose(seed, `kind:${number}`, ['plain', 'transaction', 'script'] as const);
}

/** Most are small and some span several blocks, so that a write can fail or tear part of the way through. */
function entryOf(seed: number, number: number): string {
  return `${number}:`.padEnd(Math.floor(draw(seed, `size:${number}`) ** 6 * 12_000), '\r\nv\0');
}

export async function write(client: Redis, seed: number, number: number): Promise<void> {
  const entry = entryOf(seed, number);
  const mark = `mark:${number % MARKS}`;
  const kind = kindOf(seed, number);
  if (kind === 'plain') {
    await client.rpush('entries', entry);
  } else if (kind === 'script') {
    await client.eval(SCRIPT, 3, 'entries', 'sum', mark, entry, number);
  } else {
    const replies = await client.multi().rpush('entries', entry).incrby('sum', number).set(mark, number).exec();
    if (replies === null) throw new Error('The transaction was discarded.');
    for (const [error] of replies) if (error) throw error;
  }
}

export function countEntries(client: Redis): Promise<number> {
  return client.llen('entries');
}

export async function readContents(client: Redis): Promise<Contents> {
  const [entries, sum, marks] = await Promise.all([
    client.lrange('entries', 0, -1),
    client.get('sum'),
    client.mget(Array.from({ length: MARKS }, (_, index) => `mark:${index}`)),
  ]);
  return { entries, sum: Number(sum), marks: marks.map(Number) };
}

/** What the first `count` writes leave. */
export function contentsAfter(seed: number, count: number): Contents {
  const contents = { entries: new Array<string>(), sum: 0, marks: Array.from({ length: MARKS }, () => 0) };
  for (let number = 1; number <= count; number++) {
    contents.entries.push(entryOf(seed, number));
    if (kindOf(seed, number) === 'plain') continue;
    contents.sum += number;
    contents.marks[number % MARKS] = number;
  }
  return contents;
}

export function audit(seed: number, found: Contents): Audit {
  const expected = contentsAfter(seed, found.entries.length);
  const wrong = found.entries.findIndex((entry, index) => entry !== expected.entries[index]);
  if (wrong >= 0) return { prefix: wrong, flaw: 'brokenPrefix' };
  const isWhole = found.sum === expected.sum && found.marks.join() === expected.marks.join();
  return { prefix: found.entries.length, flaw: isWhole ? undefined : 'halfTransaction' };
}
