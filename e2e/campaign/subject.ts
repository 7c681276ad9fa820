import type { Redis } from 'ioredis';
import type { Mode } from '../../protocol/manager.ts';
import type { PartialSpec } from '../integration/support/manager.ts';
import type { Scenario } from './scenario.ts';

/** What a round runs: an engine under the manager, or a bare one. */
export interface Subject extends AsyncDisposable {
  readonly log: readonly string[];
  /** Starts the process, in the mode last asked for. It does not wait. */
  spawn(): Promise<void>;
  /** Waits until clients are served, and throws if that will not happen without a person. */
  connect(): Promise<Redis>;
  /** Asks for another mode. It does not wait. */
  changeMode(mode: Mode): Promise<void>;
  /** Whether the mode last asked for is reported as being in force. */
  hasApplied(): Promise<boolean>;
  /** Calls back once this start is at the point of repairing a torn tail. */
  onRepair(callback: () => void): Disposable;
  stop(): Promise<void>;
  kill(whileFrozen: () => Promise<void>): Promise<void>;
}

export function specOf({ engine, fsync, rdbPreamble }: Scenario, mode: Mode): PartialSpec {
  return {
    engine,
    persistence: { mode, aof: { appendfsync: fsync, rdbPreamble } },
    // A fork of so little data would otherwise be over before a fault could land in it.
    config: { 'rdb-key-save-delay': 3000 },
  };
}
