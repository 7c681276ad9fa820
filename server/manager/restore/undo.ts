/** How a member learns that the data it keeps for an undo is no longer that of the instance's last restore. */
import { BEYOND_REPLICAS, type Assignment } from '../../../protocol/replication.ts';
import type { RestoreState } from '../../../protocol/transfer.ts';
import type { StoredMembership } from '../../volume/membership.ts';

/**
 * The member's last restore, as it stands once the assignment is carried out. Undefined if nothing changes.
 *
 * Every restore is followed by an election, whose winner has data that no replica can have. A member that sees each
 * term therefore sees each restore. One that has missed a term cannot rule one out.
 */
export function afterAssignment(
  last: RestoreState,
  { duty, term, history, primary }: Pick<Assignment, 'duty' | 'term' | 'history' | 'primary'>,
  stored: Pick<StoredMembership, 'term' | 'history'>,
): RestoreState | undefined {
  if (last.superseded || last.undoUntil === undefined || (duty !== 'lead' && duty !== 'follow')) return undefined;
  if (duty === 'follow' && history !== stored.history) return { ...last, superseded: true };
  if (term <= (last.latestInTerm ?? 0)) return undefined;
  const since = primary?.since;
  const continues = since && since.offset !== BEYOND_REPLICAS && since.term <= (last.latestInTerm ?? stored.term);
  return duty === 'lead' || continues ? { ...last, latestInTerm: term } : { ...last, superseded: true };
}
