import { isAutomaticRestore } from '../../../protocol/loss.ts';
import type { Instance } from '../lifecycle/instance.ts';

/**
 * Whether this is a restore that no person asked for, and that would now replace something: its Job may be slow, and
 * meanwhile the loss was accepted, a person restored, or a member came back with the data.
 */
export function isUnwantedRestore({ loss, membership }: Pick<Instance, 'loss' | 'membership'>, id = ''): boolean {
  if (!isAutomaticRestore(id) || loss.awaitsRestore) return false;
  const { state, position } = membership.describe();
  return !(state === 'holding' && position === undefined && membership.assignment?.duty === 'hold');
}
