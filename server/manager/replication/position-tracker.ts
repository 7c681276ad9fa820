import { BEYOND_REPLICAS, type Position } from '../../../protocol/replication.ts';
import type { StreamPosition } from '../../formats/rdb/stream-position.ts';
import type { Source } from '../../volume/state-file.ts';
import type { ReplicationInfo } from './info.ts';

export interface Stream extends Pick<Position, 'history' | 'term'> {
  /** Where its primary's data stood when it was elected. */
  readonly since?: Pick<Position, 'term' | 'offset'>;
}

/**
 * A replica that resumes its stream under a new primary is attached before it has what that primary was elected with.
 * With the new term, it would beat a member that has those writes. A full sync brings them all, whatever its offset.
 */
function lacksStart(position: Position, offset: number, { term, since }: Stream): boolean {
  if (!since || since.offset === BEYOND_REPLICAS) return false;
  return position.term !== term && offset < since.offset;
}

/** Follows where the data in an engine's memory stands, from one look at it to the next. */
export class PositionTracker {
  position: Position | undefined;
  /** The latest moment at which the stream may have grown. */
  grewAt: number;
  /** The files lack the data of the last full sync: until its rewrite ends, a crash brings back the old. */
  #unwritten = false;
  #rewritesWhenWritten: number | undefined;
  #last: ReplicationInfo | undefined;
  /** The stream that the engine started in. */
  #firstStreamId: string | undefined;
  /** As of the last time at which it was known in full. */
  #detachedAt: StreamPosition | undefined;

  /** `resumedAt` is the place in the stream that the engine was started at, if the manager chose one. */
  constructor(position: Position | undefined, startedAt: number, resumedAt?: StreamPosition) {
    this.position = position;
    this.grewAt = startedAt;
    this.#detachedAt = resumedAt;
  }

  /** Where an engine that holds would ask a primary to go on. */
  get streamPosition(): StreamPosition | undefined {
    // The rewrite may be that of a full sync which no look has seen, and then the AOF has the data from before it.
    const known = this.#last?.rewriteFailed ? undefined : this.#detachedAt;
    return known?.streamId === this.#last?.streamId && known?.offset === this.#last?.offset ? known : undefined;
  }

  /** `stream` is the one that the engine leads or is told to follow. With the term's password it can reach no other. */
  observe(info: ReplicationInfo, role: 'primary' | 'replica' | 'neither', stream: Stream, now: number): void {
    // A small full sync can end before the first look, which then has nothing to compare with.
    if (this.#last === undefined && role === 'replica' && info.up) this.#unwritten = true;
    const last = this.#last ?? info;
    this.#last = info;
    this.#rewritesWhenWritten ??= info.rewrites;
    this.#firstStreamId ??= info.streamId;
    // A full sync that fails can leave the engine empty at its old offset. Only the rewrite after it shows that.
    const isRewritten = info.rewrites !== last.rewrites || !info.aofSettled;
    if (info.loading || (role !== 'neither' && isRewritten)) this.#detachedAt = undefined;
    if (info.offset !== last.offset || info.loading) this.grewAt = now;
    // A link can come and go between two looks. After a restart in the same stream, only the offset shows that.
    const hadLink = info.streamId !== last.streamId || (this.position?.kind !== 'live' && info.offset !== last.offset);
    const joined = role === 'replica' && (info.up ? !last.up || last.loading : hadLink);
    if (joined && info.rewrites !== this.#rewritesWhenWritten) this.#unwritten = true;
    if (info.loading) this.#unwritten = true;
    else if (info.aofSettled) this.#unwritten = false;
    if (!this.#unwritten && (info.up || role !== 'replica')) this.#rewritesWhenWritten = info.rewrites;

    const { history, term } = stream;
    const { offset } = info;
    const { position } = this;
    const isAttached = joined || info.up;
    const hasResumed = info.resumed || info.streamId === this.#firstStreamId;
    const isBehind = position !== undefined && isAttached && hasResumed && lacksStart(position, offset, stream);
    if (info.loading) this.position = undefined;
    else if (isBehind) this.position = { ...position, offset, kind: 'live' };
    else if (role === 'primary' || isAttached) this.position = { history, term, offset, kind: 'live' };
    else if (position?.kind === 'live') this.position = { ...position, offset };
  }

  /** Call it after the look that follows the end of a role, with the database that its stream selected last. */
  noteDetached(database: number | undefined): void {
    if (database === undefined || !this.#last) return;
    this.#detachedAt = { streamId: this.#last.streamId, offset: this.#last.offset, database };
  }

  /** A primary that has stepped down holds every write of its term. */
  noteSteppedDown(): void {
    this.position &&= { ...this.position, kind: 'whole' };
  }

  /** Whether the files follow what is in memory, as far as the mode has them do so. */
  isOnDisk(source: Source | undefined): boolean {
    return source !== 'aof' || (!this.#unwritten && this.#last?.aofFailing === false);
  }
}
