import { Redis, type RedisOptions } from 'ioredis';
import { SENTINEL_PORT } from '../../../crds/names.ts';
import { PASSWORD, type Manager } from './manager.ts';
import { MASTER_NAME } from './sentinel.ts';
import { until } from './until.ts';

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
  readonly failures: string[] = [];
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
      try {
        await this.client.sadd('numbers', number);
        this.acknowledged.push(String(number));
      } catch (error) {
        this.failures.push(String(error));
      }
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  }

  [Symbol.dispose](): void {
    this.#isStopped = true;
    this.client.disconnect();
  }
}
