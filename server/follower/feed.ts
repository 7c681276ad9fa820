/** Passes a source's commands to the engine, and keeps the place at which to go on. */
import { encodeRequest } from '../engine/snapshot-stream.ts';
import { Failure } from '../io/failure.ts';
import { Framer } from './framer.ts';
import type { EngineLink } from './relay.ts';

export interface ServerPlace {
  readonly via: 'Server';
  readonly streamId: string;
  readonly offset: number;
}

export interface ArchivePlace {
  readonly via: 'Archive';
  readonly lineage: string;
  readonly seq: number;
  readonly offset: number;
}

export type Place = ServerPlace | ArchivePlace;

/** How far one engine has been fed. It is in memory alone: without it, the follower takes a full copy. */
export interface Cursor<P extends Place = Place> {
  readonly engine: string;
  /** Just after a whole command or transaction. */
  place: P;
  database: number;
  /** The engine has every command up to `place` once its own offset has reached this. */
  engineOffset: number;
}

export class Feed<P extends Place> implements Disposable {
  readonly cursor: Cursor<P>;
  readonly #link: EngineLink;
  readonly #framer: Framer;
  #sent = 0;
  #isOpen = true;

  /** The link must be one whose engine is at the cursor. */
  constructor(link: EngineLink, cursor: Cursor<P>, databases: number) {
    this.cursor = cursor;
    this.#link = link;
    this.#framer = new Framer(cursor.database, databases);
    // An engine that has been a primary for an instant has forgotten which database its stream had selected.
    link.send(Buffer.from(encodeRequest(['SELECT', String(cursor.database)]))).catch(() => {});
  }

  /** The bytes that follow those sent before. */
  async send(chunk: Buffer): Promise<void> {
    const [framer, link, cursor] = [this.#framer, this.#link, this.cursor];
    if (!this.#isOpen || link.closed.aborted) throw linkLost();
    const before = framer.boundary;
    const bytes = framer.read(chunk);
    const { input, output, database } = framer.boundary;
    if (output > before.output) cursor.engineOffset = link.offset + output - this.#sent;
    cursor.place = { ...cursor.place, offset: cursor.place.offset + input - before.input };
    cursor.database = database;
    this.#sent += bytes.length;
    link.mayPing = output === this.#sent;
    await link.send(bytes).catch(() => {
      throw linkLost();
    });
  }

  /** Only the end of its link makes an engine drop half a command. */
  [Symbol.dispose](): void {
    this.#isOpen = false;
    if (!this.#link.mayPing) this.#link.end();
  }
}

export function linkLost(): Failure {
  return new Failure('EngineAway', "The engine is not connected to the follower. See the pod's log.", 'waiting');
}
