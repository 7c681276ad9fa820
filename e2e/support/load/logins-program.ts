/**
 * Runs in the client pod, bundled with ioredis at its default settings. It is an application that has not yet heard of
 * a new password. The first line of input is its URI, and a later line replaces that for new connections.
 *
 * Each number is written on a connection that stays open, and again on one that logs in anew. Every rejection is a failure.
 */
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';

const MAX_MS = 300_000;
const PAUSE_MS = 20;

const [key = ''] = process.argv.slice(2);
const stopping = new AbortController();
const input = createInterface({ input: process.stdin }).on('close', () => stopping.abort());
let uri = await new Promise<string>((resolve) => input.once('line', resolve));
input.on('line', (line) => (uri = line));
setTimeout(() => process.exit(1), MAX_MS);

function connect(): Redis {
  return new Redis(uri).on('error', (error) => console.error(error.message));
}

const lasting = connect();
let acknowledged = 0;
const failures: string[] = [];
while (!stopping.signal.aborted) {
  const fresh = connect();
  await Promise.all([lasting, fresh].map((client) => client.sadd(key, acknowledged + 1))).then(
    () => acknowledged++,
    (error: unknown) => failures.push(String(error)),
  );
  fresh.disconnect();
  await sleep(PAUSE_MS);
}
process.stdout.write(JSON.stringify({ acknowledged, failures }), () => process.exit());
