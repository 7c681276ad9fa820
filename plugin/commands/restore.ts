import { RESTORE } from '../../operator/resources/jobs/kinds.ts';
import { currentArchiveOf } from '../cluster/archive.ts';
import { listBackups } from '../cluster/backups.ts';
import { getInstance, requireAwake, requireNotStandby } from '../cluster/instances.ts';
import { followRun } from '../cluster/runs.ts';
import { PluginCommand } from '../command.ts';
import { ACCEPT_LOSS, CONVERT, type ConvertFlags } from '../flags/convert.ts';
import { NO_WAIT, OUTPUT, TIMEOUT, YES } from '../flags/options.ts';
import { obstacleOf } from '../restore/obstacles.ts';
import { replacementOf } from '../restore/replacement.ts';
import { chooseSource, type SourceFlags } from '../restore/source.ts';
import { askRestores, undoDetailsOf } from '../restore/undo.ts';
import type { Session } from '../session.ts';
import { confirm, type Consent } from '../terminal/confirm.ts';
import { withProgress } from '../terminal/progress.ts';

interface Options extends SourceFlags, ConvertFlags, Consent {
  readonly keySecret?: string;
  readonly wait: boolean;
}

async function restore(session: Session, reference: string, options: Options): Promise<void> {
  const { kubectl } = session;
  const instance = await getInstance(kubectl, reference);
  requireAwake(instance);
  requireNotStandby(instance, 'Restore');
  const target = instance.metadata.name;
  const [backups, archive] = await Promise.all([listBackups(kubectl, undefined), currentArchiveOf(kubectl, instance)]);
  const current = { ...instance, status: { ...instance.status, archive } };
  const { source, description } = chooseSource(options, current, backups, Date.now());
  const details = source.undo ? undoDetailsOf(instance, await askRestores(kubectl, instance), Date.now()) : '';
  const encryption = options.keySecret === undefined ? undefined : { secretName: options.keySecret };
  const convert = options.convert ? { acceptLoss: options.acceptLoss } : undefined;
  const draft = { metadata: { generateName: `${target}-` }, spec: { instance: target, source, encryption, convert } };
  const obstacle = options.dryRun && (await obstacleOf(kubectl, { instance, spec: draft.spec, backups, archive }));
  if (obstacle) throw new Error(`The dry run failed. ${obstacle}`);
  // Before the question, so that nobody agrees to what the API server then refuses.
  const [plan, tried] = await Promise.all([
    replacementOf(kubectl, instance, description + details),
    kubectl.create(RESTORE, draft, { dryRun: true }),
  ]);
  if (options.acceptLoss) plan.push(`The conversion may leave out: ${options.acceptLoss.join(', ')}.`);
  if (!(await confirm(plan, options, session.signal))) return session.print(tried, '');

  const created = await kubectl.create(RESTORE, draft);
  const { name } = created.metadata;
  session.interruptNote = `Restore ${name} keeps running. Follow it with: ${session.suggest('get', 'pkvrestore', name, '--watch')}`;
  if (!options.wait) return session.print(created, session.interruptNote);

  const ended = await withProgress(`Restore ${name}`, (note) => followRun(kubectl, RESTORE, name, note));
  const { phase, message, undoUntil } = ended.status ?? {};
  const undo = undoUntil
    ? `\nTo undo it, until ${undoUntil}: ${session.suggest('pkv', 'restore', target, '--undo')}`
    : '';
  session.print(ended, phase === 'Failed' ? '' : `Restore ${name}: ${message}${undo}`);
  if (phase === 'Failed') throw new Error(`Restore ${name} failed: ${message}`);
}

export const restoreCommand: PluginCommand = new PluginCommand('restore')
  .description("Replace all of an instance's data with earlier data. It asks first, and can be undone.")
  .argument('<instance>')
  .option('--backup <name>', 'a backup in the namespace, of this instance or another')
  .option('--latest', 'the newest backup or the end of the archive, which may be from after an accident')
  .option('--time <time>', 'the data at this time, from the continuous archive, such as 2026-03-01T14:05:00Z')
  .option('--before-last-flush', 'the data just before the last FLUSHALL or FLUSHDB, from the continuous archive')
  .option('--undo', 'what the last restore or import replaced')
  .option('--key-secret <name>', "the Secret with the age key; the backup's own when absent")
  .addOptions(CONVERT, ACCEPT_LOSS, YES)
  .option('--dry-run', 'say what would happen, and fail if the restore would')
  .addOptions(NO_WAIT, TIMEOUT, OUTPUT)
  .examples(
    'kubectl pkv restore orders --backup before-migration',
    'kubectl pkv restore orders --time 2026-03-01T14:05:00Z --dry-run',
    'kubectl pkv restore orders --undo --yes',
  )
  .runs(restore);
