/** Connections that are made for one task, and neither reconnect nor queue. */
import { Redis, type RedisOptions } from 'ioredis';
import type { ServerLogin } from '../../../protocol/manager.ts';
import { messageOf } from '../../io/errors.ts';
import { ONE_CONNECTION } from '../../io/one-connection.ts';

const TIMEOUT_MS = 5000;

export type Endpoint = Pick<RedisOptions, 'host' | 'port' | 'tls' | 'path' | 'username' | 'password'>;

export async function withConnection<T>(endpoint: Endpoint, work: (client: Redis) => Promise<T>): Promise<T> {
  const client = new Redis({
    ...endpoint,
    ...ONE_CONNECTION,
    connectTimeout: TIMEOUT_MS,
    commandTimeout: TIMEOUT_MS,
  });
  let cause: unknown;
  // A failed connection rejects with "Connection is closed". The event says why.
  client.on('error', (error) => (cause ??= error));
  try {
    await client.connect();
    return await work(client);
  } catch (error) {
    throw cause ?? error;
  } finally {
    client.disconnect();
  }
}

export function isLoginRefusal(error: unknown): boolean {
  return /WRONGPASS|NOAUTH|invalid password/.test(messageOf(error));
}

/** A Secret made from a file often ends in a line break, which the server's password may or may not have. */
export function spellingsOf(login: ServerLogin | undefined): ServerLogin[] {
  if (!login) return [];
  return login.password.endsWith('\n')
    ? [login, { ...login, password: login.password.replace(/\r?\n$/, '') }]
    : [login];
}

/** Finds out which of several logins a server takes, and tries that one first from then on. */
export class LoginChoice {
  /** Undefined stands for no login. They are read anew each time, since a password may be rotated. */
  readonly #candidates: () => readonly (ServerLogin | undefined)[];
  #chosen = 0;

  constructor(candidates: () => readonly (ServerLogin | undefined)[]) {
    this.#candidates = candidates;
  }

  get login(): ServerLogin | undefined {
    const candidates = this.#candidates();
    return candidates[this.#chosen < candidates.length ? this.#chosen : 0];
  }

  async connect<T>(endpoint: Endpoint, work: (client: Redis) => Promise<T>): Promise<T> {
    const count = this.#candidates().length;
    for (let tried = 1; ; tried++) {
      try {
        return await withConnection({ ...endpoint, ...this.login }, work);
      } catch (error) {
        if (tried >= count || !isLoginRefusal(error)) throw error;
        this.#chosen = (this.#chosen + 1) % count;
      }
    }
  }
}
