#!/usr/bin/env node
/** `kubectl pkv`. It runs on the user's own Node, so it keeps to what Node 20 has. */
import { Command } from 'commander';
import { messageOf } from '../operator/kube/api-error.ts';
import manifest from '../package.json' with { type: 'json' };
import { addAcceptLoss } from './commands/accept-loss.ts';
import { addBackup } from './commands/backup.ts';
import { addBackups } from './commands/backups.ts';
import { addBench } from './commands/bench.ts';
import { addCli } from './commands/cli.ts';
import { addDrill } from './commands/drill.ts';
import { addExport } from './commands/export.ts';
import { addImport } from './commands/import.ts';
import { addReleaseHold } from './commands/release-hold.ts';
import { addRepair } from './commands/repair.ts';
import { addRestore } from './commands/restore.ts';
import { addStatus } from './commands/status.ts';
import { addSwitchover } from './commands/switchover.ts';
import { CLUSTER_OPTIONS, examples } from './flags/options.ts';
import { respell } from './flags/spellings.ts';
import { Session } from './session.ts';

const COMMANDS = [
  addStatus,
  addBackup,
  addBackups,
  addRestore,
  addDrill,
  addSwitchover,
  addRepair,
  addAcceptLoss,
  addReleaseHold,
  addCli,
  addExport,
  addImport,
  addBench,
];
const SIGNAL_CODES = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143 };

let session: Session | undefined;

function begin(command: Command): Session {
  session = new Session(command);
  for (const [signal, code] of Object.entries(SIGNAL_CODES)) {
    // Once, so that a second Ctrl-C does not wait for the clean-up.
    process.once(signal, () => {
      process.exitCode = code;
      session?.stop('Interrupted.');
    });
  }
  return session;
}

const program = new Command('kubectl pkv')
  .description('Manage PersistentKV instances: Valkey or Redis that keeps its data.')
  .version(manifest.version)
  .configureHelp({ showGlobalOptions: true })
  .addHelpText(
    'after',
    examples('kubectl pkv status orders -n shop', 'kubectl pkv backup orders', 'kubectl pkv restore --help'),
  );
for (const option of CLUSTER_OPTIONS) program.addOption(option);
for (const add of COMMANDS) add(program, begin);

// As under `| head`.
process.stdout.on('error', () => session?.stop('The output was closed.'));

program.parseAsync(respell(process.argv.slice(2)), { from: 'user' }).catch((error: unknown) => {
  const sentences = session?.signal.aborted
    ? [messageOf(session.signal.reason), session.interruptNote]
    : [messageOf(error)];
  console.error(`error: ${sentences.filter(Boolean).join(' ')}`);
  process.exitCode ||= 1;
});
