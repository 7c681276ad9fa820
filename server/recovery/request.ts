import type { EngineBinary, EngineRelease } from '../../protocol/engine.ts';
import type { Finding, Policy } from '../../protocol/manager.ts';
import type { Layout } from '../volume/layout.ts';
import type { Repair } from '../volume/state-file.ts';

/** What recovery needs to know about a volume whose engine is stopped. */
export interface RecoveryRequest {
  readonly layout: Layout;
  /** The files that hold the data. They must exist. */
  readonly source: 'aof' | 'rdb';
  readonly engine: EngineBinary;
  /** The engine that last ran on this volume, if the manager has seen one. */
  readonly writer?: EngineRelease;
  /** The modules that it had. */
  readonly modules?: readonly string[];
  readonly onCorruption: Policy['onCorruption'];
  /** The engine failed to append to these AOF files, so NULs between two whole commands stand for no data. */
  readonly hadWriteError: boolean;
  /** The size of each AOF file at the last clean shutdown, by name, if the engine has not run since. */
  readonly sealedSizes?: Readonly<Record<string, number>>;
  /** Records a repair on the disk. Called before the repair is made, so that a crash cannot hide one. */
  readonly record: (repair: Repair) => Promise<void>;
  readonly signal: AbortSignal;
}

export interface Halt extends Finding {
  /** The start of the message, before the advice. Absent if the message has no advice to leave out. */
  readonly cause?: string;
}

export type Recovery =
  /** The engine may start, from these files. A Truncate can leave a source other than the one asked for. */
  { readonly kind: 'ready'; readonly source: 'aof' | 'rdb' | 'none' } | ({ readonly kind: 'halted' } & Halt);
