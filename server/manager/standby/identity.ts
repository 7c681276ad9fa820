import { lastLossOf } from '../../../protocol/retention.ts';
import { markOf, type Identity } from '../../../protocol/standby.ts';
import { lastCompletedOf } from '../../../protocol/undo.ts';
import type { VolumeState } from '../../volume/state-file.ts';
import { ownPosition } from '../replication/stored.ts';

/** What a primary tells its standbys. `lostInElection` is the operator's knowledge, which the volume lacks. */
export function identityOf(state: VolumeState, lostInElection: number = 0, stopped?: string): Identity {
  const lostOnVolume = lastLossOf(state, state.membership?.voters);
  const restore = lastCompletedOf(state.restores);
  return {
    history: markOf(ownPosition(state).history),
    lostAt: Math.max(lostInElection, lostOnVolume === undefined ? 0 : Date.parse(lostOnVolume)) || undefined,
    restore: restore && markOf(restore.id),
    promotedFrom: state.promotion?.from,
    stopped,
  };
}
