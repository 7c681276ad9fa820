import type { EngineBinary } from '../../../protocol/engine.ts';
import type { Engine } from '../../engine/launch.ts';
import type { Log } from '../../io/log.ts';
import type { Wakeup } from '../../io/wakeup.ts';
import type { Layout } from '../../volume/layout.ts';
import type { Reserve } from '../../volume/reserve.ts';
import type { StateFile } from '../../volume/state-file.ts';
import type { ArchiveTracker } from '../archive/tracker.ts';
import type { ConfigSource } from '../config/source.ts';
import type { Options } from '../options.ts';
import type { ReplicationAgent } from '../replication/agent.ts';
import type { RestoreCoordinator } from '../restore/coordinator.ts';
import type { StatusStore } from '../status/store.ts';
import type { LossGuard } from './loss-guard.ts';

/** What lasts as long as the manager does, through restarts of its engine. */
export interface Instance {
  readonly options: Options;
  readonly binary: EngineBinary;
  readonly layout: Layout;
  readonly record: StateFile;
  readonly reserve: Reserve;
  readonly configSource: ConfigSource;
  readonly loss: LossGuard;
  readonly restores: RestoreCoordinator;
  readonly lineage: ArchiveTracker;
  readonly membership: ReplicationAgent;
  readonly statusStore: StatusStore;
  /** Rings when there is a reason to look again before the next pass is due. */
  readonly wakeup: Wakeup;
  readonly log: Log;
  /** The engine, from its launch until it ends. */
  engine?: Engine;
  /** Aborts when the pod is asked to stop. Its reason is `performance.now()` at that moment. */
  readonly stopping: AbortSignal;
}
