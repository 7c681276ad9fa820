import assert from 'node:assert/strict';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import type { Redis } from 'ioredis';
import { ENGINE_SOCKET } from '../../../protocol/manager.ts';
import { infoOf } from './data.ts';
import { lacksData } from './fill.ts';
import { PASSWORD, type Manager } from './manager.ts';
import { until } from './until.ts';

type Command = readonly string[];

function encode(words: Command): string {
  return `*${words.length}\r\n${words.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`).join('')}`;
}

/** Clients that never read. They use the Unix socket, since TCP on loopback can hold tens of megabytes for each. */
export class StalledClients implements Disposable {
  readonly #sockets: Socket[];
  readonly #observer: Redis;

  private constructor(sockets: Socket[], observer: Redis) {
    this.#sockets = sockets;
    this.#observer = observer;
  }

  static async open(manager: Manager, count: number, ...commands: Command[]): Promise<StalledClients> {
    const open = (): Socket =>
      connect(join(manager.runDir, ENGINE_SOCKET))
        .pause()
        .on('error', () => {});
    const clients = new StalledClients(Array.from({ length: count }, open), await manager.connect());
    await clients.send(['AUTH', PASSWORD], ['CLIENT', 'SETNAME', 'stalled'], ...commands);
    await until(
      () => clients.connected(),
      (connected) => connected === count,
    );
    return clients;
  }

  async send(...commands: Command[]): Promise<void> {
    const bytes = Buffer.from(commands.map(encode).join(''));
    await Promise.all(this.#sockets.map((socket) => new Promise((resolve) => socket.write(bytes, resolve))));
  }

  async connected(): Promise<number> {
    return String(await this.#observer.client('LIST')).split(' name=stalled ').length - 1;
  }

  [Symbol.dispose](): void {
    for (const socket of this.#sockets) socket.destroy();
  }
}

/**
 * Writes keys until the engine uses this share of its maxmemory, and answers how many there are. What waits for
 * replicas would count as data, so it keeps to the pace of so many.
 */
export async function fillTo(client: Redis, share: number, replicas = 0): Promise<number> {
  const used = async (): Promise<number> => Number(await infoOf(client, 'used_memory'));
  const write = "for i = 1, 50 do redis.call('SET', ARGV[1] .. ':' .. i, string.rep('v', 10000), 'EX', 86400) end";
  for (let block = 0; await lacksData(client, share, replicas, used); block++) {
    await client.eval(write, 0, block);
    assert.equal(await client.wait(replicas, 60_000), replicas);
  }
  return client.dbsize();
}
