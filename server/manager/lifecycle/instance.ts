import type { EngineBinary } from '../../../protocol/engine.ts';
import type { Engine } from '../../engine/launch.ts';
import type { Log } from '../../io/log.ts';
import type { Bell } from '../../io/wakeup.ts';
import type { Layout } from '../../volume/layout.ts';
import type { Reserve } from '../../volume/reserve.ts';
import type { VolumeRecord } from '../../volume/state-file.ts';
import type { Lineage } from '../archive/tracker.ts';
import type { Orders } from '../config/source.ts';
import type { Options } from '../options.ts';
import type { Membership } from '../replication/agent.ts';
import type { Restores } from '../restore/coordinator.ts';
import type { Board } from '../status/store.ts';
import type { LossGuard } from './loss-guard.ts';

/** What lasts as long as the manager does, through restarts of its engine. */
export interface Instance {
  readonly options: Options;
  readonly binary: EngineBinary;
  readonly layout: Layout;
  readonly record: VolumeRecord;
  readonly reserve: Reserve;
  readonly orders: Orders;
  readonly loss: LossGuard;
  readonly restores: Restores;
  readonly lineage: Lineage;
  readonly membership: Membership;
  readonly board: Board;
  /** Rings when there is a reason to look again before the next pass is due. */
  readonly bell: Bell;
  readonly log: Log;
  /** The engine, from its launch until it ends. */
  engine?: Engine;
  /** Aborts when the pod is asked to stop. Its reason is `performance.now()` at that moment. */
  readonly stopping: AbortSignal;
}
