/**
 * How the operator and Jobs connect to a member.
 *
 * They know the very certificate that the members were given, and accept no other. That asks nothing of its names or
 * its CA, and an expired certificate does not look like a dead pod or stop the backups.
 */
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { connect as connectTls, createSecureContext, type SecureContext } from 'node:tls';
import type { KeyPair, Trust } from './tls.ts';

export interface Destination {
  readonly host: string;
  readonly port: number;
  readonly trust: Trust;
  /** Shown to an engine that asks for a client certificate. */
  readonly own?: KeyPair;
  /** Ends the attempt. It has no hold on the connection once that is made. */
  readonly signal: AbortSignal;
}

/** An engine that has no TLS yet takes the greeting for half a command, and waits for the rest. */
const GREETING_MS = 2000;

let context: SecureContext | undefined;

async function established<T extends Socket>(socket: T, event: string, signal: AbortSignal): Promise<T> {
  // Whoever uses the socket meets each error again.
  socket.on('error', () => {});
  try {
    await once(socket, event, { signal });
    return socket.setNoDelay();
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

/** Nothing is sent before the peer is known. The clear is tried only while TLS is being turned on or off. */
export async function dial({ host, port, trust, own, signal }: Destination): Promise<Socket> {
  const inTheClear = (): Promise<Socket> => established(connect({ host, port }), 'connect', signal);
  if (trust.plain && trust.certificates.length === 0) return inTheClear();

  const secureContext = own ? createSecureContext({ ca: [], ...own }) : (context ??= createSecureContext({ ca: [] }));
  const socket = connectTls({ host, port, secureContext, rejectUnauthorized: false });
  const greeting = trust.plain ? AbortSignal.any([signal, AbortSignal.timeout(GREETING_MS)]) : signal;
  try {
    await established(socket, 'secureConnect', greeting);
  } catch (error) {
    if (trust.plain && !signal.aborted) return inTheClear();
    throw error instanceof Error && 'library' in error ? new Error('it does not speak TLS', { cause: error }) : error;
  }
  const shown = socket.getPeerX509Certificate()?.fingerprint256;
  if (trust.certificates.some(({ fingerprint }) => fingerprint === shown)) return socket;
  socket.destroy();
  throw new Error("it shows a certificate that is not this instance's");
}
