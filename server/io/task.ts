import type { EngineBinary } from '../../protocol/engine.ts';
import type { Log } from './log.ts';
import type { TaskOptions } from './task-options.ts';

/** What a backup, a restore, a drill or the archiver works with. */
export interface TaskContext extends TaskOptions {
  /** The engine in the program's own image. */
  readonly engine: EngineBinary;
  readonly log: Log;
  readonly signal: AbortSignal;
}
