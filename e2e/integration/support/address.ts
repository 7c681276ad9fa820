import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, createServer, type Server, type Socket } from 'node:net';

interface Target {
  readonly host: string;
  readonly port: number;
}

function portOf(server: Server): number {
  const address = server.address();
  return typeof address === 'object' && address ? address.port : assert.fail('It does not listen.');
}

/** The one address at which a standby reaches its source, as a load balancer in another region is. */
export class Address implements Disposable {
  /** Where new connections go. Without one, they are closed at once. */
  #target: (() => Target) | undefined;
  /** The connections are cut once so many more bytes have come from the source. */
  #allowance = Infinity;
  readonly #sockets = new Set<Socket>();
  readonly #server = createServer((client) => this.#carry(client));

  static async of(target: () => Target): Promise<Address> {
    const address = new Address();
    address.leadTo(target);
    await once(address.#server.listen(0, '127.0.0.1'), 'listening');
    return address;
  }

  /** For `spec.standby`. */
  get server(): Target {
    return { host: '127.0.0.1', port: portOf(this.#server) };
  }

  /** Connections that are open stay where they are. */
  leadTo(target: () => Target): void {
    this.#target = target;
    this.#allowance = Infinity;
  }

  cut(): void {
    this.#target = undefined;
    for (const socket of this.#sockets) socket.destroy();
  }

  cutAfter(bytes: number): void {
    this.#allowance = bytes;
  }

  #carry(client: Socket): void {
    let target: Target;
    try {
      target = this.#target?.() ?? assert.fail('It leads nowhere.');
    } catch {
      return void client.destroy();
    }
    const source = connect(target.port, target.host);
    for (const socket of [client, source]) {
      this.#sockets.add(socket.setNoDelay());
      socket.on('error', () => [client, source].forEach((each) => each.destroy()));
      socket.on('close', () => this.#sockets.delete(socket));
    }
    client.pipe(source).pipe(client);
    source.on('data', ({ length }: Buffer) => {
      if ((this.#allowance -= length) <= 0) this.cut();
    });
  }

  [Symbol.dispose](): void {
    this.cut();
    this.#server.close();
  }
}
