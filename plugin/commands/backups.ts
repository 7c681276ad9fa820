import { EXPIRED } from '../../crds/backup.ts';
import { isHeld, type Backup } from '../../operator/resources/jobs/kinds.ts';
import { PERSISTENT_KV, type PersistentKV } from '../../operator/resources/persistentkv.ts';
import { isRestorable, listBackups, timeOfBackup } from '../cluster/backups.ts';
import { plainName } from '../cluster/instances.ts';
import { PluginCommand } from '../command.ts';
import { OUTPUT } from '../flags/options.ts';
import type { Session } from '../session.ts';
import { count, secondsSince, size, span } from '../terminal/figures.ts';
import { table } from '../terminal/layout.ts';

interface Options {
  readonly allNamespaces?: boolean;
}

const HEADINGS = ['NAMESPACE', 'NAME', 'INSTANCE', 'STATE', 'TAKEN', 'AGE', 'KEYS', 'SIZE', 'METHOD', 'NOTE'];

/** Why retention leaves it alone, if it does. */
function holdOn(backup: Backup, instances: readonly PersistentKV[]): string | undefined {
  const { metadata, spec, status } = backup;
  const instance = instances.find(
    (each) => each.metadata.name === spec.instance && each.metadata.namespace === metadata.namespace,
  );
  if (!instance || !isRestorable(backup)) return undefined;
  if (isHeld(instance, backup)) return 'Held: from before a loss of data. See release-hold.';
  const isEarlier = status?.instanceUid !== undefined && status.instanceUid !== instance.metadata.uid;
  return isEarlier ? 'Kept: from an earlier instance with this name.' : undefined;
}

function rowOf(backup: Backup, instances: readonly PersistentKV[], now: number): string[] {
  const { namespace = '', name } = backup.metadata;
  const { phase = 'Pending', reason, takenAt, keys, storedBytes, method, message, warning } = backup.status ?? {};
  return [
    namespace,
    name,
    backup.spec.instance,
    reason === EXPIRED ? EXPIRED : phase,
    takenAt?.replace(/\.\d+Z$/, 'Z') ?? '-',
    span(secondsSince(timeOfBackup(backup), now)),
    keys === undefined ? '-' : count(keys),
    storedBytes === undefined ? '-' : size(storedBytes),
    method ?? '-',
    [holdOn(backup, instances), isRestorable(backup) ? warning : message].filter(Boolean).join(' '),
  ];
}

async function list(session: Session, reference: string | undefined, { allNamespaces }: Options): Promise<void> {
  // The instance need not exist: its backups outlive it.
  const instance = reference === undefined ? undefined : plainName(reference);
  const scope = allNamespaces ? ['--all-namespaces'] : [];
  const [items, instances] = await Promise.all([
    listBackups(session.kubectl, instance, ...scope),
    // The user may have the right to see only backups.
    session.kubectl.list(PERSISTENT_KV, ...scope).catch(() => []),
  ]);
  const rows = [HEADINGS, ...items.map((backup) => rowOf(backup, instances, Date.now()))];
  if (items.length === 0) console.error(`No backups${instance === undefined ? '' : ` of ${instance}`} found.`);
  const text = items.length === 0 ? '' : table(rows.map((row) => row.slice(allNamespaces ? 0 : 1)));
  session.print({ apiVersion: 'v1', kind: 'List', items }, text);
}

export const backupsCommand: PluginCommand = new PluginCommand('backups')
  .description('List backups, oldest first, with when each was taken and how many keys it holds.')
  .argument('[instance]', 'all instances when absent')
  .option('-A, --all-namespaces', 'look in every namespace')
  .addOption(OUTPUT)
  .examples('kubectl pkv backups orders', 'kubectl pkv backups -A -o json')
  .runs(list);
