import type { Copy, Log } from './engine.ts';
import type { Node } from './node.ts';

/** A replica's connection to its primary. Like any over TCP, it keeps order, and a partition only holds it up. */
export class Stream {
  readonly primary: Node;
  readonly replica: Node;
  readonly term: number;
  readonly #runs: { readonly primary: string; readonly replica: string };
  readonly #streamId: string;
  readonly #copies: Copy[];
  readonly #confirmations: Copy[] = [];
  #sent: Copy;
  #isFullSync: boolean;

  constructor(primary: Node, replica: Node, term: number) {
    this.primary = primary;
    this.replica = replica;
    this.term = term;
    this.#runs = { primary: primary.run, replica: replica.run };
    this.#streamId = primary.engine.streamId;
    this.#sent = primary.engine.copy;
    const backlog = primary.engine.backlogFor(replica.engine);
    this.#copies = backlog ?? [this.#sent];
    this.#isFullSync = backlog === undefined;
    if (!backlog) return;
    const { log, offset } = replica.engine.copy;
    replica.engine.hasResumedWrongly ||= log !== primary.engine.logAt(offset);
    replica.engine.shift(this.#streamId);
    replica.engine.up = true;
  }

  /** A primary that has stepped down still sends what it has. */
  get isServed(): boolean {
    const { run, state, engine } = this.primary;
    return run === this.#runs.primary && state !== 'replica' && engine.streamId === this.#streamId;
  }

  get isHeard(): boolean {
    const { run, state, carriedOut } = this.replica;
    return run === this.#runs.replica && state === 'replica' && carriedOut?.term === this.term;
  }

  send(): void {
    const { copy } = this.primary.engine;
    if (this.isServed && copy !== this.#sent) this.#copies.push((this.#sent = copy));
  }

  deliver(): void {
    const { engine, disk, acts, stalled } = this.replica;
    if (!this.isHeard || !acts) return;
    for (const copy of stalled ? [] : this.#copies.splice(0)) {
      if (this.#isFullSync) engine.load(copy, this.#streamId);
      else engine.apply(copy);
      this.#isFullSync = false;
      this.#confirmations.push(copy);
    }
    disk.append(engine);
    engine.up = this.isServed && !this.#isFullSync;
  }

  /** Answers the latest write that the primary now knows to be on the replica. */
  confirm(): Log | undefined {
    if (!this.isServed || !this.primary.acts) return undefined;
    const { confirmed } = this.primary.engine;
    // Few at a time, so that a primary which wakes finds old ones that look fresh.
    const copy = this.#confirmations.splice(0, 2).at(-1);
    if (copy) confirmed.set(this.replica.name, copy.offset);
    else if (!this.isHeard) confirmed.delete(this.replica.name);
    return copy?.log;
  }

  /** Once both ends have let go. */
  get isOver(): boolean {
    return !this.isHeard && !(this.isServed && this.primary.engine.confirmed.has(this.replica.name));
  }
}
