/**
 * Carries the engine's link to a server that speaks TLS.
 *
 * The engine could speak TLS itself, but only with a certificate of its own, and it would not check the server's name.
 */
import { once } from 'node:events';
import { createServer, isIP, type Socket } from 'node:net';
import { pipeline } from 'node:stream';
import { connect, type ConnectionOptions } from 'node:tls';
import type { Credentials } from '../../crds/contract.ts';

interface Tunnel extends Disposable {
  readonly host: string;
  readonly port: number;
}

const LOOPBACK = '127.0.0.1';

export function verifying(host: string, { bootstrapCa }: Credentials): ConnectionOptions {
  return { ca: bootstrapCa, servername: isIP(host) ? undefined : host };
}

export async function openTunnel(options: () => ConnectionOptions): Promise<Tunnel> {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (engine) => {
    sockets.add(engine);
    const origin = connect(options()).setNoDelay();
    pipeline(engine, origin, engine, () => {
      sockets.delete(engine);
      for (const socket of [engine, origin]) socket.destroy();
    });
  });
  await once(server.listen(0, LOOPBACK), 'listening');
  const address = server.address();
  if (address === null || typeof address === 'string') throw new Error('The tunnel has no port.');
  return {
    host: LOOPBACK,
    port: address.port,
    [Symbol.dispose](): void {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
