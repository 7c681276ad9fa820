/** The options that several commands share. */
import { InvalidArgumentError, Option } from 'commander';
import { secondsOf } from '../../crds/duration.ts';

/** kubectl's flags that choose a cluster and an identity. `--token` is left out, since it is a secret. */
export const CLUSTER_OPTIONS: readonly Option[] = [
  new Option('-n, --namespace <name>', "the namespace; the context's own when absent"),
  new Option('--context <name>', 'the kubeconfig context'),
  new Option('--kubeconfig <file>', 'the kubeconfig file'),
  new Option('--cluster <name>', 'the kubeconfig cluster'),
  new Option('--user <name>', 'the kubeconfig user'),
  new Option('--as <user>', 'the user to impersonate'),
  new Option('--as-group <group>', 'a group to impersonate; it can be repeated').argParser(
    (group: string, earlier: string[] | undefined) => [...(earlier ?? []), group],
  ),
];

export function outputOption(): Option {
  return new Option('-o, --output <format>', 'print the result for programs').choices(['json', 'yaml']);
}

export function parseDuration(text: string): number {
  try {
    return text === '0' ? 0 : secondsOf(text);
  } catch {
    throw new InvalidArgumentError('Write a duration such as 100ms, 2s or 1h30m.');
  }
}

export function timeoutOption(): Option {
  return new Option('--timeout <duration>', 'give up after this long, such as 10m').argParser(parseDuration);
}

export function yesOption(): Option {
  return new Option('-y, --yes', 'do not ask');
}

export function dryRunOption(description = 'say what would happen'): Option {
  return new Option('--dry-run', description);
}

export function noWaitOption(): Option {
  return new Option('--no-wait', 'return at once, and do not wait for the result');
}

export function examples(...lines: readonly string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`.trimEnd()).join('\n')}`;
}
