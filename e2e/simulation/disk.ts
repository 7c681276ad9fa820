/** A model of a member's volume: an AOF that is synced once a second, and the manager's state file. */
import type { Position } from '../../protocol/replication.ts';
import { positionAfter, type Mark } from '../../server/manager/replication/aof-offset.ts';
import type { AofFiles } from '../../server/manager/replication/resume.ts';
import { NEVER_A_MEMBER, type StoredMembership } from '../../server/volume/membership.ts';
import type { VolumeState } from '../../server/volume/state-file.ts';
import { ENGINE, WRITE_BYTES, type Engine, type Log } from './engine.ts';

const UNSYNCED_STEPS = 2;

export class Disk {
  readonly id: string;
  membership: StoredMembership | undefined;
  /** What the AOF holds. It outlasts a crash of the engine. */
  log: Log | undefined;
  /** The mark's own file, which is never synced. */
  mark: Mark | undefined;
  /** When the power was last cut. */
  cutAt = -Infinity;
  /** The AOF at each of the last steps, of which the first is synced. */
  #recent: (Log | undefined)[] = [];
  /** A rewrite begins a new increment, after this many writes. */
  #increment = { seq: 1, after: 0 };

  constructor(id: string) {
    this.id = id;
  }

  get state(): VolumeState {
    const { id, membership } = this;
    return { format: 1, id, source: 'aof', writer: ENGINE, membership, incidents: [], repairKeys: [], repairs: {} };
  }

  get files(): AofFiles {
    const { seq, after } = this.#increment;
    return [
      { name: `${seq}.base.rdb`, bytes: after * WRITE_BYTES },
      { name: `${seq}.incr.aof`, bytes: this.#bytes },
    ];
  }

  get positionOfAof(): Position | undefined {
    const { seq } = this.#increment;
    const mark = [this.mark, this.membership?.mark].find(
      (each) => each && (each.increment < seq || each.bytes <= this.#bytes),
    );
    return mark && positionAfter(mark, this.#bytes - (mark.increment < seq ? 0 : mark.bytes));
  }

  get #bytes(): number {
    return ((this.log?.length ?? 0) - this.#increment.after) * WRITE_BYTES;
  }

  writeMark(position: Position): void {
    this.mark = { position, increment: this.#increment.seq, bytes: this.#bytes };
  }

  update(change: Partial<StoredMembership>): void {
    this.membership = { ...(this.membership ?? NEVER_A_MEMBER), ...change };
  }

  /** The engine logs what it has applied before it tells a client or a replica. */
  append(engine: Engine): void {
    if (!engine.rewriting) this.log = engine.copy.log;
  }

  /** One step of a running engine, in which a rewrite ends. */
  tick(engine: Engine): void {
    if (engine.rewriting) this.flush(engine);
    if (this.#recent.push(this.log) > UNSYNCED_STEPS) this.#recent.shift();
  }

  flush(engine: Engine): void {
    if (engine.rewriting) this.#increment = { seq: this.#increment.seq + 1, after: engine.copy.log?.length ?? 0 };
    engine.rewriting = false;
    this.log = engine.copy.log;
    this.#recent = [this.log];
  }

  cutPower(time: number): void {
    this.log = this.#recent[0];
    this.#recent = [this.log];
    this.mark = undefined;
    this.cutAt = time;
  }
}
