/** Which moment of the source the data has reached: in memory, and in the files. It does no I/O. */
import type { Checkpoint } from '../../../protocol/follower.ts';
import type { Copy } from '../../../protocol/standby.ts';
import type { Source } from '../../volume/state-file.ts';
import { DurablePosition } from '../replication/durable-position.ts';
import type { ReplicationInfo } from '../replication/info.ts';

/** An engine that is further behind than this many is known to have reached less than it has. */
const CHECKPOINTS_KEPT = 200;
/** DurablePosition times any position, and only its timing is wanted here. */
const NO_POSITION = { history: '', term: 0, offset: 0, kind: 'live' } as const;

export class CopyTracker {
  /** The latest that the engine has applied. */
  reached: Checkpoint | undefined;
  #ahead: Checkpoint[] = [];
  readonly #durable = new DurablePosition();
  readonly #copyAt = new WeakMap<ReplicationInfo, Copy>();

  constructor(stored: Copy | undefined) {
    this.reset(stored);
  }

  /** For data that holds this copy whatever its offset is. */
  reset(copy: Copy | undefined): void {
    this.reached = copy && { offset: 0, copy };
    this.#ahead = [];
    this.#durable.observe(undefined, undefined);
  }

  withdraw(): void {
    this.#ahead = [];
  }

  expect(checkpoints: readonly Checkpoint[]): void {
    this.#ahead = [...this.#ahead, ...checkpoints].slice(0, CHECKPOINTS_KEPT);
  }

  /** Answers a copy that the files have now reached, even after a power cut. */
  observe(info: ReplicationInfo, source: Source | undefined, now: number): Copy | undefined {
    const count = this.#ahead.findLastIndex(({ offset }) => offset <= info.offset) + 1;
    this.reached = this.#ahead.splice(0, count).at(-1) ?? this.reached;
    const copy = source === 'aof' && info.aofFailing ? undefined : this.reached?.copy;
    if (copy) this.#copyAt.set(info, copy);
    const settled = this.#durable.observe(copy && { at: now, position: NO_POSITION, info, mark: undefined }, source);
    return settled && this.#copyAt.get(settled.info);
  }
}
