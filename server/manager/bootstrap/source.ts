import type { ConnectionOptions } from 'node:tls';
import type { Redis } from 'ioredis';
import type { EngineRelease } from '../../../protocol/engine.ts';
import type { Credentials, ServerLogin } from '../../../protocol/manager.ts';
import { countOf } from '../../engine/info.ts';
import { messageOf } from '../../io/errors.ts';
import { hasCode } from '../../io/files.ts';
import { LoginChoice, spellingsOf, type Endpoint } from './connection.ts';
import type { Silence } from './cut-over.ts';
import { stateIn, type Origin, type ServerState } from './origin.ts';
import { askSentinel, explainSentinelError, type Address } from './sentinel.ts';
import { verifying } from './tunnel.ts';

/** One look at a server that answers. */
export interface Sighting extends ServerState {
  readonly address: Address;
  readonly info: string;
  readonly askedAt: number;
  /** Its Sentinel may be about to name another. */
  readonly isInDoubt: boolean;
}

const HANGS_UP = 'it closes the connection, as it does in protected mode, at maxclients, or if tls is wrong';

export function spell({ host, port }: Address): string {
  return `${host}:${port}`;
}

function silence(cause: string, isGone = false): Silence {
  return { role: 'unknown', cause, isGone };
}

/** The server that is copied: the one at the origin's address, or whichever the Sentinel there names. */
export class Source {
  readonly #origin: Origin;
  readonly #credentials: () => Credentials;
  readonly #serverLogin = new LoginChoice(() => spellingsOf(this.#credentials().bootstrapLogin));
  /** A Sentinel often has no password, or the one of its servers. */
  readonly #sentinelLogin = new LoginChoice(() => {
    const { bootstrapLogin, bootstrapSentinelLogin } = this.#credentials();
    return bootstrapSentinelLogin ? spellingsOf(bootstrapSentinelLogin) : [undefined, ...spellingsOf(bootstrapLogin)];
  });
  /** Undefined until the Sentinel has named one. */
  #address: Address | undefined;
  #seen: { readonly server: Sighting | Silence; readonly at: number } | undefined;
  #lastAnswer: Sighting | undefined;

  constructor(origin: Origin, credentials: () => Credentials) {
    this.#origin = origin;
    this.#credentials = credentials;
    this.#address = origin.masterName === undefined ? origin : undefined;
  }

  /** For messages. */
  get name(): string {
    const { masterName } = this.#origin;
    if (masterName === undefined) return spell(this.#origin);
    return this.#address ? `${masterName} at ${spell(this.#address)}` : masterName;
  }

  get login(): ServerLogin | undefined {
    return this.#serverLogin.login;
  }

  /** When it last answered. */
  get isReplica(): boolean {
    return (this.#lastAnswer?.role ?? 'primary') !== 'primary';
  }

  /** When it last answered. */
  get release(): EngineRelease | undefined {
    return this.#lastAnswer?.release;
  }

  async look(maxAgeMs: number): Promise<Sighting | Silence> {
    if (this.#seen && performance.now() - this.#seen.at < maxAgeMs) return this.#seen.server;
    const { masterName } = this.#origin;
    const server = await (masterName === undefined ? this.#ask(this.#origin, false) : this.#askPrimary(masterName));
    if (server.role !== 'unknown') this.#lastAnswer = server;
    this.#seen = { server, at: performance.now() };
    return server;
  }

  connect<T>(address: Address, work: (client: Redis) => Promise<T>): Promise<T> {
    return this.#serverLogin.connect(this.#endpointOf(address), work);
  }

  tlsOptionsOf({ host, port }: Address): ConnectionOptions {
    return { host, port, ...verifying(host, this.#credentials()) };
  }

  #endpointOf(address: Address): Endpoint {
    return { host: address.host, port: address.port, tls: this.#origin.tls ? this.tlsOptionsOf(address) : undefined };
  }

  async #ask(address: Address, isInDoubt: boolean): Promise<Sighting | Silence> {
    const askedAt = performance.now();
    try {
      const info = await this.connect(address, (client) => client.info());
      if (countOf(info, 'loading') === 1) return silence('it is loading its data');
      return { ...stateIn(info), address, info, askedAt, isInDoubt };
    } catch (error) {
      // Its reply, which would say why, is lost when a write fails first.
      if (hasCode(error, 'EPIPE', 'ECONNRESET')) return silence(HANGS_UP);
      return silence(messageOf(error), hasCode(error, 'ECONNREFUSED', 'ENOTFOUND'));
    }
  }

  /** A primary behind a Sentinel never counts as gone: a replica may have taken over, and have later writes. */
  async #askPrimary(masterName: string): Promise<Sighting | Silence> {
    const primary = await this.#sentinelLogin
      .connect(this.#endpointOf(this.#origin), (sentinel) => askSentinel(sentinel, masterName))
      .catch((error: unknown) => silence(`the Sentinel ${spell(this.#origin)} ${explainSentinelError(error)}`));
    if ('cause' in primary) return primary;
    this.#address = primary;
    const server = await this.#ask(primary, primary.isInDoubt);
    if (server.role === 'unknown') return silence(server.cause);
    return server.role === 'primary' ? server : silence('the Sentinel names a replica, as it does early in a failover');
  }
}
