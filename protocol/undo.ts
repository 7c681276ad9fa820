/** Where the data that an instance's last restore replaced is kept. Only the member that ran that restore has it. */
import { UNDO_DAYS, type RestoreState } from './transfer.ts';

export const NOTHING_TO_UNDO = `There is nothing to undo: the data that a restore replaces is kept for ${UNDO_DAYS} days.`;

/** A pod, and the restores that it reports. Those are absent if it does not answer. */
export interface PodRestores {
  readonly pod: string;
  readonly restores: readonly RestoreState[] | undefined;
}

export type UndoPlan =
  | { readonly kind: 'possible'; readonly restore: RestoreState }
  | { readonly kind: 'refused'; readonly message: string };

export function lastCompletedOf(restores: readonly RestoreState[] = []): RestoreState | undefined {
  return restores.findLast(({ phase }) => phase === 'Completed');
}

export function supersededOn(pod: string): string {
  return (
    `${pod} keeps only the data from before an earlier restore. It has since synced from a primary on which a later restore ran, ` +
    'or may have run. Restore a backup or a point in time instead.'
  );
}

/** Whether an undo on the primary would bring back what the instance's last restore replaced. */
export function planUndo(instance: string, primary: string, members: readonly PodRestores[], now: number): UndoPlan {
  const refused = (message: string): UndoPlan => ({ kind: 'refused', message });
  const copies = members.flatMap(({ pod, restores }) => {
    const restore = lastCompletedOf(restores);
    const until = Date.parse(restore?.undoUntil ?? '');
    return restore && until > now ? [{ pod, restore, until }] : [];
  });
  // A manager that leaves out `replaced` does not notice restores elsewhere, so then the clocks have to decide.
  const latest = copies
    .filter(({ restore }) => !restore.superseded)
    .toSorted((a, b) => a.until - b.until)
    .at(-1);
  if (latest && latest.pod !== primary) {
    return refused(
      `The data from before the last restore is kept on ${latest.pod}, and the primary is now ${primary}. ` +
        `Run kubectl pkv switchover ${instance} --to ${latest.pod}, then undo again.`,
    );
  }
  const silent = members.filter(({ restores }) => restores === undefined).map(({ pod }) => pod);
  if (latest && (latest.restore.replaced || silent.length === 0)) return { kind: 'possible', restore: latest.restore };
  if (silent.length > 0) {
    const pods = silent.join(' or ');
    return refused(`The last restore may have run on ${pods}, which does not answer. Undo again when it is up.`);
  }
  return refused(copies.some(({ pod }) => pod === primary) ? supersededOn(primary) : NOTHING_TO_UNDO);
}
