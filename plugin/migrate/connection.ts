/** Connects to an old server: through a port-forward if it is in the cluster, and otherwise directly. */
import { isIP } from 'node:net';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import { Redis } from 'ioredis';
import { messageOf } from '../../server/io/errors.ts';
import { ONE_CONNECTION } from '../../server/io/one-connection.ts';
import type { Kubectl } from '../cluster/kubectl.ts';
import { forwardPort } from '../cluster/port-forward.ts';
import { spell, type Address } from './address.ts';
import { locate, type Located } from './locate.ts';

const TIMEOUT_MS = 10_000;

export interface Login {
  readonly username?: string;
  readonly password: Buffer;
}

export interface Transport {
  readonly kubectl: Kubectl;
  readonly tls: boolean;
  readonly ca?: Buffer;
}

/** Where a host is. An error says why the cluster could not be asked. */
export type Place = Located | Error | undefined;

export function placeOf(kubectl: Kubectl, host: string): Promise<Place> {
  return locate(kubectl, host).catch((error: unknown) => new Error(messageOf(error)));
}

export function isReply(error: unknown): error is Error {
  return error instanceof Error && error.name === 'ReplyError';
}

/** The certificate must name the host, also where the connection goes to a forwarded port. */
function verifying(host: string, ca: Buffer | undefined): ConnectionOptions {
  return {
    ca,
    servername: isIP(host) ? undefined : host,
    checkServerIdentity: (_, certificate) => checkServerIdentity(host, certificate),
  };
}

export class Connection implements Disposable {
  readonly client: Redis;
  readonly name: string;
  readonly #forward: Disposable | undefined;

  private constructor(client: Redis, name: string, forward: Disposable | undefined) {
    this.client = client;
    this.name = name;
    this.#forward = forward;
  }

  static async open({ kubectl, tls, ca }: Transport, address: Address, place: Place): Promise<Connection> {
    const forward = place && !(place instanceof Error) ? await forwardPort(kubectl, place, address.port) : undefined;
    const client = new Redis({
      host: forward ? '127.0.0.1' : address.host,
      port: forward?.port ?? address.port,
      tls: tls ? verifying(address.host, ca) : undefined,
      ...ONE_CONNECTION,
      connectTimeout: TIMEOUT_MS,
      commandTimeout: TIMEOUT_MS,
    });
    const connection = new Connection(client, spell(address), forward);
    let cause: unknown;
    // A failed connection rejects with "Connection is closed". The event says why.
    client.on('error', (error) => (cause ??= error));
    kubectl.signal.addEventListener('abort', () => client.disconnect(), { once: true });
    try {
      await client.connect();
      // Any answer will do. A server that wants TLS gives none.
      await client.ping().catch((error: unknown) => (isReply(error) ? undefined : Promise.reject(error)));
      return connection;
    } catch (error) {
      connection[Symbol.dispose]();
      const searched = place instanceof Error ? `The cluster could not be asked for it: ${place.message}` : '';
      const advice = `Check the address, --namespace and --tls. ${searched}`.trim();
      throw new Error(`Cannot reach ${spell(address)}: ${messageOf(cause ?? error).replace(/\.$/, '')}. ${advice}`, {
        cause: error,
      });
    }
  }

  async needsLogin(): Promise<boolean> {
    return this.client.ping().then(
      () => false,
      (error: unknown) => /NOAUTH/.test(messageOf(error)),
    );
  }

  /** Answers the first login that the server takes. */
  async logIn(logins: readonly Login[]): Promise<Login | undefined> {
    for (const login of logins) {
      try {
        await this.client.call('AUTH', ...(login.username === undefined ? [] : [login.username]), login.password);
        return login;
      } catch (error) {
        if (!isReply(error)) {
          throw new Error(`The connection to ${this.name} failed: ${messageOf(error)}`, { cause: error });
        }
      }
    }
    return undefined;
  }

  /** Undefined if the command is disabled, or the user may not run it. */
  async attempt(command: string, ...args: string[]): Promise<unknown> {
    try {
      return await this.client.callBuffer(command, ...args);
    } catch (error) {
      if (isReply(error) && /^(NOPERM|ERR)\b/.test(error.message)) return undefined;
      throw new Error(`${this.name} did not answer ${command}: ${messageOf(error)}`, { cause: error });
    }
  }

  [Symbol.dispose](): void {
    this.client.disconnect();
    this.#forward?.[Symbol.dispose]();
  }
}

export function itemsOf(reply: unknown): unknown[] {
  return Array.isArray(reply) ? reply : [];
}

/** A reply of names and values in turn. */
export function pairsOf(reply: unknown): Map<string, string> {
  const words = itemsOf(reply).map((word) => (Buffer.isBuffer(word) ? word.toString() : ''));
  return new Map(words.flatMap((name, at) => (at % 2 === 0 ? [[name, words[at + 1] ?? '']] : [])));
}
