/** The connections to the Sentinel port, and the limits on them. Times are the manager's monotonic clock. */
import type { Socket } from 'node:net';
import { memoryBudget } from '../../../protocol/memory-budget.ts';
import { isAdmitted, Session, type Backend } from './commands.ts';

/** The most that one connection makes the manager hold, in bytes. */
const CONNECTION_MEMORY = { plain: 32 * 1024, tls: 128 * 1024 };
const CONNECTIONS = { least: 32, most: 4096 };
/** Subscribers stay for good, and must leave room for clients that ask for the primary. */
const SUBSCRIBERS_SHARE = 0.875;
const LOGIN_WITHIN_MS = 10_000;
/** A connection that has been quiet for this long gives way to a new one, if there is no other room. */
const IDLE_MS = 1000;

/** Together they may take half of the memory budget's reserve. */
export function maxClientsFor(memoryLimit: number | undefined, isSecure: boolean): number {
  const share = memoryLimit === undefined ? Infinity : memoryBudget(memoryLimit).reserve / 2;
  const affordable = Math.floor(share / CONNECTION_MEMORY[isSecure ? 'tls' : 'plain']);
  return Math.min(CONNECTIONS.most, Math.max(CONNECTIONS.least, affordable));
}

export interface Client {
  /** Under any TLS. */
  readonly socket: Socket;
  readonly session: Session;
  readonly since: number;
}

/** Also the same for a TLS socket and the one under it. */
function addressOf({ remoteAddress, remotePort, localAddress }: Socket): string {
  return `${remoteAddress} ${remotePort} ${localAddress}`;
}

export class Clients {
  max: number = CONNECTIONS.least;
  /** When a connection or a subscription was last refused for lack of room. */
  refusedAt: number = -Infinity;
  readonly #byAddress = new Map<string, Client>();
  #lastId = 0;

  get size(): number {
    return this.#byAddress.size;
  }

  all(): IteratorObject<Client> {
    return this.#byAddress.values();
  }

  find(socket: Socket): Client | undefined {
    return this.#byAddress.get(addressOf(socket));
  }

  /** Undefined if there is no room. */
  add(socket: Socket, now: number): Client | undefined {
    if (this.size >= this.max && !this.#makeRoom(now)) {
      this.refusedAt = now;
      return undefined;
    }
    const address = addressOf(socket);
    const client = { socket, session: new Session(++this.#lastId, now), since: now };
    this.#byAddress.get(address)?.socket.destroy();
    this.#byAddress.set(address, client);
    socket.on('close', () => this.#byAddress.get(address) === client && this.#byAddress.delete(address));
    return client;
  }

  hasRoomForSubscriber(now: number): boolean {
    const most = Math.floor(this.max * SUBSCRIBERS_SHARE);
    if (this.size <= most) return true;
    const subscribers = this.all().reduce((sum, { session }) => sum + Math.sign(session.subscriptions.count), 0);
    if (subscribers >= most) this.refusedAt = now;
    return subscribers < most;
  }

  closeWhere(isUnwanted: (client: Client) => boolean): void {
    for (const [address, client] of this.#byAddress) if (isUnwanted(client)) this.#close(address, client);
  }

  closeThoseNotLoggedIn(backend: Pick<Backend, 'requiresPassword'>, now: number): void {
    // A subscriber that came while no password was needed gets no time, since RESP2 does not let it log in.
    const isOverdue = ({ session, since }: Client): boolean =>
      session.subscriptions.count > 0 || now - since > LOGIN_WITHIN_MS;
    this.closeWhere((client) => !isAdmitted(client.session, backend) && isOverdue(client));
  }

  #makeRoom(now: number): boolean {
    const idle = this.#byAddress
      .entries()
      .find(([, { session }]) => session.subscriptions.count === 0 && now - session.activeAt > IDLE_MS);
    if (idle) this.#close(...idle);
    return idle !== undefined;
  }

  #close(address: string, { socket }: Client): void {
    this.#byAddress.delete(address);
    socket.destroy();
  }
}
