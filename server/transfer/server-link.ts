/** A connection to another's server, which asks for its data as a replica would. It needs no permission on keys. */
import { once } from 'node:events';
import { connect as connectPlain, isIP, type Socket } from 'node:net';
import { addAbortSignal } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { connect as connectTls, type SecureContextOptions } from 'node:tls';
import { missingPermission } from '../engine/copy-permissions.ts';
import { causeOf, Failure } from '../io/failure.ts';
import { KiB } from '../io/sizes.ts';
import { explained, withinSilence } from '../io/streams/chunks.ts';
import { Reader } from '../io/streams/reader.ts';
import type { TaskContext } from '../io/task.ts';

export interface ServerEndpoint {
  readonly host: string;
  readonly port: number;
  readonly tls: Pick<SecureContextOptions, 'ca' | 'cert' | 'key'> | undefined;
  readonly username: string | undefined;
  readonly password: Buffer | undefined;
  /** For messages: where the spec names the server, and the permissions that are needed, if not those of a replica. */
  readonly field: string;
  readonly permissions?: string;
}

/** A place in a server's replication stream. */
interface StreamPlace {
  readonly streamId: string;
  readonly offset: number;
}

const MAX_LINE_BYTES = 4 * KiB;
const MAX_INFO_BYTES = 64 * KiB;
const EOF_PREFIX = '$EOF:';

export class ServerLink implements Disposable {
  readonly #socket: Socket;
  readonly #reader: Reader;
  readonly #address: string;
  readonly #endpoint: ServerEndpoint;

  private constructor(socket: Socket, endpoint: ServerEndpoint, silenceMs: number) {
    this.#socket = socket;
    this.#endpoint = endpoint;
    this.#address = `${endpoint.host}:${endpoint.port}`;
    this.#reader = new Reader(explained(withinSilence(socket, silenceMs), (error) => this.#broken(causeOf(error))));
  }

  static async open(
    endpoint: ServerEndpoint,
    { connectMs, silenceMs, signal }: Pick<TaskContext, 'connectMs' | 'silenceMs' | 'signal'>,
  ): Promise<ServerLink> {
    const { host, port, tls } = endpoint;
    const socket = tls
      ? connectTls({ host, port, ...tls, servername: isIP(host) ? undefined : host })
      : connectPlain({ host, port });
    // The reader reports it, from its first read on.
    addAbortSignal(signal, socket).on('error', () => {});
    using stack = new DisposableStack();
    const link = stack.use(new ServerLink(socket, endpoint, silenceMs));
    const deadline = AbortSignal.timeout(connectMs);
    await once(socket, tls ? 'secureConnect' : 'connect', { signal: deadline }).catch((error: unknown) => {
      throw link.#broken(deadline.aborted ? `it did not open in ${connectMs / 1000} s` : causeOf(error));
    });
    await link.#logIn();
    stack.move();
    return link;
  }

  /** Without sections, the usual ones. */
  async info(...sections: string[]): Promise<string> {
    return this.#bulk(await this.#require('info', ...sections));
  }

  /** Undefined if the server has no such setting, or no CONFIG. */
  async setting(name: string): Promise<string | undefined> {
    const reply = await this.#call('CONFIG', 'GET', name);
    if (reply === '*0' || reply.startsWith('-ERR unknown')) return undefined;
    this.#check('config|get', reply);
    await this.#bulk(await this.#line());
    return (await this.#bulk(await this.#line())).trimEnd();
  }

  /** Asks for the stream from after this place. Answers where a snapshot stands, if the server sends one first. */
  async psync(from: StreamPlace | undefined): Promise<StreamPlace | undefined> {
    const reply = await this.#require('psync', from?.streamId ?? '?', String(from ? from.offset + 1 : -1));
    const [word, streamId = '', offset] = reply.split(' ');
    if (word === '+FULLRESYNC') return { streamId, offset: Number(offset) };
    if (word === '+CONTINUE') return undefined;
    throw this.#refused(reply);
  }

  /** What the server sends after any snapshot. It never ends well. */
  async *stream(): AsyncGenerator<Buffer, never> {
    yield* this.#reader.take();
    throw this.#broken('the server closed it');
  }

  /** Keeps the server from dropping a replica that confirms nothing. */
  keepAlive(): void {
    this.#socket.write('\n');
  }

  /** An RDB, and after a diskless transfer the mark that ends it. The link is of no use afterwards. */
  async *snapshot(): AsyncGenerator<Buffer> {
    // Either may be refused. The server then saves to its disk first, and buffers its writes for us meanwhile.
    await this.#call('REPLCONF', 'capa', 'eof');
    await this.#call('REPLCONF', 'rdb-only', '1');
    await this.psync(undefined);
    yield* this.payload();
  }

  /** The snapshot that `psync` has announced. */
  async *payload(): AsyncGenerator<Buffer> {
    const header = await this.#line();
    if (!header.startsWith('$')) throw this.#refused(header);
    const isWhole = header.startsWith(EOF_PREFIX)
      ? yield* this.#throughMark(Buffer.from(header.slice(EOF_PREFIX.length)))
      : yield* this.#exactly(Number(header.slice(1)));
    if (isWhole) return;
    const what = `${this.#address} broke off its snapshot`;
    throw new Failure('SnapshotInterrupted', `${what}. See its log: it may lack the memory for a fork.`, 'retry');
  }

  async *#throughMark(mark: Buffer): AsyncGenerator<Buffer, boolean> {
    let tail = Buffer.alloc(0);
    for await (const chunk of this.#reader.take()) {
      tail = Buffer.concat([tail, chunk.subarray(-mark.length)]).subarray(-mark.length);
      yield chunk;
      if (tail.equals(mark)) return true;
    }
    return false;
  }

