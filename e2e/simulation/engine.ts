/** A model of an engine with an AOF: its data, its replication stream, and what INFO says of them. */
import type { StreamPosition } from '../../server/formats/rdb/stream-position.ts';
import type { ReplicationInfo } from '../../server/manager/replication/info.ts';

export const ENGINE = { name: 'valkey', version: '8.1.1' } as const;
export const WRITE_BYTES = 30;
const PING_BYTES = 14;

/** The data, as its latest write and all before it. */
export interface Log {
  readonly term: number;
  readonly length: number;
  readonly before: Log | undefined;
}

/** The data as of an offset in a stream. */
export interface Copy {
  readonly log: Log | undefined;
  readonly offset: number;
}

export function holds(log: Log | undefined, write: Log | undefined): boolean {
  let at = log;
  while (at && at.length > (write?.length ?? 0)) at = at.before;
  return at === write;
}

export class Engine {
  copy: Copy;
  streamId: string;
  /** Set while the link to a primary is up. */
  up = false;
  /** What each attached replica has confirmed. */
  readonly confirmed = new Map<string, number>();
  /** Clients that have attached as replicas. */
  nonMembers = 0;
  minReplicasToWrite = 0;
  rewrites = 0;
  /** After a full sync the AOF holds the old data, until this rewrite ends. */
  rewriting = false;
  /** It has gone on from an offset at which its primary had other data. A real engine would skip or repeat writes. */
  hasResumedWrongly = false;
  #backlog: Copy[];
  #former: { readonly streamId: string; readonly end: number } | undefined;

  /** An engine that starts from its AOF has forgotten its stream, unless its manager names a place in it. */
  constructor(log: Log | undefined, streamId: string, resumeAt?: StreamPosition) {
    this.copy = { log, offset: resumeAt?.offset ?? 0 };
    this.#backlog = [this.copy];
    this.streamId = resumeAt?.streamId ?? streamId;
  }

  info(): ReplicationInfo {
    const { streamId, up, rewrites, nonMembers, confirmed } = this;
    return {
      streamId,
      resumed: this.#former !== undefined,
      offset: this.copy.offset,
      up,
      loading: false,
      receiving: false,
      replicas: new Map(confirmed),
      liveMembers: confirmed.size,
      nonMembers,
      changeMark: '',
      saving: false,
      savedAt: 0,
      lastSaveWorked: true,
      unsavedChanges: 0,
      rewrites,
      aofSettled: !this.rewriting,
      aofFailing: false,
      aofBytes: 0,
      aofBuffered: 0,
      rewriteFailed: false,
      refusedWrites: 0,
      gatedWrites: 0,
    };
  }

  /** A promotion, or a partial resync: the offsets go on under a new id. */
  shift(streamId: string): void {
    if (streamId === this.streamId) return;
    this.#former = { streamId: this.streamId, end: this.copy.offset };
    this.streamId = streamId;
  }

  /** What a replica lacks, if a partial resync is possible. It goes by the id and the offset alone. */
  backlogFor({ streamId, copy }: Engine): Copy[] | undefined {
    const end = streamId === this.#former?.streamId ? this.#former.end : -1;
    if (streamId !== this.streamId && copy.offset > end) return undefined;
    const index = this.#backlog.findLastIndex(({ offset }) => offset === copy.offset);
    return index < 0 ? undefined : this.#backlog.slice(index + 1);
  }

  /** The data as it was at an offset that the backlog covers. */
  logAt(offset: number): Log | undefined {
    return this.#backlog.findLast((copy) => copy.offset === offset)?.log;
  }

  load(copy: Copy, streamId: string): void {
    this.copy = copy;
    this.#backlog = [copy];
    this.streamId = streamId;
    this.#former = undefined;
    this.rewrites++;
    this.rewriting = true;
  }

  apply(copy: Copy): void {
    this.copy = copy;
    this.#backlog.push(copy);
  }

  /** Takes a client's write if it may, and pings its replicas. */
  serve(term: number, isAsked: boolean): Log | undefined {
    const { log, offset } = this.copy;
    const takes = isAsked && this.confirmed.size + this.nonMembers >= this.minReplicasToWrite;
    const write = takes ? { term, length: (log?.length ?? 0) + 1, before: log } : undefined;
    this.apply({ log: write ?? log, offset: offset + PING_BYTES + (write ? WRITE_BYTES : 0) });
    return write;
  }
}
