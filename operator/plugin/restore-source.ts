/** From the flags of `restore` to a source, refusing here what the operator would wait ten minutes for. */
import { EXPIRED } from '../../crds/backup.ts';
import type { RestoreSpec } from '../../crds/restore.ts';
import type { Instance } from '../instance/instance.ts';
import type { Backup } from '../jobs/resources.ts';
import { isRestorable, timeOfBackup } from './cluster/backups.ts';
import { ago, count } from './terminal/figures.ts';

export interface SourceFlags {
  readonly backup?: string;
  readonly latest?: boolean;
  readonly undo?: boolean;
}

export interface Choice {
  readonly source: RestoreSpec['source'];
  readonly description: string;
}

function chooseBackup(backup: Backup, { metadata }: Instance, now: number): Choice {
  const { name } = backup.metadata;
  const { phase = 'Pending', reason, keys = 0 } = backup.status ?? {};
  if (reason === EXPIRED) throw new Error(`Retention has removed the data of backup ${name}. Name another.`);
  if (!isRestorable(backup)) throw new Error(`Backup ${name} is ${phase}. Name one that is Completed.`);
  const origin = backup.spec.instance === metadata.name ? '' : ` of the instance ${backup.spec.instance}`;
  const time = timeOfBackup(backup);
  return {
    source: { backup: name },
    description: `backup ${name}${origin} (${count(keys, 'key')}, taken ${ago(time, now)}, at ${time})`,
  };
}

/** `backups` are those of the namespace, oldest first. */
export function chooseSource(flags: SourceFlags, instance: Instance, backups: readonly Backup[], now: number): Choice {
  const { name } = instance.metadata;
  const given = [flags.backup, flags.latest, flags.undo].filter((flag) => flag !== undefined);
  if (given.length !== 1) throw new Error('Pass exactly one of --backup, --latest and --undo.');
  if (flags.undo) return { source: { undo: true }, description: 'what the last restore or import replaced' };

  if (flags.backup !== undefined) {
    const backup = backups.find(
      ({ metadata, status }) => flags.backup === metadata.name || flags.backup === status?.id,
    );
    if (!backup) throw new Error(`There is no backup "${flags.backup}" in this namespace. See kubectl pkv backups.`);
    return chooseBackup(backup, instance, now);
  }
  // By name, so that a backup made while the user thinks cannot take the place of the one that was agreed to.
  const latest = backups.findLast((backup) => backup.spec.instance === name && isRestorable(backup));
  if (latest) return chooseBackup(latest, instance, now);
  if (!instance.spec.backup) throw new Error(`${name} has no backups and no spec.backup. Set it, or name a backup.`);
  return { source: { latest: true }, description: 'the newest backup in its store' };
}
