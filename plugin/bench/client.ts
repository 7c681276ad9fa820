/** The engine's own benchmark and client, run from the client's pod against one scratch instance. */
import { nameOf } from '../../operator/resources/identity.ts';
import { engineProgram, execOf } from '../cluster/exec.ts';
import type { Kubectl } from '../cluster/kubectl.ts';
import { poll } from '../cluster/poll.ts';
import { CLIENT_CONTAINER, type Subject } from './scratch.ts';

export interface Load {
  readonly keys: number;
  readonly valueBytes: number;
  readonly clients: number;
  readonly pipeline: number;
}

export interface Round {
  readonly writesPerSecond: number;
  readonly p99Seconds: number;
}

const RUN_CLIENT = `REDISCLI_AUTH=$(printenv "$1"); export REDISCLI_AUTH; shift; exec ${engineProgram('cli')} -e "$@"`;
// The tool takes a password in no other way. This one guards random data, and shows only inside the client's own pod.
const RUN_BENCHMARK = `password=$(printenv "$1"); shift; exec ${engineProgram('benchmark')} -a "$password" "$@"`;

/** Reads `--csv`: a line of headings, and a line for the test. */
export function parseRound(csv: string): Round {
  const lines = csv.split('\n').filter((line) => line.startsWith('"'));
  const [headings = [], cells = []] = lines.map((line) => line.trim().replaceAll('"', '').split(','));
  const [writesPerSecond = NaN, p99 = NaN] = ['rps', 'p99_latency_ms'].map((name) =>
    Number(cells[headings.indexOf(name)]),
  );
  if (!Number.isFinite(writesPerSecond + p99)) throw new Error(`The engine's benchmark gave no figures: ${csv.trim()}`);
  return { writesPerSecond, p99Seconds: p99 / 1000 };
}

export class BenchClient {
  readonly subject: Subject;
  readonly #kubectl: Kubectl;
  readonly #pod: string;

  constructor(kubectl: Kubectl, pod: string, subject: Subject) {
    this.#kubectl = kubectl;
    this.#pod = pod;
    this.subject = subject;
  }

  send(...words: readonly string[]): Promise<string> {
    return this.#run(RUN_CLIENT, words);
  }

  async write({ keys, valueBytes, clients, pipeline }: Load, requests: number): Promise<Round> {
    const flags = { t: 'set', n: Math.ceil(requests), r: keys, d: valueBytes, c: clients, P: pipeline };
    const args = Object.entries(flags).flatMap(([flag, value]) => [`-${flag}`, String(value)]);
    return parseRound(await this.#run(RUN_BENCHMARK, [...args, '--csv']));
  }

  /** Waits until it answers and no fork runs, which would slow the next instance's turn. Answers its INFO. */
  untilQuiet(): Promise<ReadonlyMap<string, string>> {
    return poll(
      this.#kubectl.signal,
      () => this.send('INFO'),
      (text) => {
        const info = new Map(
          Array.from(text.matchAll(/^(\w+):(.*?)\r?$/gm), ([, name = '', value = '']) => [name, value]),
        );
        const busy = ['loading', 'rdb_bgsave_in_progress', 'aof_rewrite_in_progress', 'aof_rewrite_scheduled'];
        return busy.every((name) => info.get(name) === '0') ? info : undefined;
      },
    );
  }

  #run(script: string, args: readonly string[]): Promise<string> {
    const { instance, passwordVariable } = this.subject;
    const words = [passwordVariable, '-h', nameOf('service', instance), ...args];
    return this.#kubectl.run(execOf(this.#pod, { script, args: words, container: CLIENT_CONTAINER }));
  }
}
