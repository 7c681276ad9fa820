import { isAutomaticRestore } from '../../../protocol/loss.ts';
import type { LossGuard } from '../lifecycle/loss-guard.ts';
import type { ReplicationAgent } from '../replication/agent.ts';

export interface Dependencies {
  readonly lossGuard: Pick<LossGuard, 'awaitsRestore'>;
  readonly replication: Pick<ReplicationAgent, 'describe' | 'assignment'>;
}

/**
 * Whether this is a restore that no person asked for, and that would now replace something: its Job may be slow, and
 * meanwhile the loss was accepted, a person restored, or a member came back with the data.
 */
export function isUnwantedRestore({ lossGuard, replication }: Dependencies, id = ''): boolean {
  if (!isAutomaticRestore(id) || lossGuard.awaitsRestore) return false;
  const { state, position } = replication.describe();
  return !(state === 'holding' && position === undefined && replication.assignment?.duty === 'hold');
}
