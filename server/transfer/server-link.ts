/** Asks another's server for a snapshot, as a new replica would. It needs the same permissions, and no keys. */
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { connect as connectPlain, isIP, type Socket } from 'node:net';
import { join } from 'node:path';
import { addAbortSignal } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import type { Origin } from '../../protocol/jobs.ts';
import { missingPermission } from '../engine/copy-permissions.ts';
import { causeOf, Failure } from '../io/failure.ts';
import { exists, readText } from '../io/files.ts';
import { KiB } from '../io/sizes.ts';
import { explained, withinSilence } from '../io/streams/chunks.ts';
import { Reader } from '../io/streams/reader.ts';
import type { TaskContext } from '../io/task.ts';

export type ServerOrigin = Extract<Origin, { kind: 'server' }>;

const MAX_LINE_BYTES = 4 * KiB;
const MAX_INFO_BYTES = 64 * KiB;
const EOF_PREFIX = '$EOF:';
const CHECK_SPEC = 'Check host, port, tls and secretName in spec.bootstrap.server.';

export class ServerLink implements Disposable {
  readonly #socket: Socket;
  readonly #reader: Reader;
  readonly #address: string;
  #user: string | undefined;

  private constructor(socket: Socket, { host, port }: ServerOrigin, silenceMs: number) {
    this.#socket = socket;
    this.#address = `${host}:${port}`;
    this.#reader = new Reader(explained(withinSilence(socket, silenceMs), (error) => this.#broken(causeOf(error))));
  }

  static async open(
    origin: ServerOrigin,
    { loginDir, connectMs, silenceMs, signal }: TaskContext,
  ): Promise<ServerLink> {
    const { host, port, tls } = origin;
    const ca = await readText(join(loginDir, 'ca.crt'));
    const socket = tls
      ? connectTls({ host, port, ca, servername: isIP(host) ? undefined : host })
      : connectPlain({ host, port });
    // The reader reports it, from its first read on.
    addAbortSignal(signal, socket).on('error', () => {});
    using stack = new DisposableStack();
    const link = stack.use(new ServerLink(socket, origin, silenceMs));
    const deadline = AbortSignal.timeout(connectMs);
    await once(socket, tls ? 'secureConnect' : 'connect', { signal: deadline }).catch((error: unknown) => {
      throw link.#broken(deadline.aborted ? `it did not open in ${connectMs / 1000} s` : causeOf(error));
    });
    await link.#logIn(loginDir);
    stack.move();
    return link;
  }

  async info(): Promise<string> {
    const bytes = Number((await this.#require('info', 'server')).slice(1));
    if (!(bytes >= 0 && bytes <= MAX_INFO_BYTES)) throw this.#broken('it does not answer as Redis does');
    return text(this.#reader.take(bytes + 2));
  }

  /** An RDB, and after a diskless transfer the mark that ends it. The link is of no use afterwards. */
  async *snapshot(): AsyncGenerator<Buffer> {
    // Either may be refused. The server then saves to its disk first, and buffers its writes for us meanwhile.
    await this.#call('REPLCONF', 'capa', 'eof');
    await this.#call('REPLCONF', 'rdb-only', '1');
    await this.#require('psync', '?', '-1');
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

  async #logIn(folder: string): Promise<void> {
    if (!(await exists(join(folder, 'password')))) return;
    const password = await readFile(join(folder, 'password'));
    this.#user = (await readText(join(folder, 'username')))?.trim() || undefined;
    const user = this.#user === undefined ? [] : [this.#user];
    let reply = await this.#call('AUTH', ...user, password);
    // A Secret made from a file often ends in a line break, which the server's password may or may not have.
    const trimmed = Buffer.from(password.toString('latin1').replace(/\r?\n$/, ''), 'latin1');
    if (reply.startsWith('-') && trimmed.length < password.length) reply = await this.#call('AUTH', ...user, trimmed);
    if (reply.startsWith('-')) throw this.#refused(reply);
  }

  async #require(command: 'info' | 'psync', ...args: string[]): Promise<string> {
    const reply = await this.#call(command, ...args);
    if (!reply.startsWith('-')) return reply;
    const missing = missingPermission(command, reply, this.#user);
    throw missing === undefined
      ? this.#refused(reply)
      : new Failure('ServerRefused', `Cannot copy ${this.#address}: ${missing}`);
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

  #refused(reply: string): Failure {
    const said = `Cannot copy ${this.#address}: it answered "${reply.replace(/^-/, '')}".`;
    if (/^-(LOADING|BUSY|NOMASTERLINK|MASTERDOWN)\b/.test(reply)) {
      return new Failure('ServerNotReady', `${said} Wait until it serves, or name its primary.`, 'waiting');
    }
    return new Failure('ServerRefused', `${said} ${CHECK_SPEC}`);
  }

  #broken(cause: string): Failure {
    const what = `The connection to ${this.#address} failed: ${cause}`;
    return new Failure('ServerUnreachable', `${what}. ${CHECK_SPEC}`, 'waiting');
  }

  [Symbol.dispose](): void {
    this.#socket.destroy();
  }
}
