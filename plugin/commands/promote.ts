import { InvalidArgumentError, Option } from 'commander';
import { getInstance } from '../cluster/instances.ts';
import { PluginCommand } from '../command.ts';
import { DRY_RUN, OUTPUT, parseDuration, TIMEOUT, YES } from '../flags/options.ts';
import { promoteAlone } from '../promote/alone.ts';
import { movePlanned, type MoveOptions } from '../promote/planned.ts';
import { namesSource } from '../promote/source-flags.ts';
import type { Session } from '../session.ts';

const MAX_CATCH_UP_SECONDS = 86_400;

function parseCatchUpTimeout(text: string): number {
  const seconds = parseDuration(text);
  if (seconds > 0 && seconds <= MAX_CATCH_UP_SECONDS) return seconds;
  throw new InvalidArgumentError('Write a duration above 0 and up to 24h. Writes are refused for that long.');
}

async function promote(session: Session, reference: string, options: MoveOptions): Promise<void> {
  const isPlanned = namesSource(options);
  // Whoever passes these means a planned move, and must not get a promotion that loses writes.
  if (!isPlanned && Object.keys(options).some((name) => /^(back|catchUp)/.test(name))) {
    throw new Error(
      '--back-* and --catch-up-timeout are for a planned move. Name the source too, with --source-context.',
    );
  }
  const instance = await getInstance(session.kubectl, reference);
  await (isPlanned ? movePlanned(session, instance, options) : promoteAlone(session, instance, options));
}

export const promoteCommand: PluginCommand = new PluginCommand('promote')
  .description(
    'Make a standby take writes. Alone, it keeps what it has copied so far. With a --source flag, it is a planned move that loses nothing, and the source becomes the standby. It asks first.',
  )
  .argument('<standby>')
  .option('--source-context <name>', "the source's kubeconfig context")
  .option(
    '--source-namespace <name>',
    "the source's namespace; when absent, that of --namespace or else of its context",
  )
  .option('--source-kubeconfig <file>', "the source's kubeconfig file")
  .option('--source <name>', "the source's name; the standby's when absent")
  .option('--back-server <address>', "HOST[:PORT] of the new primary, as the source's pods reach it")
  .option('--back-secret <name>', "the Secret in the source's namespace with the login for --back-server")
  .option('--back-archive', "have the source follow the new primary's archive; the default without --back-server")
  .option('--back-store-secret <name>', "the Secret in the source's namespace with the credentials for that archive")
  .option('--back-key-secret <name>', "the Secret in the source's namespace with the age key of that archive")
  .addOption(
    new Option(
      '--catch-up-timeout <duration>',
      'resume writes at the source after this long; 1m when absent',
    ).argParser(parseCatchUpTimeout),
  )
  .option('--no-wait', 'do not wait until the source follows the new primary')
  .addOptions(YES, DRY_RUN, TIMEOUT, OUTPUT)
  .examples(
    'kubectl pkv promote orders --context west',
    'kubectl pkv promote orders --context west --source-context east --dry-run',
    'kubectl pkv promote orders --context west --source-context east --back-server orders.west.example.com --back-secret orders-west',
  )
  .runs(promote);
