/** What a user is told before a restore or an import. */
import type { PersistentKV } from '../../operator/resources/persistentkv.ts';
import { gapRiskOf } from '../../protocol/archive.ts';
import { UNDO_DAYS } from '../../protocol/transfer.ts';
import type { Kubectl } from '../cluster/kubectl.ts';
import { inspectPod } from '../status/inspect.ts';
import { undoUntilOf } from '../status/summary.ts';
import { count } from '../terminal/figures.ts';

export async function replacementOf(kubectl: Kubectl, instance: PersistentKV, source: string): Promise<string[]> {
  const { metadata, status } = instance;
  const [place, live] = await Promise.all([
    kubectl.describe(metadata.namespace),
    status?.primary === undefined ? undefined : inspectPod(kubectl, status.primary).catch(() => undefined),
  ]);
  const present = live?.keys === undefined ? '' : ` (${count(live.keys, 'key')} now)`;
  const replacesUndo = undoUntilOf(live, Date.now()) !== undefined;
  const risk = gapRiskOf('Replacing the data', live?.report.archive ?? status?.archive);
  return [
    `This replaces ALL data of ${metadata.name}${present}, in ${place}, with ${source}.`,
    'Clients are served until the data is checked, and then wait while it loads.',
    `The replaced data is kept for ${UNDO_DAYS} days${replacesUndo ? ', in place of what the last restore replaced' : ''}.`,
    ...(risk ? [`Warning: ${risk}`] : []),
  ];
}
