import * as z from 'zod';

export type Command = readonly (string | number)[];

/** Runs a program in some container with this input, and returns its output. */
type Shell = (command: readonly string[], input: string) => Promise<string>;

// The password comes as the first line of input, which keeps it out of argument lists and so out of error messages.
const SCRIPT = `IFS= read -r REDISCLI_AUTH; [ -z "$REDISCLI_AUTH" ] || export REDISCLI_AUTH
[ -z "$CA" ] || { ca=$(mktemp -p /dev/shm); echo "$CA" > "$ca"; set -- --tls --cacert "$ca" "$@"; }
exec "$(command -v valkey-cli || command -v redis-cli)" "$@" 2>&1`;

/** A connection that a node has sent to a pod that is gone stays on that path, and would take two minutes to fail. */
const CONNECT_SECONDS = '5';

const ERROR = 'error:';

function quote(word: string | number): string {
  const escaped = String(word).replaceAll(/["\\\n]/g, (character) => (character === '\n' ? '\\n' : `\\${character}`));
  return `"${escaped}"`;
}

function parseReply(line: string): unknown {
  if (line.startsWith(ERROR)) throw new Error(line.slice(ERROR.length));
  try {
    return JSON.parse(line);
  } catch {
    throw new Error(line);
  }
}

/** The engine's own command-line client. Each call is one new connection. An error reply is thrown. */
export class Cli {
  readonly #shell: Shell;
  readonly #host: string;
  readonly #password: () => Promise<string>;

  constructor(shell: Shell, host: string, password: () => Promise<string>) {
    this.#shell = shell;
    this.#host = host;
    this.#password = password;
  }

  /** The same client with another password, or with none for ''. */
  withPassword(password: string): Cli {
    return new Cli(this.#shell, this.#host, () => Promise.resolve(password));
  }

  /** The same client over TLS, trusting only this CA. */
  withCa(ca: string): Cli {
    return new Cli((command, input) => this.#shell(['env', `CA=${ca}`, ...command], input), this.#host, this.#password);
  }

  async send(...command: Command): Promise<unknown> {
    const [reply] = await this.batch([command]);
    return reply;
  }

  /** Sends commands one after the other, on one connection. */
  async batch(commands: readonly Command[]): Promise<unknown[]> {
    const output = await this.#run(commands);
    const replies = output.split('\n').filter(Boolean).map(parseReply);
    if (replies.length !== commands.length) throw new Error(`${commands.length} commands got these replies: ${output}`);
    return replies;
  }

  async info(): Promise<Record<string, string>> {
    // The client prints this one reply as plain text, whatever the format asked for.
    const output = await this.#run([['INFO', 'all']]);
    if (!output.startsWith('# Server')) throw new Error(output);
    return Object.fromEntries(
      Array.from(output.matchAll(/^(\w+):(.*?)\r?$/gm), ([, name = '', value = '']) => [name, value]),
    );
  }

  async config(...names: string[]): Promise<Record<string, string>> {
    const words = z.array(z.string()).parse(await this.send('CONFIG', 'GET', ...names));
    return Object.fromEntries(
      words.flatMap((word, index) => (index % 2 === 0 ? [[word, words[index + 1] ?? '']] : [])),
    );
  }

  async #run(commands: readonly Command[]): Promise<string> {
    const lines = [(await this.#password()).trimEnd(), ...commands.map((command) => command.map(quote).join(' '))];
    return this.#shell(
      ['sh', '-c', SCRIPT, 'cli', '-h', this.#host, '-t', CONNECT_SECONDS, '-2', '--json'],
      `${lines.join('\n')}\n`,
    );
  }
}
