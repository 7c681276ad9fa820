/** Carries the replication links of a TestCluster, so that a test can make one replica lag while its engine runs. */
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import type { TestCluster } from './test-cluster.ts';

const STREAM_BEGINS = /\+(CONTINUE|FULLRESYNC|RDBCHANNELSYNC)[^\n]*\n/;

export class LinkProxy implements Disposable {
  /** These replicas can attach to a primary, and then receive nothing. */
  readonly stalled = new Set<string>();
  readonly #stack = new DisposableStack();

  async carry(cluster: TestCluster): Promise<void> {
    for (const member of cluster.members) {
      const host = member.host.replace(/^127\.(\d+)/, (_, second: string) => `127.${192 + (Number(second) % 63)}`);
      const server = createServer((replica) => this.#relay(replica, connect(member.port, member.host)));
      await once(server.listen(member.port, host), 'listening');
      this.#stack.defer(() => server.close());
      cluster.addresses.set(member, host);
    }
  }

  #relay(replica: Socket, primary: Socket): void {
    let name = '';
    let isStreaming = false;
    const close = (): void => [replica, primary].forEach((socket) => socket.destroy());
    for (const socket of [replica, primary]) socket.on('error', close).on('close', close);
    replica.on('data', (chunk: Buffer) => {
      name ||= /kv-\d/.exec(chunk.toString('latin1'))?.[0] ?? '';
      primary.write(chunk);
    });
    primary.on('data', (chunk: Buffer) => {
      const reply = isStreaming ? null : STREAM_BEGINS.exec(chunk.toString('latin1'));
      const handshakeBytes = isStreaming ? 0 : reply ? reply.index + reply[0].length : chunk.length;
      isStreaming ||= reply !== null;
      replica.write(this.stalled.has(name) ? chunk.subarray(0, handshakeBytes) : chunk);
    });
  }

  [Symbol.dispose](): void {
    this.#stack.dispose();
  }
}
