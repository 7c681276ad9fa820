import type { Lineage } from '../archive/manager/lineage.ts';
import type { Reserve } from '../disk/reserve.ts';
import type { EngineBinary } from '../engine/binary.ts';
import type { Engine } from '../engine/launch.ts';
import type { Log } from '../log.ts';
import type { LossGuard } from '../loss/guard.ts';
import type { Options } from '../options.ts';
import type { Orders } from '../policy/orders.ts';
import type { Membership } from '../replication/membership.ts';
import type { Board } from '../report/board.ts';
import type { Restores } from '../restore/restores.ts';
import type { Layout } from '../volume/layout.ts';
import type { VolumeRecord } from '../volume/record.ts';
import type { Bell } from './bell.ts';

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
