import type { Position } from '../../crds/replication.ts';
import type { Source } from '../volume/record.ts';
import type { Link } from './link.ts';

type Stream = Pick<Position, 'history' | 'term'>;

/** Follows where the data in an engine's memory stands, from one look at it to the next. */
export class Progress {
  position: Position | undefined;
  /** The latest moment at which the stream may have grown. */
  grewAt: number;
  /** The files lack the data of the last full sync: until its rewrite ends, a crash brings back the old. */
  #unwritten = false;
  #rewritesWhenWritten: number | undefined;
  #last: Link | undefined;

  constructor(position: Position | undefined, startedAt: number) {
    this.position = position;
    this.grewAt = startedAt;
  }

  /** `stream` is the one that the engine leads or is told to follow. With the term's password it can reach no other. */
  observe(link: Link, role: 'primary' | 'replica' | 'neither', stream: Stream): void {
    const last = this.#last ?? link;
    this.#last = link;
    this.#rewritesWhenWritten ??= link.rewrites;
    if (link.offset !== last.offset || link.loading) this.grewAt = performance.now();
    const joined = role === 'replica' && (link.up ? !last.up || last.loading : link.streamId !== last.streamId);
    if (joined && link.rewrites !== this.#rewritesWhenWritten) this.#unwritten = true;
    if (link.loading) this.#unwritten = true;
    else if (link.aofSettled) this.#unwritten = false;
    if (!this.#unwritten && (link.up || role !== 'replica')) this.#rewritesWhenWritten = link.rewrites;

    if (link.loading) this.position = undefined;
    else if (role === 'primary' || joined || link.up) this.position = { ...stream, offset: link.offset, kind: 'live' };
    else if (this.position?.kind === 'live') this.position = { ...this.position, offset: link.offset };
  }

  /** Whether the files follow what is in memory, as far as the mode has them do so. */
  isOnDisk(source: Source | undefined): boolean {
    return source !== 'aof' || (!this.#unwritten && this.#last?.aofFailing === false);
  }
}
