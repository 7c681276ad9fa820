/**
 * Runs in the client pod, bundled with ioredis. It adds numbers to the set `numbers` through Sentinel until its input
 * ends, and then prints what happened. The first line of input is the password.
 */
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';

const MAX_MS = 300_000;
const PAUSE_MS = 10;

const [host, ca] = process.argv.slice(2);
const stopping = new AbortController();
const input = createInterface({ input: process.stdin }).on('close', () => stopping.abort());
const password = await new Promise<string>((resolve) => input.once('line', resolve));
setTimeout(() => process.exit(1), MAX_MS);

const tls = ca === undefined ? undefined : { ca: atob(ca) };
const client = new Redis({
  sentinels: [{ host, port: 26_379 }],
  name: 'mymaster',
  password,
  sentinelPassword: password,
  tls,
  sentinelTLS: tls,
  enableTLSForSentinelMode: true,
  failoverDetector: true,
  connectTimeout: 2000,
  maxRetriesPerRequest: null,
});
client.on('error', (error) => console.error(error.message));

let acknowledged = 0;
const failures: string[] = [];
while (!stopping.signal.aborted) {
  await client.sadd('numbers', acknowledged).then(
    () => acknowledged++,
    (error: unknown) => failures.push(String(error)),
  );
  await sleep(PAUSE_MS);
}
console.log(JSON.stringify({ acknowledged, failures }));
process.exit();
