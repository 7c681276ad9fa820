/** From the flags of `restore` to a source, refusing here what the operator would wait ten minutes for. */
import { EXPIRED } from '../../crds/backup.ts';
import type { RestoreSpec } from '../../crds/restore.ts';
import { instantOf } from '../../crds/time.ts';
import type { Backup } from '../../operator/resources/jobs/kinds.ts';
import type { PersistentKV } from '../../operator/resources/persistentkv.ts';
import type { Window } from '../../protocol/archive.ts';
import { isRestorable, timeOfBackup } from '../cluster/backups.ts';
import { spansOf } from '../status/render.ts';
import { ago, count, span } from '../terminal/figures.ts';

export type SourceFlags = Readonly<RestoreSpec['source']>;

interface Choice {
  readonly source: RestoreSpec['source'];
  readonly description: string;
}

function chooseBackup(backup: Backup, { metadata }: PersistentKV, now: number): Choice {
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

export function parseTime(time: string): number {
  const at = instantOf(time);
  if (at !== undefined) return at;
  throw new Error(`"${time}" is not a time with seconds and an offset. Write one such as 2026-03-01T14:05:00Z.`);
}

/** A restore drops the fraction of a second, unless it names a window's exact end. */
export function covers(windows: readonly Window[], at: number): boolean {
  const second = Math.floor(at / 1000) * 1000;
  return windows.some(({ from, to }) => {
    const end = to === undefined ? Infinity : Date.parse(to);
    return at === end || (Date.parse(from) <= second && second <= end);
  });
}

/** With no time, the moment before the last flush. */
function chooseMoment(time: string | undefined, { metadata, spec, status }: PersistentKV, now: number): Choice {
  if (!spec.backup) throw new Error(`${metadata.name} has no spec.backup, so it has no archive. Name a backup.`);
  if (time === undefined) {
    return {
      source: { beforeLastFlush: true },
      description: 'the data just before the last FLUSHALL or FLUSHDB in its archive',
    };
  }
  const at = parseTime(time);
  if (at > now) throw new Error(`${time} is ${span((at - now) / 1000)} in the future. Check its offset.`);
  const windows = status?.archive?.windows ?? [];
  // The store may hold more than the status lists, so the Job has the last word. It changes nothing if it finds no data.
  const doubt = covers(windows, at)
    ? ''
    : `, which is OUTSIDE the known windows (${spansOf(windows) || 'there are none'})`;
  return {
    source: { time },
    description: `the data as it was at ${time} (${ago(new Date(at).toISOString(), now)})${doubt}`,
  };
}

/** `backups` are those of the namespace, oldest first. */
export function chooseSource(
  flags: SourceFlags,
  instance: PersistentKV,
  backups: readonly Backup[],
  now: number,
): Choice {
  const { name } = instance.metadata;
  const given = [flags.backup, flags.latest, flags.time, flags.beforeLastFlush, flags.undo].filter(
    (flag) => flag !== undefined,
  );
  if (given.length !== 1) {
    throw new Error('Pass exactly one of --backup, --latest, --time, --before-last-flush and --undo.');
  }
  if (flags.undo) return { source: { undo: true }, description: 'what the last restore or import replaced' };

  if (flags.time !== undefined || flags.beforeLastFlush) return chooseMoment(flags.time, instance, now);
  if (flags.backup !== undefined) {
    const backup = backups.find(
      ({ metadata, status }) => flags.backup === metadata.name || flags.backup === status?.id,
    );
    if (!backup) throw new Error(`There is no backup "${flags.backup}" in this namespace. See kubectl pkv backups.`);
    return chooseBackup(backup, instance, now);
  }
  if (instance.spec.backup?.continuous) {
    return { source: { latest: true }, description: 'the newest data in its store' };
  }
  // By name, so that a backup made while the user thinks cannot take the place of the one that was agreed to.
  const latest = backups.findLast((backup) => backup.spec.instance === name && isRestorable(backup));
  if (latest) return chooseBackup(latest, instance, now);
  if (!instance.spec.backup) throw new Error(`${name} has no backups and no spec.backup. Set it, or name a backup.`);
  return { source: { latest: true }, description: 'the newest backup in its store' };
}
