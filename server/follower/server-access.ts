/** Connects to the server that is followed, and reads how it stands. */
import { once } from 'node:events';
import { connect } from 'node:net';
import type { Task } from '../../protocol/follower.ts';
import { IDENTITY_SETTING, parseIdentity, type Identity } from '../../protocol/standby.ts';
import { countOf, fieldsOf } from '../formats/info.ts';
import { Failure } from '../io/failure.ts';
import type { TaskContext } from '../io/task.ts';
import { ServerLink } from '../transfer/server-link.ts';

export type Server = NonNullable<Task['server']>;
type Waits = Pick<TaskContext, 'connectMs' | 'silenceMs' | 'signal'>;

const PERMISSIONS = '+psync +info +config|get';

/** One look at a primary. Every write from before `askedAt` lies before `offset`, and so does any before its stop. */
export interface Sighting {
  readonly askedAt: number;
  readonly identity: Identity | undefined;
  readonly streamId: string;
  readonly offset: number;
  readonly info: string;
}

export function addressOf({ host, port }: Server): string {
  return `${host}:${port}`;
}

/** Without sections, with all the usual ones. */
export async function look(link: ServerLink, server: Server, ...sections: string[]): Promise<Sighting> {
  const identity = parseIdentity(await link.setting(IDENTITY_SETTING));
  const askedAt = Date.now();
  const info = await link.info(...sections);
  const field = fieldsOf(info);
  if (countOf(info, 'loading') === 1) {
    throw new Failure('ServerNotReady', `${addressOf(server)} is loading its data.`, 'waiting');
  }
  if (field('role') !== 'master' || countOf(info, 'cluster_enabled') === 1) {
    const what = `${addressOf(server)} is a replica, a standby, a Sentinel or a node of a cluster`;
    throw new Failure('ServerNotPrimary', `${what}. If that lasts, name a primary in spec.standby.server.`, 'waiting');
  }
  return {
    askedAt,
    identity,
    streamId: field('master_replid') ?? '',
    offset: countOf(info, 'master_repl_offset'),
    info,
  };
}

/** It sends no password. A server that wants TLS closes the connection. */
async function answersWithoutTls({ host, port }: Server, { connectMs, signal }: Waits): Promise<boolean> {
  const socket = connect({ host, port, signal: AbortSignal.any([signal, AbortSignal.timeout(connectMs)]) });
  socket.write('PING\r\n');
  const [reply] = await Promise.race([once(socket, 'data'), once(socket, 'close')]).catch(() => []);
  socket.destroy();
  return /^[+-]/.test(String(reply));
}

export class ServerAccess {
  /** What the server was found to speak, where the spec leaves that open. Once that is TLS, it is never less. */
  #found: 'tls' | 'plain' | undefined;

  /** The spec has not asked for that. */
  get isUnencrypted(): boolean {
    return this.#found === 'plain';
  }

  async open(server: Server, waits: Waits): Promise<ServerLink> {
    const { host, port, username, password, ca, cert, key } = server;
    const asked = server.tls ?? (ca === undefined && cert === undefined ? undefined : true);
    const isPlain = asked === undefined && this.#found !== 'tls' && (await answersWithoutTls(server, waits));
    const link = await ServerLink.open(
      {
        host,
        port,
        tls: (asked ?? !isPlain) ? { ca, cert, key } : undefined,
        username,
        password: password === undefined ? undefined : Buffer.from(password),
        field: 'spec.standby.server',
        permissions: PERMISSIONS,
      },
      waits,
    );
    this.#found = asked === false ? undefined : isPlain ? 'plain' : 'tls';
    return link;
  }
}
