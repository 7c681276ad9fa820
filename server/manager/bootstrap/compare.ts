/** Whether a copy holds the same data as the server that it follows. That server takes no writes, but keys may expire. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { countOf, databasesOf } from '../../engine/info.ts';
import { digestsOf, type Digest } from './digest.ts';

const KEYS_PER_STEP = 250;
/** A difference must last: a key or a field may expire between the two reads, and a scan may repeat an element. */
const READS = 3;
/** The copy hides a key by its own clock, which may be ahead of the server's. */
const CLOCK_SKEW_MS = 60_000;
const CATCH_UP_EVERY_MS = 20;

export interface Sides {
  readonly server: Redis;
  readonly copy: Redis;
}

export interface CompareOptions {
  readonly maxKeysPerDatabase: number;
  readonly signal: AbortSignal;
  readonly onCompared: (keys: number) => void;
}

export type Difference =
  | { readonly kind: 'count'; readonly database: number; readonly serverKeys: number; readonly copyKeys: number }
  | { readonly kind: 'key'; readonly database: number; readonly key: Buffer };

function isSame(server: Digest, copy: Digest | undefined): boolean {
  // It has expired or was evicted since the scan. The counts tell whether the copy has kept it.
  if (server.type === 'none') return true;
  if (copy === undefined || copy.type === 'none') return server.ttl >= 0 && server.ttl < CLOCK_SKEW_MS;
  const isSameExpiry = server.expiresAt === '' ? server.ttl < 0 === copy.ttl < 0 : server.expiresAt === copy.expiresAt;
  return server.type === copy.type && server.sum === copy.sum && isSameExpiry;
}

/** Returns once the copy has all that the server had when it gave this INFO. */
async function catchUp(copy: Redis, serverInfo: string, signal: AbortSignal): Promise<void> {
  const goal = countOf(serverInfo, 'master_repl_offset');
  while (countOf(await copy.info('replication'), 'master_repl_offset') < goal) {
    await sleep(CATCH_UP_EVERY_MS, undefined, { signal });
  }
}

function keysIn(info: string, database: number): number {
  return databasesOf(info).find(({ index }) => index === database)?.keys ?? 0;
}

/** With no writes a count can only fall, so the copy's lies between the server's before and after. */
async function compareCounts({ server, copy }: Sides, signal: AbortSignal): Promise<Difference | undefined> {
  const before = await server.info();
  await catchUp(copy, before, signal);
  const copied = await copy.info('keyspace');
  const after = await server.info('keyspace');
  for (const { index: database } of [...databasesOf(before), ...databasesOf(copied)]) {
    const [serverKeys, copyKeys] = [keysIn(before, database), keysIn(copied, database)];
    if (copyKeys > serverKeys || copyKeys < keysIn(after, database)) {
      return { kind: 'count', database, serverKeys, copyKeys };
    }
  }
  return undefined;
}

async function firstDiffering(sides: Sides, keys: Buffer[], signal: AbortSignal): Promise<Buffer | undefined> {
  let suspects = keys;
  for (let read = 0; read < READS && suspects.length > 0; read++) {
    if (read > 0) await catchUp(sides.copy, await sides.server.info('replication'), signal);
    const [theirs, ours] = await Promise.all([
      digestsOf(sides.server, suspects, signal),
      digestsOf(sides.copy, suspects, signal),
    ]);
    const differs = theirs.map((digest, at) => !isSame(digest, ours[at]));
    suspects = suspects.filter((_, at) => differs[at]);
  }
  return suspects[0];
}

async function compareKeys(sides: Sides, database: number, options: CompareOptions): Promise<Difference | undefined> {
  const { maxKeysPerDatabase, signal, onCompared } = options;
  await sides.copy.select(database);
  // The first is selected already, so a server that has only that one need not allow SELECT.
  if (database > 0) await sides.server.select(database);
  let cursor = '0';
  let compared = 0;
  do {
    signal.throwIfAborted();
    const [next, keys] = await sides.server.scanBuffer(cursor, 'COUNT', KEYS_PER_STEP);
    const key = await firstDiffering(sides, keys, signal);
    if (key) return { kind: 'key', database, key };
    onCompared(keys.length);
    compared += keys.length;
    cursor = next.toString();
  } while (cursor !== '0' && compared < maxKeysPerDatabase);
  return undefined;
}

/** The first difference, if there is one. The copy's link must stand until it returns, or the signal must end it. */
export async function compare(sides: Sides, options: CompareOptions): Promise<Difference | undefined> {
  let difference = await compareCounts(sides, options.signal);
  for (const { index } of databasesOf(await sides.server.info('keyspace'))) {
    difference ??= await compareKeys(sides, index, options);
  }
  return difference;
}
