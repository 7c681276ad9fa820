/** What every command works with: the cluster that the flags name, and the output that they ask for. */
import type { Command } from 'commander';
import { stringify } from 'yaml';
import { Kubectl } from './cluster/kubectl.ts';
import { CLUSTER_OPTIONS } from './flags/options.ts';
import { screenOf, type Screen } from './terminal/layout.ts';

/** A timer that is set for longer fires at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** A command to paste, which reaches the cluster and namespace of `kubectl`. */
export function commandFor(kubectl: Kubectl, ...words: readonly string[]): string {
  return ['kubectl', ...words, ...kubectl.flags].map(shellWord).join(' ');
}

export function yamlOf(data: object): string {
  return stringify(data, { version: '1.1', aliasDuplicateObjects: false }).trimEnd();
}

export class Session {
  readonly kubectl: Kubectl;
  readonly signal: AbortSignal;
  readonly screen: Screen = screenOf(process.stdout);
  /** What the user must know if the command is cut short now, such as that the work goes on in the cluster. */
  interruptNote: string | undefined;
  readonly #stop = new AbortController();
  readonly #format: unknown;

  constructor(command: Command) {
    const options: Record<string, unknown> = command.optsWithGlobals();
    const flags = CLUSTER_OPTIONS.flatMap((option) =>
      [options[option.attributeName()]]
        .flat()
        .flatMap((value) => (typeof value === 'string' ? `${option.long}=${value}` : [])),
    );
    this.signal = this.#stop.signal;
    this.kubectl = new Kubectl(flags, this.signal);
    this.#format = options['output'];
    const { timeout } = options;
    if (typeof timeout === 'number' && timeout > 0) {
      setTimeout(() => this.stop('Timed out.'), Math.min(timeout * 1000, MAX_TIMER_MS)).unref();
    }
  }

  stop(why: string): void {
    this.#stop.abort(new Error(why));
  }

  /** Prints the command's result: the data if `--output` asks for it, or else the text. */
  print(data: object, text: string): void {
    if (this.#format === 'json') console.log(JSON.stringify(data, undefined, 2));
    else if (this.#format === 'yaml') console.log(yamlOf(data));
    else if (text !== '') console.log(text);
  }

  suggest(...words: readonly string[]): string {
    return commandFor(this.kubectl, ...words);
  }
}
