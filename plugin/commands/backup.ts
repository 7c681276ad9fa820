import { BACKUP, type Backup } from '../../operator/resources/jobs/kinds.ts';
import { getInstance, requireAwake } from '../cluster/instances.ts';
import { followRun } from '../cluster/runs.ts';
import { PluginCommand } from '../command.ts';
import { NO_WAIT, OUTPUT, TIMEOUT } from '../flags/options.ts';
import type { Session } from '../session.ts';
import { count, size, span } from '../terminal/figures.ts';
import { withProgress } from '../terminal/progress.ts';

interface Options {
  readonly name?: string;
  readonly wait: boolean;
}

function describe({ metadata, status }: Backup): string {
  const { keys = 0, storedBytes = 0, seconds = 0, location, warning } = status ?? {};
  const facts = `${count(keys, 'key')}, ${size(storedBytes)}, in ${span(seconds)}`;
  return [
    `Backup ${metadata.name} is verified: ${facts}.`,
    `Stored as ${location}`,
    ...(warning ? [`Warning: ${warning}`] : []),
  ].join('\n');
}

async function backUp(session: Session, reference: string, options: Options): Promise<void> {
  const { kubectl } = session;
  const instance = await getInstance(kubectl, reference);
  requireAwake(instance);
  const { metadata, spec } = instance;
  if (!spec.backup) {
    const instead = session.suggest('pkv', 'export', metadata.name, 'dump.rdb');
    throw new Error(
      `${metadata.name} has no spec.backup, so there is no store. Set it, or take a local copy: ${instead}`,
    );
  }
  const naming = options.name === undefined ? { generateName: `${metadata.name}-` } : { name: options.name };
  const created = await kubectl.create(BACKUP, { metadata: naming, spec: { instance: metadata.name } });
  const { name } = created.metadata;
  session.interruptNote = `Backup ${name} keeps running. Follow it with: ${session.suggest('get', 'pkvbackup', name, '--watch')}`;
  if (!options.wait) return session.print(created, session.interruptNote);

  const backup = await withProgress(`Backup ${name}`, (note) => followRun(kubectl, BACKUP, name, note));
  const failed = backup.status?.phase === 'Failed';
  session.print(backup, failed ? '' : describe(backup));
  if (failed) throw new Error(`Backup ${name} failed: ${backup.status?.message}`);
}

export const backupCommand: PluginCommand = new PluginCommand('backup')
  .description('Back up now to the store of spec.backup, and wait until the backup is verified.')
  .argument('<instance>')
  .option('--name <name>', "the backup's name; a generated one when absent")
  .addOptions(NO_WAIT, TIMEOUT, OUTPUT)
  .examples('kubectl pkv backup orders', 'kubectl pkv backup orders --name before-migration -o json')
  .runs(backUp);
