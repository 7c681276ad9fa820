import { setTimeout as sleep } from 'node:timers/promises';
import { Redis, type RedisOptions } from 'ioredis';
import { SENTINEL_PORT } from '../../../crds/names.ts';
import { PASSWORD, type Manager } from './manager.ts';
import { MASTER_NAME } from './sentinel.ts';
import { until } from './until.ts';

const PAUSE_MS = 10;

/** ioredis as an application sets it up, with no timeout of its own on the connection to the primary. */
export function sentinelClient({ host }: Manager, options: RedisOptions = {}): Redis {
  const client = new Redis({
    sentinels: [{ host, port: SENTINEL_PORT }],
    name: MASTER_NAME,
    password: PASSWORD,
    sentinelPassword: PASSWORD,
    sentinelCommandTimeout: 2000,
    maxRetriesPerRequest: null,
    ...options,
    replyMapping: 'legacy',
  });
  return client.on('error', () => {});
}

/** Adds numbers to a set, one after the other, and remembers which were acknowledged. */
export class SentinelWriter implements Disposable {
  readonly acknowledged: string[] = [];
  readonly client: Redis;
  #isStopped = false;

  constructor(client: Redis) {
    this.client = client;
    void this.#write();
  }

  /** Waits until its writes arrive on that member, as a primary. */
  async reaches(member: Manager): Promise<void> {
    const direct = await until(() => member.connect(), Boolean);
    const next = this.acknowledged.length + 1;
    await until(async () => (await direct.smembers('numbers')).includes(this.acknowledged[next] ?? ''), Boolean);
  }

  async #write(): Promise<void> {
    for (let number = 0; !this.#isStopped; number++) {
      const added = await this.client.sadd('numbers', number).catch(() => undefined);
      if (added !== undefined) this.acknowledged.push(String(number));
      await sleep(PAUSE_MS);
    }
  }

  [Symbol.dispose](): void {
    this.#isStopped = true;
    this.client.disconnect();
  }
}
