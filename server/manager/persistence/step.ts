/**
 * The way from any mode to any other. Pure: `PersistenceController` carries each step out.
 *
 * The new files are always complete before the state file names them, and the old ones go only after that. So a kill
 * between any two steps leaves a state file that names complete files.
 */
import type { Mode } from '../../../protocol/manager.ts';
import type { Source } from '../../volume/state-file.ts';

export function sourceFor(mode: Mode): Source {
  if (mode === 'None') return 'none';
  return mode === 'RDB' ? 'rdb' : 'aof';
}

interface ChangeFacts {
  readonly wanted: Source;
  readonly source: Source;
  readonly next?: 'rdb' | 'aof';
  readonly aofEnabled: boolean;
  readonly aofWriteFailed: boolean;
  readonly rewriting: boolean;
  readonly hasManifest: boolean;
  /** Memory may hold writes that the last snapshot lacks. */
  readonly aheadOfSnapshot: boolean;
  /** A snapshot that began after this change was asked for is on the disk. */
  readonly snapshotTaken: boolean;
  readonly mayFork: boolean;
  readonly snapshotFits: boolean;
  readonly rewriteFits: boolean;
}

export type Step =
  | 'done'
  | 'wait'
  | 'noRoom'
  | 'snapshot'
  | 'adoptSnapshot'
  | 'startAof'
  | 'adoptAof'
  | 'abandonAof'
  | 'stopAof'
  | 'stopPersisting';

export function nextStep(facts: ChangeFacts): Step {
  const { wanted, source } = facts;
  if (facts.next === 'aof') {
    // The engine drops its buffer with a failed first rewrite, and then never clears the error that bars writes.
    if (facts.aofWriteFailed) return 'abandonAof';
    if (facts.hasManifest) return 'adoptAof';
    return wanted === 'aof' && facts.rewriting ? 'wait' : 'abandonAof';
  }
  if (source !== 'aof' && facts.aofEnabled) return 'stopAof';
  if (source === wanted && facts.next === undefined) return 'done';
  if (wanted === 'none') return 'stopPersisting';

  // On the way to an AOF too: a kill in its first rewrite falls back to the snapshot, which may be an hour old.
  if (facts.snapshotTaken) {
    if (source !== 'rdb') return 'adoptSnapshot';
  } else if (wanted === 'rdb' || facts.aheadOfSnapshot) {
    return fork('snapshot', facts.snapshotFits, facts);
  }
  return fork('startAof', facts.rewriteFits, facts);
}

function fork(step: Step, fits: boolean, { mayFork }: ChangeFacts): Step {
  if (!fits) return 'noRoom';
  return mayFork ? step : 'wait';
}
