/** A bare connection to the engine. A client library would take the snapshot that follows SYNC for a reply. */
import type { Socket } from 'node:net';
import { BACKUP_USER, TRANSFER_ROUTES } from '../../../../protocol/transfer.ts';
import { encodeRequest } from '../../../engine/snapshot-stream.ts';
import { Failure } from '../../../io/failure.ts';
import { KiB } from '../../../io/sizes.ts';
import { explained, withinSilence } from '../../../io/streams/chunks.ts';
import { Reader } from '../../../io/streams/reader.ts';
import type { TaskContext } from '../../../io/task.ts';
import { connectTo } from '../../../transfer/connect.ts';
import { ManagerClient, tokenRefused, unreachable } from '../../../transfer/manager-client.ts';

const MAX_LINE_BYTES = 64 * KiB;
const SLOT_WAIT_MS = 5000;

export class Connection implements Disposable {
  readonly reader: Reader;
  readonly #socket: Socket;
  readonly #host: string;
  readonly #port: number;

  private constructor(socket: Socket, host: string, { enginePort: port, silenceMs }: TaskContext) {
    this.#host = host;
    this.#port = port;
    this.#socket = socket;
    this.reader = new Reader(
      explained(withinSilence(this.#socket, silenceMs), (error) => unreachable(host, port, error)),
    );
  }

  static async open(host: string, context: TaskContext): Promise<Connection> {
    try {
      return await Connection.#logIn(host, context);
    } catch (error) {
      // Over TLS, an engine with no free slot closes the connection without a word. So any failure may mean that.
      const signal = AbortSignal.any([context.signal, AbortSignal.timeout(SLOT_WAIT_MS)]);
      const call = { method: 'POST', route: TRANSFER_ROUTES.slot, refusal: 'InstanceNotReady' } as const;
      const answer = await new ManagerClient(host, { ...context, signal }).json(call).catch(() => undefined);
      if (answer === undefined) throw error;
      return Connection.#logIn(host, context);
    }
  }

  static async #logIn(host: string, context: TaskContext): Promise<Connection> {
    const socket = await connectTo(host, context.enginePort, context).catch((error: unknown) => {
      throw unreachable(host, context.enginePort, error);
    });
    using stack = new DisposableStack();
    const connection = stack.use(new Connection(socket, host, context));
    await connection.call('AUTH', BACKUP_USER, context.token);
    stack.move();
    return connection;
  }

  send(...words: readonly string[]): void {
    this.#socket.write(encodeRequest(words));
  }

  /** The reply's strings: one, or those of an array. */
  call(...words: readonly string[]): Promise<string[]> {
    this.send(...words);
    return this.#reply();
  }

  /** Throws if the line is an error. It is empty for the newlines that the engine sends while it prepares a snapshot. */
  async line(): Promise<string> {
    let bytes = await this.reader.peek(1);
    while (!bytes.includes('\n')) {
      if (bytes.length >= MAX_LINE_BYTES) throw this.closed();
      const more = await this.reader.peek(bytes.length + 1);
      if (more.length === bytes.length) throw this.closed();
      // The limit is on the line alone: a snapshot may follow it in the same chunk.
      bytes = more.subarray(0, MAX_LINE_BYTES);
    }
    const length = bytes.indexOf('\n') + 1;
    await this.reader.skip(length);
    const line = bytes.toString('utf8', 0, length).trimEnd();
    if (line.startsWith('-')) throw this.#refusal(line.slice(1));
    return line;
  }

  closed(): Failure {
    return unreachable(this.#host, this.#port, 'the engine closed it');
  }

  async #reply(): Promise<string[]> {
    const line = await this.line();
    const size = Number(line.slice(1));
    if (line.startsWith('*')) {
      const items: string[] = [];
      for (let index = 0; index < size; index++) items.push(...(await this.#reply()));
      return items;
    }
    if (!line.startsWith('$')) return [line.slice(1)];
    const bytes = await this.reader.peek(size + 2);
    if (bytes.length < size + 2) throw this.closed();
    await this.reader.skip(size + 2);
    return [bytes.toString('utf8', 0, size)];
  }

  #refusal(text: string): Failure {
    if (text.startsWith('WRONGPASS')) return tokenRefused(this.#host);
    const said = `The engine on ${this.#host} answered "${text}"`;
    if (/^(LOADING|BUSY|NOMASTERLINK|MASTERDOWN|ERR max number of clients)/.test(text)) {
      return new Failure('InstanceNotReady', `${said}. Back up once the instance is Ready.`, 'waiting');
    }
    return new Failure('EngineRefused', `${said}. See the instance's log. If it cannot fork, use method AOF.`, 'retry');
  }

  [Symbol.dispose](): void {
    this.#socket.destroy();
  }
}
