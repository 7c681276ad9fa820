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

export const YES = new Option('-y, --yes', 'do not ask');
export const DRY_RUN = new Option('--dry-run', 'say what would happen, and fail if the real run would');
export const NO_WAIT = new Option('--no-wait', 'return at once, and do not wait for the result');
export const TIMEOUT = new Option('--timeout <duration>', 'give up after this long, such as 10m').argParser(
  parseDuration,
);
export const OUTPUT = new Option('-o, --output <format>', 'print the result for programs').choices(['json', 'yaml']);

export function parseDuration(text: string): number {
  try {
    return text === '0' ? 0 : secondsOf(text);
  } catch {
    throw new InvalidArgumentError('Write a duration such as 100ms, 2s or 1h30m.');
  }
}
