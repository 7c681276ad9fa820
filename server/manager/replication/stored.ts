/** What a member's state file says about the data that an engine has just loaded. */
import { BEYOND_REPLICAS, comparePositions, type Position } from '../../../protocol/replication.ts';
import { NEVER_A_MEMBER } from '../../volume/membership.ts';
import type { Source, VolumeState } from '../../volume/state-file.ts';
import { asOnDisk } from './durable-position.ts';

const LOSSY_REPAIRS = new Set(['AofShortened', 'AofTruncated', 'ReplayErrors', 'WritesLost']);

/** The position of data that came from no primary. */
export function ownPosition({ id = '', membership = NEVER_A_MEMBER }: VolumeState): Position {
  return { history: membership.history ?? id, term: membership.term, offset: BEYOND_REPLICAS, kind: 'whole' };
}

/** What is left of an exact position once the data may change again. */
export function loosened(position: Position | undefined, source: Source | undefined): Position | undefined {
  return position?.kind === 'whole' || position?.kind === 'stopped' ? asOnDisk(position, source) : position;
}

/** The position of the files of an engine that has stopped gracefully. */
export function sealed(position: Position | undefined, source: Source | undefined): Position | undefined {
  if (source === 'none') return undefined;
  return position?.kind === 'live' ? { ...position, kind: 'stopped' } : position;
}

/** The recorded position, or where the AOF is known to end if that is further. */
export function positionOfFiles(
  { source, membership }: VolumeState,
  ofAof: Position | undefined,
): Position | undefined {
  const recorded = membership?.position;
  if (source === 'none') return undefined;
  if (source !== 'aof' || !ofAof || ofAof.history !== membership?.history) return recorded;
  if (!recorded) return ofAof;
  return recorded.kind === 'atLeast' && comparePositions(ofAof, recorded) > 0 ? ofAof : recorded;
}

/** Whether a repair of this start has taken writes from the files. */
export function wasShortened({ incidents, repairKeys }: VolumeState): boolean {
  const repairs = incidents.slice(Math.max(0, incidents.length - repairKeys.length));
  return repairs.some(({ reason }) => LOSSY_REPAIRS.has(reason));
}

interface Loaded {
  readonly isFirstPod: boolean;
  readonly hasKeys: boolean;
  readonly ofAof?: Position;
}

/** Call it before the state file forgets the repairs of this start. */
export function positionAtStart(state: VolumeState, { isFirstPod, hasKeys, ofAof }: Loaded): Position | undefined {
  const { source, importing, membership } = state;
  if (importing) return ownPosition(state);
  if (source === 'none') return undefined;
  if (!membership && isFirstPod) return ownPosition(state);
  // No other pod ever stood alone, so this is a copy of such a volume, of any age.
  if (!membership) return hasKeys ? { ...ownPosition(state), offset: 0, kind: 'snapshot', intact: true } : undefined;

  const { history } = membership;
  const position = positionOfFiles(state, ofAof);
  if (!position) return hasKeys && history ? { history, term: 0, offset: 0, kind: 'snapshot' } : undefined;
  return wasShortened(state) ? { ...position, kind: 'snapshot', intact: undefined } : position;
}
