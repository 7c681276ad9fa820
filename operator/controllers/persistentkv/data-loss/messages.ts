/** What people are told of lost data. */
import { ACCEPT_LOSS_ANNOTATION, PAUSED_ANNOTATION } from '../../../../crds/names.ts';
import type { DataLoss } from '../../../../crds/spec/data-loss.ts';
import { counted } from '../../../../protocol/counted.ts';
import { expiryNoteOf, type RestoreState } from '../../../../protocol/transfer.ts';
import type { PersistentKV } from '../../../resources/persistentkv.ts';

/** What an instance without its data waits for. */
export type Wait =
  | { readonly phase: 'Restoring' }
  | { readonly phase: 'StartingEmpty' }
  | { readonly phase: 'Halted'; readonly cause: 'Policy' | 'NoStore' | 'Paused' }
  | { readonly phase: 'Halted'; readonly cause: 'Failed'; readonly problem: string };

const CAUSES = {
  Policy: 'storage.whenLost is Halt, so the instance waits for you.',
  NoStore: 'There is no spec.backup to restore from.',
  Paused: `Nothing is done about it until you remove the annotation ${PAUSED_ANNOTATION}.`,
};

export function openMessage({ metadata: { name, namespace }, spec }: PersistentKV, id: string, wait: Wait): string {
  const fact = `No volume of ${name} has its data any more.`;
  if (wait.phase === 'StartingEmpty') return `${fact} It is starting empty.`;
  const accept = `To start empty: kubectl annotate pkv ${name} -n ${namespace} ${ACCEPT_LOSS_ANNOTATION}=${id} --overwrite`;
  if (wait.phase === 'Restoring') {
    return `${fact} The newest state is being restored from its store, which needs no action. ${accept}`;
  }
  const cause =
    wait.cause === 'Failed' ? `The restore failed, and is tried again: ${wait.problem}` : CAUSES[wait.cause];
  const restore = spec.backup
    ? `To choose what to restore: kubectl pkv restore ${name} -n ${namespace}, with --latest, --backup or --time.`
    : `If you have a dump: kubectl pkv import ${name} FILE -n ${namespace}.`;
  return `${fact} ${cause} ${restore} ${accept}`;
}

export function emptyMessage({ detectedAt }: Pick<DataLoss, 'detectedAt'>): string {
  return `The loss of the data was detected at ${detectedAt}, and the instance started empty.`;
}

export function restoredMessage({ detectedAt }: Pick<DataLoss, 'detectedAt'>, restore: RestoreState): string {
  const { point, backupId, takenAt } = restore.provenance ?? {};
  const keys = restore.keys === undefined ? 'the keys were' : counted(restore.keys, 'key was', 'keys were');
  const fact = `The loss of the data was detected at ${detectedAt}, and ${keys} restored`;
  const moment = point?.reached ?? takenAt;
  const expired = expiryNoteOf(restore.expiredKeys);
  if (moment === undefined) return `${fact} from a file. Writes that it lacks are lost.${expired}`;
  const source = point ? 'the archive' : `backup ${backupId}`;
  return `${fact} from ${source}. They hold every write before ${moment}. Later writes may be lost.${expired}`;
}
