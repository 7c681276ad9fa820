/** What `restore --undo` would put in place, from the pods themselves. */
import { timeOf } from '../../crds/time.ts';
import { nameOf } from '../../operator/resources/identity.ts';
import { podCountOf, type PersistentKV } from '../../operator/resources/persistentkv.ts';
import { UNDO_KEPT_MS } from '../../protocol/transfer.ts';
import { planUndo, type PodRestores } from '../../protocol/undo.ts';
import type { Kubectl } from '../cluster/kubectl.ts';
import { askReport } from '../cluster/tunnel.ts';
import { ago, count } from '../terminal/figures.ts';

export function askRestores(kubectl: Kubectl, instance: PersistentKV): Promise<PodRestores[]> {
  const pods = Array.from({ length: podCountOf(instance) }, (_, ordinal) => nameOf('pod', instance, ordinal));
  return Promise.all(
    pods.map(async (pod) => ({ pod, restores: (await askReport(kubectl, pod).catch(() => undefined))?.restores })),
  );
}

/** What the prompt adds about the copy. It throws if the undo would be refused. */
export function undoDetailsOf(
  { metadata, status }: PersistentKV,
  members: readonly PodRestores[],
  now: number,
): string {
  const primary = members.find(({ pod }) => pod === status?.primary);
  // As without the right to port-forward. The Job makes the same check.
  if (!primary?.restores) return ' (the primary did not answer, so its time and size are not known)';
  const plan = planUndo(metadata.name, primary.pod, members, now);
  if (plan.kind === 'refused') throw new Error(plan.message);
  const { replaced, undoUntil = '' } = plan.restore;
  const at = replaced?.at ?? new Date(Date.parse(undoUntil) - UNDO_KEPT_MS).toISOString();
  const keys = replaced?.keys === undefined ? 'an unknown number of keys' : count(replaced.keys, 'key');
  return ` (${keys}, as of ${ago(at, now)}, at ${timeOf(Date.parse(at))})`;
}
