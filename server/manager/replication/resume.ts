/** When a member that has restarted may go on from its place in the stream. Pure. In any doubt it syncs in full. */
import { isDeepStrictEqual } from 'node:util';
import { lineOfRelease } from '../../../crds/lines.ts';
import type { EngineName, EngineRelease } from '../../../protocol/engine.ts';
import { BEYOND_REPLICAS, type Position } from '../../../protocol/replication.ts';
import { databasesOf } from '../../formats/info.ts';
import type { StreamPosition } from '../../formats/rdb/stream-position.ts';
import type { ResumePoint } from '../../volume/membership.ts';
import type { VolumeState } from '../../volume/state-file.ts';

export type AofFiles = ResumePoint['files'];

/** What the data was like when the engine stopped. */
export interface DataSummary {
  readonly keyspace: string;
  /** The engine's replay of the AOF may give other data than it had. */
  readonly mayReplayWrongly: boolean;
}

export type ResumePlan =
  /** The snapshot names its own place in the stream. */
  { readonly from: 'rdb' } | { readonly from: 'aof'; readonly point: ResumePoint } | { readonly from: 'nothing' };

const FIELD_TTL_IN_USE = /\ncmdstat_h(p?expire(at)?|persist|getex|setex):|,subexpiry=[1-9]/;

/** From the sections `keyspace` and `commandstats` of INFO. */
export function summarize(info: string, engine: EngineName): DataSummary {
  const counts = databasesOf(info).map(({ index, keys, keysWithTtl }) => `${index}:${keys}:${keysWithTtl}`);
  // Redis replays a command on a hash field as if a TTL that has passed since had passed then.
  return { keyspace: counts.join(), mayReplayWrongly: engine === 'redis' && FIELD_TTL_IN_USE.test(info) };
}

function isExact(position: Position | undefined): position is Position {
  return (position?.kind === 'stopped' || position?.kind === 'whole') && position.offset !== BEYOND_REPLICAS;
}

/** After a change of line, a full sync shows that the new engine reads the primary's data, while that still serves. */
function isSameLine(writer: EngineRelease | undefined, engine: EngineRelease): boolean {
  return writer?.name === engine.name && lineOfRelease(writer.version) === lineOfRelease(engine.version);
}

interface Stop {
  /** As it is recorded for the files. */
  readonly position: Position | undefined;
  readonly stream: StreamPosition | undefined;
  readonly data: DataSummary | undefined;
  readonly files: AofFiles | undefined;
}

/** What to record for an AOF, after an orderly stop. The engine records none of it. */
export function resumePointAt({ position, stream, data, files }: Stop): ResumePoint | undefined {
  if (!isExact(position) || stream?.offset !== position.offset || !data || data.mayReplayWrongly) return undefined;
  // A base of commands lacks some pending entries of streams. A full sync brings them back.
  if (!files?.[0]?.name.endsWith('.base.rdb')) return undefined;
  const { streamId, offset, database } = stream;
  return { term: position.term, streamId, offset, database, keyspace: data.keyspace, files };
}

/** Call it once recovery has seen the files, and before the state file forgets the repairs of this start. */
export function planResume(state: VolumeState, engine: EngineRelease, files: AofFiles | undefined): ResumePlan {
  const { membership, source, writer, swap, importing, repairKeys } = state;
  const { position, resume: point, voters = [] } = membership ?? {};
  const isAsLeft = swap === undefined && !importing && repairKeys.length === 0 && isSameLine(writer, engine);
  // Without voters, the engine may be meant to stand alone.
  if (!isAsLeft || voters.length === 0 || !isExact(position)) return { from: 'nothing' };
  if (source === 'rdb') return { from: 'rdb' };
  // An earlier release of the manager keeps the point in the state file, whatever it then does to the data.
  const isCurrent = point?.term === position.term && point.offset === position.offset;
  return source === 'aof' && isCurrent && isDeepStrictEqual(point.files, files)
    ? { from: 'aof', point }
    : { from: 'nothing' };
}
