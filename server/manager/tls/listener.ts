/**
 * Lets the manager's one port speak both TLS and plain HTTP.
 *
 * The kubelet's probes and a Prometheus that goes by annotations are set up in the pod template, which could not change
 * without a restart. What they read holds no keys, values or secrets.
 */
import type { IncomingMessage, Server } from 'node:http';
import type { Socket } from 'node:net';
import { createServer, TLSSocket, type Server as TlsServer } from 'node:tls';
import { TLS_REQUIRED, type Certificate } from '../../../protocol/tls.ts';
import type { ConfigSource } from '../config/source.ts';
import { HttpError } from '../http/error.ts';

/** The first byte of a TLS connection, and of no HTTP request. */
const HANDSHAKE = 0x16;
const GREETING_TIMEOUT_MS = 30_000;

export function requireTls({ credentials }: ConfigSource, request: IncomingMessage): void {
  if (credentials.tls === undefined || request.socket instanceof TLSSocket) return;
  throw new HttpError(TLS_REQUIRED, 'This instance has spec.tls, so this route is served only over TLS.');
}

function onFirstByte(socket: Socket, then: (byte: number | undefined) => void): void {
  const drop = (): void => void socket.destroy();
  socket.on('error', drop).on('end', drop).setTimeout(GREETING_TIMEOUT_MS, drop);
  socket.once('data', (chunk: Buffer) => {
    socket.off('end', drop).setTimeout(0, drop).pause().unshift(chunk);
    then(chunk[0]);
  });
}

export function acceptingTls(server: Server, configSource: ConfigSource): Server {
  const listeners = server.listeners('connection');
  const serve = (socket: Socket): void => {
    for (const listener of listeners) listener.call(server, socket);
  };
  /** Made at the first handshake, so that an instance without TLS spends no memory on it. */
  let secure: { readonly chain: string; readonly server: TlsServer } | undefined;

  function shakeHands(socket: Socket, { chain, key }: Certificate): void {
    try {
      if (secure?.chain !== chain) {
        secure = { chain, server: createServer({ cert: chain, key, handshakeTimeout: GREETING_TIMEOUT_MS }, serve) };
        secure.server.on('tlsClientError', (_error, failed) => failed.destroy());
      }
      secure.server.emit('connection', socket);
    } catch {
      // Only credentials that were edited by hand get here, and the engine's trial of them says what is wrong.
      socket.destroy();
    }
  }

  return server.removeAllListeners('connection').on('connection', (socket: Socket) => {
    const { tls } = configSource.credentials;
    if (tls === undefined) return serve(socket);
    onFirstByte(socket, (byte) => {
      if (byte === HANDSHAKE) return shakeHands(socket, tls);
      serve(socket);
      socket.resume();
    });
  });
}