  async *#exactly(bytes: number): AsyncGenerator<Buffer, boolean> {
    const end = this.#reader.position + bytes;
    yield* this.#reader.take(bytes);
    return this.#reader.position === end;
  }

  async #logIn(): Promise<void> {
    const { username, password } = this.#endpoint;
    if (!password) return;
    const user = username === undefined ? [] : [username];
    let reply = await this.#call('AUTH', ...user, password);
    // A Secret made from a file often ends in a line break, which the server's password may or may not have.
    const trimmed = Buffer.from(password.toString('latin1').replace(/\r?\n$/, ''), 'latin1');
    if (reply.startsWith('-') && trimmed.length < password.length) reply = await this.#call('AUTH', ...user, trimmed);
    if (reply.startsWith('-')) throw this.#refused(reply);
  }

  async #require(command: 'info' | 'psync', ...args: string[]): Promise<string> {
    const reply = await this.#call(command, ...args);
    this.#check(command, reply);
    return reply;
  }

  #check(command: string, reply: string): void {
    if (!reply.startsWith('-')) return;
    const missing = missingPermission(command, reply, this.#endpoint.username, this.#endpoint.permissions);
    throw missing === undefined
      ? this.#refused(reply)
      : new Failure('ServerRefused', `Cannot copy ${this.#address}: ${missing}`);
  }

  /** With its line's end. */
  async #bulk(header: string): Promise<string> {
    const bytes = Number(header.slice(1));
    if (!(bytes >= 0 && bytes <= MAX_INFO_BYTES)) throw this.#broken('it does not answer as Redis does');
    const body = await buffer(this.#reader.take(bytes + 2));
    if (body.length < bytes + 2) throw this.#broken('the server closed it');
    return String(body);
  }

  /** Answers the first line of the reply. */
  #call(...words: (string | Buffer)[]): Promise<string> {
    const parts = words.flatMap((word) => [`$${Buffer.byteLength(word)}\r\n`, word, '\r\n']);
    this.#socket.write(Buffer.concat([`*${words.length}\r\n`, ...parts].map((part) => Buffer.from(part))));
    return this.#line();
  }

  /** A server sends empty lines while it prepares a snapshot. */
  async #line(): Promise<string> {
    for (let wanted = 1; wanted <= MAX_LINE_BYTES;) {
      const ahead = await this.#reader.peek(wanted);
      if (ahead.length < wanted) throw this.#broken('the server closed it');
      const length = ahead.subarray(0, MAX_LINE_BYTES).indexOf('\n') + 1;
      wanted = length === 0 ? ahead.length + 1 : 1;
      const line = String(await buffer(this.#reader.take(length))).trim();
      if (line !== '') return line;
    }
    throw this.#broken('it does not answer as Redis does');
  }

  get #advice(): string {
    return `Check host, port, tls and secretName in ${this.#endpoint.field}.`;
  }

  #refused(reply: string): Failure {
    const said = `Cannot copy ${this.#address}: it answered "${reply.replace(/^-/, '')}".`;
    if (/^-(LOADING|BUSY|NOMASTERLINK|MASTERDOWN)\b/.test(reply)) {
      return new Failure('ServerNotReady', `${said} Wait until it serves, or name its primary.`, 'waiting');
    }
    return new Failure('ServerRefused', `${said} ${this.#advice}`);
  }

  #broken(cause: string): Failure {
    const what = `The connection to ${this.#address} failed: ${cause}`;
    return new Failure('ServerUnreachable', `${what}. ${this.#advice}`, 'waiting');
  }

  [Symbol.dispose](): void {
    this.#socket.destroy();
  }
}
