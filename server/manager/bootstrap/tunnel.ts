/**
 * Carries the engine's link to a server that speaks TLS, or that takes no acknowledgements.
 *
 * The engine could speak TLS itself, but only with a certificate of its own, and it would not check the server's name.
 */
import { once } from 'node:events';
import { connect as connectPlain, createServer, isIP, type Socket } from 'node:net';
import { PassThrough, pipeline, Transform } from 'node:stream';
import { connect, type ConnectionOptions } from 'node:tls';
import type { Credentials } from '../../../protocol/manager.ts';

interface Tunnel extends Disposable {
  readonly host: string;
  readonly port: number;
}

const LOOPBACK = '127.0.0.1';

export function verifying(host: string, { bootstrapCa }: Credentials): ConnectionOptions {
  return { ca: bootstrapCa, servername: isIP(host) ? undefined : host };
}

const PSYNC_ARGUMENTS = /(?<=\r\nPSYNC\r\n).*/s;
const FULL_SYNC = '$1\r\n?\r\n$2\r\n-1\r\n';

/**
 * After PSYNC the engine sends nothing but acknowledgements. An empty line keeps the link alive in their place. If PSYNC
 * is refused it tries SYNC, and that must get an answer too.
 */
function withoutAcks(needsFullSync: () => boolean): Transform {
  let hasAsked = false;
  return new Transform({
    transform(chunk: Buffer, _, done): void {
      const text = chunk.toString('latin1');
      if (hasAsked) return done(null, text.endsWith('SYNC\r\n') ? chunk : '\n');
      hasAsked = PSYNC_ARGUMENTS.test(text);
      done(null, hasAsked && needsFullSync() ? text.replace(PSYNC_ARGUMENTS, () => FULL_SYNC) : chunk);
    },
  });
}

interface TunnelOptions {
  readonly tls: boolean;
  readonly dropsAcks: boolean;
  /** A server that takes no acknowledgements also resumes no stream while it is a replica. */
  readonly isReplica: () => boolean;
}

export async function openTunnel(
  options: () => ConnectionOptions,
  { tls, dropsAcks, isReplica }: TunnelOptions,
): Promise<Tunnel> {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (engine) => {
    sockets.add(engine);
    const target = options();
    const origin = (tls ? connect(target) : connectPlain(target.port ?? 0, target.host)).setNoDelay();
    pipeline(engine, dropsAcks ? withoutAcks(isReplica) : new PassThrough(), origin, engine, () => {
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
