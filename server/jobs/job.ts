import type { EngineBinary } from '../engine/binary.ts';
import type { Log } from '../log.ts';
import type { Options } from './options.ts';

/** What every task works with. */
export interface Job extends Options {
  /** The engine in the Job's own image. */
  readonly engine: EngineBinary;
  readonly log: Log;
  readonly signal: AbortSignal;
}
