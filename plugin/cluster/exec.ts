/** Programs in a server container. Arguments reach `ps` and the audit log, so a secret travels on standard input. */
import { text } from 'node:stream/consumers';
import { SERVER_CONTAINER } from '../../operator/resources/pod-template.ts';
import { ENGINE_SOCKET, MOUNTS } from '../../protocol/manager.ts';
import { errorMessageIn, exitOf, type Kubectl } from './kubectl.ts';

/** A shell word for one of the engine's programs, whichever engine the image holds. */
export function engineProgram(tool: 'cli' | 'benchmark' | 'check-rdb'): string {
  return `"$(command -v valkey-${tool} || command -v redis-${tool})"`;
}

/** The engine's client on its Unix socket, which is the same with and without TLS. */
export const LOCAL_CLIENT = `${engineProgram('cli')} -s ${MOUNTS.run}/${ENGINE_SOCKET}`;

interface Script {
  /** Fixed text. What varies goes in `args`. */
  readonly script: string;
  readonly args?: readonly string[];
  readonly container?: string;
  readonly stdin?: boolean;
  readonly tty?: boolean;
}

/** The arguments of kubectl that run it. */
export function execOf(pod: string, { script, args = [], container = SERVER_CONTAINER, stdin, tty }: Script): string[] {
  const streams = [...(stdin ? ['--stdin'] : []), ...(tty ? ['--tty'] : [])];
  return ['exec', ...streams, pod, `--container=${container}`, '--', 'sh', '-ec', script, 'pkv', ...args];
}

/** What a script prints, as a stream that fails if the script does. `check` is given its standard error at the end. */
export async function* outputOf(
  kubectl: Kubectl,
  args: readonly string[],
  { input, check }: { readonly input?: string; readonly check?: (stderr: string) => void } = {},
): AsyncGenerator<Buffer> {
  const child = kubectl.start(args);
  const ended = Promise.all([exitOf(child), text(child.stderr)]);
  // It is awaited below, unless the reader leaves first.
  ended.catch(() => {});
  child.stdin.end(input);
  try {
    yield* child.stdout;
    const [code, stderr] = await ended;
    if (code !== 0) throw new Error(errorMessageIn(stderr));
    check?.(stderr);
  } finally {
    child.kill();
  }
}
