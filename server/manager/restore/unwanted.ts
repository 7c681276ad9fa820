import { isAutomaticRestore } from '../../../protocol/loss.ts';
import { isCopyRestore } from '../../../protocol/standby.ts';
import type { ManagerContext } from '../context.ts';
import type { LossGuard } from '../lifecycle/loss-guard.ts';
import type { ReplicationAgent } from '../replication/agent.ts';
import { isStandby } from '../standby/rules.ts';

export interface Dependencies extends Pick<ManagerContext, 'configSource'> {
  readonly lossGuard: Pick<LossGuard, 'awaitsRestore'>;
  readonly replication: Pick<ReplicationAgent, 'describe' | 'assignment'>;
}

/**
 * Why this restore must not replace the data. One that no person asked for may be slow, and meanwhile the loss was
 * accepted, a person restored, a member came back with the data, or the standby was promoted.
 */
export function objectionTo({ configSource, lossGuard, replication }: Dependencies, id: string): string | undefined {
  if (isStandby(configSource.policy, replication.assignment)) {
    return isCopyRestore(id)
      ? undefined
      : 'This instance is a standby. Restore its source, or remove spec.standby first.';
  }
  if (isCopyRestore(id)) return 'This instance is no longer a standby.';
  if (!isAutomaticRestore(id) || lossGuard.awaitsRestore) return undefined;
  const { state, position } = replication.describe();
  const awaitsData = state === 'holding' && position === undefined && replication.assignment?.duty === 'hold';
  return awaitsData ? undefined : 'This pod no longer waits for lost data, so nothing is restored automatically.';
}

export function isUnwantedRestore(deps: Dependencies, id: string | undefined): boolean {
  return id !== undefined && objectionTo(deps, id) !== undefined;
}
