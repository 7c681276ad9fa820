/**
 * The primary that the standby's engine follows, on loopback. Its stream has offsets and pings of its own, so the engine
 * keeps its link and its replicas whatever the source does.
 */
import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { encodeRequest } from '../engine/snapshot-stream.ts';
import { written } from '../io/streams/chunks.ts';

/** The replicas of the standby know by these that their primary lives. */
const PING_EVERY_MS = 250;
const PING = Buffer.from(encodeRequest(['PING']));

/** One connection of the engine, from the moment that its stream goes on. */
export class EngineLink {
  /** The engine's offset, once it has applied all that was sent. */
  offset: number;
  /** Cleared while the stream stands inside a command or a transaction. */
  mayPing = true;
  readonly #socket: Socket;
  readonly #closing = new AbortController();

  constructor(socket: Socket, offset: number) {
    this.#socket = socket;
    this.offset = offset;
    const timer = setInterval(() => {
      if (this.mayPing && socket.writableLength === 0) this.send(PING).catch(() => {});
    }, PING_EVERY_MS);
    this.closed.addEventListener('abort', () => clearInterval(timer));
    socket.once('close', () => this.#closing.abort());
  }

  get closed(): AbortSignal {
    return this.#closing.signal;
  }

  send(bytes: Buffer): Promise<void> {
    this.offset += bytes.length;
    return written(bytes, this.#socket);
  }

  /** The engine applies all that is whole, discards the rest, and connects again. */
  end(): void {
    this.#closing.abort();
    this.#socket.end();
  }
}

export class Relay {
  /** Is asked of each engine that connects, with its password and the offset that it has applied. */
  mayResume: (password: string, offset: number) => boolean = () => true;
  #link: EngineLink | undefined;
  #password: string | undefined;
  readonly #server: Server = createServer({ noDelay: true }, (socket) => this.#greet(socket));

  static async open(): Promise<Relay> {
    const relay = new Relay();
    await once(relay.#server.listen(0, '127.0.0.1'), 'listening');
    return relay;
  }

  get port(): number {
    const address = this.#server.address();
    return typeof address === 'object' && address ? address.port : 0;
  }

  /** Undefined while no engine is connected. */
  get link(): EngineLink | undefined {
    return this.#link?.closed.aborted ? undefined : this.#link;
  }

  /** From now on only the engine with this password is served. Other containers of the pod reach the port too. */
  admit(password: string | undefined): void {
    if (password !== this.#password) this.link?.end();
    this.#password = password;
  }

  /** No word of a replica's greeting holds a line break. What it sends afterwards are acknowledgements. */
  #greet(socket: Socket): void {
    let [words, lines, password]: [string[], number, string | undefined] = [[], 0, undefined];
    const answer = ([name = '', ...args]: string[]): void => {
      if (name === 'AUTH') password = args.at(-1);
      if (name !== 'PSYNC') return void socket.write(name === 'PING' ? '+PONG\r\n' : '+OK\r\n');
      input.close();
      socket.resume();
      // Data never comes this way in full, so the engine must have a stream to go on with.
      const offset = Number(args[1]) - 1;
      if (
        password === undefined ||
        password !== this.#password ||
        args[0] === '?' ||
        !this.mayResume(password, offset)
      ) {
        return void socket.end('-NOMASTERLINK The follower is not ready for this engine\r\n');
      }
      socket.write('+CONTINUE\r\n');
      this.link?.end();
      this.#link = new EngineLink(socket, offset);
    };
    socket.on('error', () => socket.destroy());
    const input = createInterface({ input: socket, crlfDelay: Infinity }).on('error', () => {});
    input.on('line', (line) => {
      if (lines === 0) return void ([words, lines] = [[], 2 * Number(line.slice(1))]);
      if (--lines % 2 === 0) words.push(line);
      if (lines === 0) answer(words);
    });
  }
}
