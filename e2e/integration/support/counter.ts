/** A counter shows a write that is lost, and one that is applied twice. */
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import type { Manager } from './manager.ts';
import type { TestCluster } from './test-cluster.ts';
import { until } from './until.ts';

/** Not the first, so that a replica which takes up the stream in the wrong database is found out. */
export const COUNTER_DATABASE = 3;
const PAUSE_MS = 5;

/** Reads on a connection of its own, which it closes. */
export async function counterOf(client: Redis): Promise<number> {
  try {
    await client.select(COUNTER_DATABASE);
    return Number(await client.get('counter'));
  } finally {
    client.disconnect();
  }
}

export async function addToCounter(primary: Manager, times: number): Promise<void> {
  const client = await primary.connect();
  await client.select(COUNTER_DATABASE);
  await Promise.all(Array.from({ length: times }, () => client.incr('counter')));
  client.disconnect();
}

export async function untilCounted(members: readonly Manager[], count: number): Promise<void> {
  for (const member of members) {
    await until(
      async () => counterOf(await member.connect()),
      (found) => found === count,
    );
  }
}

/** Counts on whichever member is the primary, until it is stopped. */
export class SteadyCounter implements AsyncDisposable {
  readonly #cluster: TestCluster;
  readonly #replies: number[] = [];
  readonly #running: Promise<void>;
  #isStopped = false;

  constructor(cluster: TestCluster) {
    this.#cluster = cluster;
    this.#running = this.#run();
  }

  /** Waits for one more acknowledged write. */
  async untilAdvanced(): Promise<void> {
    const before = this.#replies.length;
    await until(
      async () => this.#replies.length,
      (now) => now > before,
    );
  }

  /** Checks that no acknowledged write was lost, and that every member has the primary's count. */
  async finish(): Promise<void> {
    await this[Symbol.asyncDispose]();
    const count = await counterOf(await this.#cluster.primary.connect());
    const replies = [...this.#replies, count + 1];
    assert.ok(
      replies.every((reply, index) => reply > (replies[index - 1] ?? 0)),
      'The counter went back.',
    );
    await untilCounted(this.#cluster.members, count);
  }

  async #run(): Promise<void> {
    while (!this.#isStopped) {
      // A change of primary closes the connection, or refuses the write.
      await this.#countOnPrimary().catch(() => sleep(10 * PAUSE_MS));
    }
  }

  async #countOnPrimary(): Promise<void> {
    const client = await this.#cluster.primary.connect();
    using _closing = { [Symbol.dispose]: () => client.disconnect() };
    await client.select(COUNTER_DATABASE);
    while (!this.#isStopped) {
      this.#replies.push(await client.incr('counter'));
      await sleep(PAUSE_MS);
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#isStopped = true;
    await this.#running;
  }
}
