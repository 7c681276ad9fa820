import { Redis } from 'ioredis';
import { MANAGER_USER } from './acl.ts';
import type { Settings } from './config-file.ts';
import { parseInfo, type EngineInfo } from './info.ts';

/** Longer than the 5 s after which a script makes the engine answer BUSY, and than any fork. */
const COMMAND_TIMEOUT_MS = 10_000;

/** The engine judged the command and said no, as opposed to being busy, loading or gone. */
export function isRefusal(error: unknown): error is Error {
  return error instanceof Error && error.name === 'ReplyError' && !/^(BUSY|LOADING)\b/.test(error.message);
}

/** The engine answered that a script is running. */
export function isBusy(error: unknown): boolean {
  return error instanceof Error && /^BUSY\b/.test(error.message);
}

class CommandTimeout extends Error {}

/** The engine gave no answer at all. */
export function isTimeout(error: unknown): boolean {
  return error instanceof CommandTimeout;
}

/** The manager's connection to its engine. A command is sent once or fails; nothing is queued or sent again. */
export class EngineClient {
  readonly #redis: Redis;
  #connecting: Promise<void> | undefined;
  #isExempt = false;
  /** The engine has answered on this connection, which we have not closed. */
  #holdsSlot = false;
  #isClosed = false;

  constructor(socket: string, password: string) {
    this.#redis = new Redis({
      path: socket,
      username: MANAGER_USER,
      password,
      protocol: 2,
      lazyConnect: true,
      disableClientInfo: true,
      enableOfflineQueue: false,
      enableReadyCheck: false,
      autoResendUnfulfilledCommands: false,
      retryStrategy: (): null => null,
    });
    // Each failure also rejects the command that met it.
    this.#redis.on('error', () => {});
    this.#redis.on('close', () => (this.#isExempt = false));
    // A client's CLIENT KILL frees our slot. If that is the only free one, it must be taken back at once.
    this.#redis.on('end', () => {
      if (this.#holdsSlot) this.call('PING').catch(() => {});
      this.#holdsSlot = false;
    });
  }

  async connect(): Promise<void> {
    if (this.#redis.status === 'ready') return;
    this.#connecting ??= this.#redis.connect().finally(() => (this.#connecting = undefined));
    await this.#connecting;
  }

  call(command: string, ...args: string[]): Promise<unknown> {
    return this.#withDeadline(this.connect().then(() => this.callWithoutDeadline(command, ...args)));
  }

  /** Runs the commands with nothing in between, not even a primary's stream. Answers their replies. */
  async transaction(...commands: (readonly [name: string, ...args: string[]])[]): Promise<unknown[]> {
    await this.#withDeadline(this.connect());
    // All are sent in this turn of the event loop, so no other caller's command gets into the transaction.
    const sent = [['MULTI'] as const, ...commands, ['EXEC'] as const].map(([name, ...args]) =>
      this.callWithoutDeadline(name, ...args),
    );
    // A command that is refused, as with BUSY, fails before EXEC does, and so its error is the one that is thrown.
    const results = (await this.#withDeadline(Promise.all(sent))).at(-1);
    const replies: unknown[] = Array.isArray(results) ? results : [];
    const failure = replies.find((reply) => reply instanceof Error);
    if (failure) throw failure;
    return replies;
  }

  async #withDeadline<T>(reply: Promise<T>): Promise<T> {
    const { promise: timeout, reject } = Promise.withResolvers<never>();
    const timer = setTimeout(() => reject(new CommandTimeout('Command timed out')), COMMAND_TIMEOUT_MS);
    try {
      return await Promise.race([reply, timeout]);
    } finally {
      clearTimeout(timer);
    }
  }

  /** On the connection that is open. A second one could be refused, when clients have taken every slot. */
  callWithoutDeadline(command: string, ...args: string[]): Promise<unknown> {
    if (!this.#isExempt) this.#exempt();
    return this.#redis.call(command, ...args);
  }

  /** From maxmemory-clients. A busy engine refuses this, which must not fail the command that is to end its script. */
  #exempt(): void {
    this.#isExempt = true;
    this.#redis.call('CLIENT', 'NO-EVICT', 'ON').then(
      () => (this.#holdsSlot = !this.#isClosed),
      () => (this.#isExempt = false),
    );
  }

  async info(): Promise<EngineInfo> {
    const text = await this.call('INFO', 'clients', 'memory', 'persistence', 'stats', 'keyspace');
    return parseInfo(String(text), Date.now() / 1000);
  }

  /** The values of these settings, as the engine spells them. Names that it does not know are left out. */
  async get(names: readonly string[]): Promise<Settings> {
    const reply = await this.call('CONFIG', 'GET', ...names);
    const words = Array.isArray(reply) ? reply.map(String) : [];
    const settings: Record<string, string> = {};
    for (let at = 0; at < words.length; at += 2) settings[words[at] ?? ''] = words[at + 1] ?? '';
    return settings;
  }

  /** Changes all of these settings, or none. */
  async set(settings: Settings): Promise<void> {
    await this.call('CONFIG', 'SET', ...Object.entries(settings).flat());
  }

  close(): void {
    this.#isClosed = true;
    this.#holdsSlot = false;
    this.#redis.disconnect();
  }
}
