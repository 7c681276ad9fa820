/**
 * Runs in the client pod, bundled with ioredis. Its first line of input is its task, and it prints its result as JSON.
 * The source and the standby share a machine, and so a clock.
 */
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';

export interface Login {
  readonly host: string;
  readonly password: string;
  readonly ca?: string;
}

export type Task =
  | { kind: 'lag'; source: Login; standby: Login; metricsUrl: string; writesPerSecond: number; seconds: number }
  | { kind: 'firstWrite'; standby: Login };

const MAX_MS = 300_000;
const TICK_MS = 10;
const SCRAPE_MS = 250;
const WARM_UP_MS = 10_000;
const KEYS = 10_000;
const VALUE = 'x'.repeat(100);
const STAMP = 'stamp';

function connect({ host, password, ca }: Login): Redis {
  return new Redis({ host, password, tls: ca === undefined ? undefined : { ca } }).on('error', () => {});
}

async function measureLag(task: Extract<Task, { kind: 'lag' }>): Promise<object> {
  const [writer, source, standby] = [connect(task.source), connect(task.source), connect(task.standby)];
  const started = Date.now();
  const [from, until] = [started + WARM_UP_MS, started + WARM_UP_MS + task.seconds * 1000];

  async function write(): Promise<number> {
    let written = 0;
    while (Date.now() < until) {
      const batch = writer.pipeline();
      const due = ((Date.now() - started) / 1000) * task.writesPerSecond;
      for (; written < due; written++) batch.set(`load:${written % KEYS}`, VALUE);
      await Promise.all([batch.set(STAMP, Date.now()).exec(), sleep(TICK_MS)]);
    }
    return written / ((Date.now() - started) / 1000);
  }

  /** A sample counts once for each interval that it took, or a stall would hide behind its one slow answer. */
  async function sample(intervalMs: number, read: () => Promise<number>): Promise<number[]> {
    const samples: number[] = [];
    await sleep(from - Date.now());
    while (Date.now() < until) {
      const seconds = await read();
      do samples.push(seconds);
      while (from + samples.length * intervalMs < Date.now());
      await sleep(from + samples.length * intervalMs - Date.now());
    }
    return samples;
  }
  async function ageAt(client: Redis): Promise<number> {
    const stamp = Number(await client.get(STAMP));
    return (Date.now() - stamp) / 1000;
  }
  async function scrape(): Promise<number> {
    const metrics = await (await fetch(task.metricsUrl)).text();
    return Number(/^persistentkv_standby_lag_seconds\S* (\S+)$/m.exec(metrics)?.[1]);
  }

  const [rate, atSource, atStandby, metric] = await Promise.all([
    write(),
    sample(2 * TICK_MS, () => ageAt(source)),
    sample(2 * TICK_MS, () => ageAt(standby)),
    sample(SCRAPE_MS, scrape),
  ]);
  return { rate, atSource, atStandby, metric };
}

/** Answers when a write was first acknowledged. */
async function firstWrite(login: Login): Promise<number> {
  const client = connect(login);
  while ((await client.set('promoted', 'yes').catch(() => undefined)) === undefined) await sleep(TICK_MS);
  return Date.now();
}

setTimeout(() => process.exit(1), MAX_MS);
const line = await new Promise<string>((resolve) => createInterface({ input: process.stdin }).once('line', resolve));
// oxlint-disable-next-line typescript/no-unsafe-assignment
const task: Task = JSON.parse(line);
const result = await (task.kind === 'lag' ? measureLag(task) : firstWrite(task.standby));
process.stdout.write(JSON.stringify(result), () => process.exit());
