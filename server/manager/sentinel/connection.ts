import type { Socket } from 'node:net';
import { releaseIfWhole } from '../../io/streams/release.ts';
import type { Session } from './commands.ts';
import { encode, MAX_INPUT_BYTES, parseCommand, ProtocolError, type Reply } from './resp.ts';
import type { SentinelEvent } from './view.ts';

/** Beyond what the kernel has taken. Only a subscriber that has long stopped reading gets here. */
const MAX_UNSENT_BYTES = 16 * 1024;

export interface Dependencies {
  readonly execute: (words: readonly string[]) => Reply | Reply[];
  /** Resolves when this connection may run a command. */
  readonly awaitTurn: () => Promise<void>;
}

/** One client. Its next command runs only when the last reply is sent, so it can make the manager hold little. */
export class Connection {
  readonly #socket: Socket;
  readonly #session: Session;
  readonly #deps: Dependencies;
  #input = '';
  #isWorking = false;
  #hasEnded = false;

  constructor(socket: Socket, session: Session, deps: Dependencies) {
    this.#socket = socket;
    this.#session = session;
    this.#deps = deps;
    socket.on('error', () => socket.destroy());
    socket.on('data', (chunk: Buffer) => this.#receive(chunk));
    // A script may send its commands, close its half, and then read the replies.
    socket.on('end', () => {
      this.#hasEnded = true;
      void this.#work();
    });
  }

  publish(event: SentinelEvent): void {
    const messages = this.#session.subscriptions.messagesFor(event);
    if (messages.length > 0) void this.#send(messages);
  }

  #receive(chunk: Buffer): void {
    const fits = this.#input.length + chunk.length <= MAX_INPUT_BYTES;
    if (fits) this.#input += chunk.toString('latin1');
    releaseIfWhole(chunk);
    if (fits) void this.#work();
    else this.#fail(`more than ${MAX_INPUT_BYTES} bytes wait for an answer; send shorter or fewer commands at once`);
  }

  async #work(): Promise<void> {
    if (this.#isWorking) return;
    this.#isWorking = true;
    try {
      while (this.#input !== '' && !this.#session.hasQuit) {
        await this.#deps.awaitTurn();
        const command = this.#socket.destroyed ? undefined : parseCommand(this.#input);
        if (!command) break;
        this.#input = this.#input.slice(command.length);
        this.#session.activeAt = performance.now();
        if (command.words.length > 0) await this.#send([this.#deps.execute(command.words)].flat());
      }
      if (this.#hasEnded || this.#session.hasQuit) this.#socket.destroySoon();
    } catch (error) {
      // Whatever a client sends must not reach the manager's last resort, which stops the engine.
      this.#fail(error instanceof ProtocolError ? error.message : 'the command cannot be read');
    }
    this.#isWorking = false;
  }

  async #send(replies: readonly Reply[]): Promise<void> {
    if (this.#socket.writableLength > MAX_UNSENT_BYTES) this.#socket.destroy();
    if (!this.#socket.writable) return;
    const text = replies.map((reply) => encode(reply, this.#session.protocol)).join('');
    await new Promise((resolve) => this.#socket.write(text, 'latin1', resolve));
  }

  #fail(cause: string): void {
    this.#input = '';
    void this.#send([{ error: `ERR Protocol error: ${cause}` }]);
    this.#socket.destroy();
  }
}
