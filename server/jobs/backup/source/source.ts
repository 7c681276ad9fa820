import type { DataFormat } from '../../../../protocol/transfer.ts';
import { parseInfo, releaseOf } from '../../../engine/info.ts';
import type { CommandHead } from '../../../formats/aof/commands.ts';
import type { Chunks } from '../../../io/streams/chunks.ts';
import type { Contents, Manifest } from '../../../repository/backups/manifest.ts';
import type { Inspection } from '../../../repository/inspect/inspect.ts';
import type { Connection } from './connection.ts';

/** An instance's data, on its way out. */
export interface Source {
  readonly format: DataFormat;
  /** The data holds every write acknowledged before this. */
  readonly takenAt: Date;
  readonly engine: Manifest['engine'];
  readonly chunks: Chunks;
  /** Where it is known beforehand. */
  readonly bytes?: number;
  readonly onCommand?: (command: CommandHead) => void;
  /** Once the whole stream has been inspected. */
  contents(inspection: Inspection): Contents;
}

export async function readInfo(connection: Connection): Promise<string> {
  const [info = ''] = await connection.call('INFO', 'server', 'memory', 'persistence', 'keyspace');
  return info;
}

export async function describeEngine(connection: Connection, info: string): Promise<Manifest['engine']> {
  const [, databases] = await connection.call('CONFIG', 'GET', 'databases');
  return { ...releaseOf(info), usedMemory: parseInfo(info, 0).dataMemory, databases: Number(databases) };
}
