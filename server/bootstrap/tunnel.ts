/**
 * Carries the engine's link to a server that speaks TLS, or that takes no acknowledgements.
 *
 * The engine could speak TLS itself, but only with a certificate of its own, and it would not check the server's name.
 */
import { once } from 'node:events';
import { connect as connectPlain, createServer, isIP, type Socket } from 'node:net';
import { PassThrough, pipeline, Transform } from 'node:stream';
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

/** After PSYNC the engine sends nothing but acknowledgements. An empty line keeps the link alive in their place. */
function withoutAcks(): Transform {
  let hasAsked = false;
  return new Transform({
    transform(chunk: Buffer, _, done): void {
      done(null, hasAsked ? '\n' : chunk);
      hasAsked ||= chunk.includes('\r\nPSYNC\r\n');
    },
  });
}

interface Carriage {
  readonly tls: boolean;
  readonly dropsAcks: boolean;
}

export async function openTunnel(
  options: () => ConnectionOptions,
  { tls, dropsAcks }: Carriage = { tls: true, dropsAcks: false },
): Promise<Tunnel> {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (engine) => {
    sockets.add(engine);
    const target = options();
    const origin = (tls ? connect(target) : connectPlain(target.port ?? 0, target.host)).setNoDelay();
    pipeline(engine, dropsAcks ? withoutAcks() : new PassThrough(), origin, engine, () => {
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
