import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createServer as createTlsServer, type Server as TlsServer, type TlsOptions } from 'node:tls';
import pLimit from 'p-limit';
import { SENTINEL_PORT } from '../../../crds/names.ts';
import type { Certificate } from '../../../protocol/tls.ts';
import { containerMemoryLimit } from '../config/memory.ts';
import { anchorsOf } from '../tls/files.ts';
import { maxClientsFor, type Clients } from './clients.ts';
import { execute, type Backend, type Session } from './commands.ts';
import { Connection } from './connection.ts';
import type { SentinelEvent } from './view.ts';

/** In each turn of the event loop. The same loop renews the lease and answers the probes. */
const COMMANDS_PER_TURN = 8;
const HANDSHAKE_MS = 10_000;
/** As the engine's `tcp-keepalive`. It frees the connections of clients whose node has died. */
const KEEPALIVE_MS = 300_000;

function tlsOptionsOf(certificate: Certificate): TlsOptions {
  const { chain, key, clientAuth } = certificate;
  const ofClients = clientAuth?.mode === 'Required' && { requestCert: true, ca: anchorsOf(certificate) };
  return { cert: chain, key, handshakeTimeout: HANDSHAKE_MS, ...ofClients };
}

/** The Sentinel port, which speaks TLS whenever the engine's does. */
export class Listener {
  readonly #clients: Clients;
  readonly #server: Server;
  readonly #turns = pLimit(COMMANDS_PER_TURN);
  readonly #connections = new WeakMap<Session, Connection>();
  #backend: Backend;
  #certificate: Certificate | undefined;
  #tlsServer: TlsServer | undefined;

  constructor(clients: Clients, backend: Backend) {
    this.#clients = clients;
    this.#backend = backend;
    const options = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEPALIVE_MS };
    this.#server = createServer(options, (socket) => this.#accept(socket));
    // An accept that fails costs only that client its connection.
    this.#server.on('error', () => {});
  }

  get isOpen(): boolean {
    return this.#server.listening;
  }

  async open(host: string | undefined): Promise<void> {
    await once(this.#server.listen(SENTINEL_PORT, host), 'listening');
  }

  close(): void {
    this.#server.close();
    this.#clients.closeWhere(() => true);
  }

  /** Open connections outlast a renewal, but not a change between TLS and none. */
  configure(backend: Backend, certificate: Certificate | undefined): void {
    this.#backend = backend;
    if ((certificate === undefined) !== (this.#certificate === undefined)) this.#clients.closeWhere(() => true);
    this.#certificate = certificate;
    this.#tlsServer = undefined;
    this.#clients.max = maxClientsFor(containerMemoryLimit(), certificate !== undefined);
  }

  publish(event: SentinelEvent): void {
    for (const { session } of this.#clients.all()) this.#connections.get(session)?.publish(event);
  }

  #accept(socket: Socket): void {
    socket.on('error', () => socket.destroy());
    if (!this.#clients.add(socket, performance.now())) {
      if (!this.#certificate) socket.write('-ERR max number of clients reached\r\n');
      socket.destroy();
    } else if (this.#certificate) {
      this.#shakeHands(socket, this.#certificate);
    } else {
      this.#serve(socket);
    }
  }

  #shakeHands(socket: Socket, certificate: Certificate): void {
    try {
      this.#tlsServer ??= createTlsServer(tlsOptionsOf(certificate), (secured) => this.#serve(secured)).on(
        'tlsClientError',
        (_error, failed) => failed.destroy(),
      );
      this.#tlsServer.emit('connection', socket);
    } catch {
      // Only credentials that were edited by hand get here, and the engine's trial of them says what is wrong.
      socket.destroy();
    }
  }

  #serve(socket: Socket): void {
    const session = this.#clients.find(socket)?.session;
    if (!session) return void socket.destroy();
    const connection = new Connection(socket, session, {
      awaitTurn: () => this.#turns(() => nextTurn()),
      execute: (words) => execute(words, session, this.#backend),
    });
    this.#connections.set(session, connection);
  }
}
