#!/usr/bin/env node
/** `kubectl pkv`. It runs on the user's own Node, so it keeps to what Node 20 has. */
import { messageOf } from '../operator/kube/api-error.ts';
import manifest from '../package.json' with { type: 'json' };
import { PluginCommand } from './command.ts';
import { acceptLossCommand } from './commands/accept-loss.ts';
import { backupCommand } from './commands/backup.ts';
import { backupsCommand } from './commands/backups.ts';
import { benchCommand } from './commands/bench.ts';
import { cliCommand } from './commands/cli.ts';
import { drillCommand } from './commands/drill.ts';
import { exportCommand } from './commands/export.ts';
import { importCommand } from './commands/import.ts';
import { migrateCommand } from './commands/migrate.ts';
import { promoteCommand } from './commands/promote.ts';
import { releaseHoldCommand } from './commands/release-hold.ts';
import { repairCommand } from './commands/repair.ts';
import { restoreCommand } from './commands/restore.ts';
import { statusCommand } from './commands/status.ts';
import { switchoverCommand } from './commands/switchover.ts';
import { CLUSTER_OPTIONS } from './flags/options.ts';
import { respell } from './flags/spellings.ts';

const COMMANDS = [
  statusCommand,
  backupCommand,
  backupsCommand,
  restoreCommand,
  drillCommand,
  switchoverCommand,
  promoteCommand,
  repairCommand,
  acceptLossCommand,
  releaseHoldCommand,
  cliCommand,
  exportCommand,
  importCommand,
  migrateCommand,
  benchCommand,
];

const program = new PluginCommand('kubectl pkv')
  .description('Manage PersistentKV instances: Valkey or Redis that keeps its data.')
  .version(manifest.version)
  .configureHelp({ showGlobalOptions: true })
  .addOptions(...CLUSTER_OPTIONS)
  .examples('kubectl pkv status orders -n shop', 'kubectl pkv backup orders', 'kubectl pkv restore --help');
for (const command of COMMANDS) program.addCommand(command.copyInheritedSettings(program));

program.parseAsync(respell(process.argv.slice(2)), { from: 'user' }).catch((error: unknown) => {
  console.error(`error: ${messageOf(error)}`);
  process.exitCode ||= 1;
});
