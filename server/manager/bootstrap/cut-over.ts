/** Whether a whole copy has every write of the server that it follows, so that it may stand alone. */

/** A place in a stream of replication. Offsets of different streams cannot be compared. */
export interface StreamPosition {
  /** Absent on servers before Redis 4. */
  readonly streamId: string | undefined;
  readonly offset: number;
}

export interface Answer extends StreamPosition {
  readonly role: 'primary' | 'replica' | 'disconnectedReplica';
}

export interface Silence {
  readonly role: 'unknown';
  readonly cause: string;
  /** Nothing listens there. A server that refuses the login or is slow to answer may still be taking writes. */
  readonly isGone: boolean;
}

type CutOverStep =
  | { readonly kind: 'done' | 'catchUp' | 'awaitLink' | 'awaitItsPrimary' }
  /** It cannot be confirmed. `gone`: it never will be. `otherStream`: a new link may fix that. */
  | { readonly kind: 'doubt' | 'gone' | 'otherStream'; readonly cause: string };

export const DISCONNECTED = "it is a disconnected replica, so it may lack its primary's writes";

/** Judges one look at the server after another. */
export class CutOver {
  #last: Answer | undefined;
  /** The server's offset at the first look since the cut-over was asked for. */
  #first: number | undefined;
  /** Fixed, so that the copy reaches it even if the writers have not been stopped. */
  #goal: number | undefined;

  /** While the server is only followed. */
  observe(server: Answer | Silence): void {
    if (server.role !== 'unknown') this.#last = server;
    this.#first = this.#goal = undefined;
  }

  /** `link` is the copy's own position, and absent while its link is down. */
  next(server: Answer | Silence, link: StreamPosition | undefined): CutOverStep {
    if (server.role === 'unknown') {
      if (this.#last?.role !== 'disconnectedReplica') {
        return { kind: server.isGone && !link ? 'gone' : 'doubt', cause: server.cause };
      }
      return { kind: 'doubt', cause: `it was a disconnected replica when it last answered (${server.cause})` };
    }
    if (!link || server.role !== this.#last?.role || server.streamId !== this.#last.streamId) this.observe(server);
    if (server.role === 'disconnectedReplica') return { kind: 'doubt', cause: DISCONNECTED };
    if (!link) return { kind: 'awaitLink' };
    if (server.streamId !== undefined && server.streamId !== link.streamId) {
      return { kind: 'otherStream', cause: 'its address leads to another server than the one that was copied' };
    }
    // A replica's link counts as up until repl-timeout. A primary that lives pings it, which moves the offset.
    this.#first ??= server.offset;
    if (server.role === 'replica' && server.offset === this.#first) return { kind: 'awaitItsPrimary' };
    this.#goal ??= server.offset;
    return { kind: link.offset >= this.#goal ? 'done' : 'catchUp' };
  }
}
