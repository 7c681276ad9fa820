/**
 * An application that knows only Sentinel. It is bundled with ioredis, and runs in the client pod. It adds numbers to
 * a set until its input ends or its time is up, and prints those that were acknowledged.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';

const MAX_MS = 420_000;
const PAUSE_MS = 10;
const RECONNECT_MS = 250;

async function main(host: string, key: string): Promise<void> {
  const stopping = new AbortController();
  process.stdin.on('end', () => stopping.abort()).resume();
  setTimeout(() => process.exit(1), MAX_MS);
  const client = new Redis({
    sentinels: [{ host, port: 26_379 }],
    name: 'mymaster',
    sentinelPassword: 'chart-sesame',
    username: 'app',
    password: 'app-sesame',
    connectTimeout: 2000,
    commandTimeout: 5000,
    retryStrategy: (): number => RECONNECT_MS,
    sentinelRetryStrategy: (): number => RECONNECT_MS,
  });
  client.on('error', () => {});
  const acknowledged: number[] = [];
  for (let n = 0; !stopping.signal.aborted; n++) {
    await client.sadd(key, n).then(
      () => acknowledged.push(n),
      () => {},
    );
    await sleep(PAUSE_MS);
  }
  process.stdout.write(JSON.stringify(acknowledged), () => process.exit());
}

void main(process.argv[2] ?? '', process.argv[3] ?? '');
