/** What many parts share. Each part picks what it uses. Nothing in here may import a part, or there is a cycle. */
import type { EngineBinary } from '../../protocol/engine.ts';
import type { Forks } from '../engine/forks.ts';
import type { Engine } from '../engine/launch.ts';
import type { Log } from '../io/log.ts';
import type { Wakeup } from '../io/wakeup.ts';
import type { Layout } from '../volume/layout.ts';
import type { Reserve } from '../volume/reserve.ts';
import type { StateFile } from '../volume/state-file.ts';
import type { ConfigSource } from './config/source.ts';
import type { Options } from './options.ts';
import type { StatusStore } from './status/store.ts';

/** Lasts as long as the manager's process. */
export interface ManagerContext {
  readonly options: Options;
  readonly binary: EngineBinary;
  readonly layout: Layout;
  readonly stateFile: StateFile;
  readonly reserve: Reserve;
  readonly configSource: ConfigSource;
  readonly statusStore: StatusStore;
  readonly wakeup: Wakeup;
  readonly log: Log;
  readonly stopping: AbortSignal;
}

/** Lasts for one run of the engine. */
export interface RunContext extends ManagerContext {
  readonly engine: Engine;
  readonly forks: Forks;
}
