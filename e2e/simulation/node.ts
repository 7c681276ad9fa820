/** A model of one pod: an engine, a disk, and a manager that goes by the real rules of the lease. */
import { supersedes, type Assignment, type Member, type Position } from '../../crds/replication.ts';
import { REFUSE_WRITES, replicasRequired, Trail } from '../../server/replication/lease.ts';

/** The data, as its latest write and all before it. */
export interface Log {
  readonly term: number;
  readonly offset: number;
  readonly before: Log | undefined;
}

export interface Copy {
  readonly log: Log | undefined;
  readonly position: Position | undefined;
}

const EMPTY: Copy = { log: undefined, position: undefined };
const ENGINE = { name: 'valkey', version: '8' } as const;

export class Node {
  readonly name: string;
  state: 'down' | 'holding' | 'primary' | 'replica' = 'holding';
  frozen = false;
  leaving = false;
  memory: Copy = EMPTY;
  assignment: Assignment | undefined;
  /** What each attached replica has confirmed. */
  readonly confirmed = new Map<string, number>();
  /** Set while the link to a primary is up. */
  linked = false;
  #disk: Copy = EMPTY;
  #stored: Pick<Member, 'history' | 'term' | 'voters'> = { term: 0, voters: [] };
  #runs = 0;
  #volumes = 0;
  #trail = new Trail();
  #heardAt = 0;
  /** The engine's setting, and what the manager has just decided it should be. */
  #required: { readonly now: number; readonly next: number } | undefined;
  readonly #clockRate: number;

  constructor(name: string, clockRate: number) {
    this.name = name;
    this.#clockRate = clockRate;
  }

  get run(): string {
    return `${this.name}/${this.#runs}`;
  }

  get acts(): boolean {
    return this.state !== 'down' && !this.frozen;
  }

  get hasData(): boolean {
    return (this.state === 'down' ? this.#disk : this.memory).position !== undefined;
  }

  describe(time: number): Member {
    const now = time * this.#clockRate;
    const { state, leaving } = this;
    return {
      podUid: this.name,
      volumeId: `${this.name}/${this.#volumes}`,
      engine: ENGINE,
      run: this.run,
      stamp: now,
      state: state === 'down' ? 'starting' : state,
      history: this.#stored.history,
      term: this.#stored.term,
      voters: this.#stored.voters,
      position: this.memory.position,
      silentMs: (time - this.#heardAt) * this.#clockRate,
      fenced: this.#required?.now === REFUSE_WRITES,
      synced: state === 'replica' && this.linked,
      leaving,
      restoring: false,
      hung: false,
      wantsRestart: false,
      lags: state === 'primary' ? this.#trail.lags() : undefined,
    };
  }

  assign(next: Assignment): void {
    const last = this.assignment;
    const { history, term, voters, duty } = next;
    if (next.run !== this.run || !supersedes(next, last ?? { ...this.#stored, revision: 0 })) return;
    this.assignment = { ...next, stamp: Math.max(next.stamp, last?.stamp ?? 0) };
    this.#stored = { history, term, voters: duty === 'hold' ? this.#stored.voters : voters };
    if (term === last?.term && duty === last.duty) return;
    this.hold();
    if (duty === 'hold' || duty === 'alone') return;
    const { position } = this.#disk;
    this.#disk = { ...this.#disk, position: position && { ...position, kind: 'atLeast' } };
    this.state = duty === 'lead' ? 'primary' : 'replica';
    if (duty === 'follow') return;
    this.#trail = new Trail();
    this.confirmed.clear();
    this.#required = undefined;
    const offset = this.memory.position?.kind === 'live' ? this.memory.position.offset : 0;
    this.memory = { ...this.memory, position: { history: history ?? '', term, offset, kind: 'live' } };
  }

  hold(): void {
    const { position } = this.memory;
    if (this.state === 'primary' && position) {
      this.memory = { ...this.memory, position: { ...position, kind: 'whole' } };
    }
    this.state = 'holding';
    this.linked = false;
  }

  /** A primary's step. The manager's verdict reaches the engine a step late, unless it has just been elected or both have just woken. */
  lead(time: number, hasWoken: boolean): Log | undefined {
    const { assignment } = this;
    const { log, position } = this.memory;
    if (!assignment || !position) return undefined;
    const now = time * this.#clockRate;
    this.#trail.add(now, position.offset, new Map(this.confirmed));
    const { stamp: renewedAt, voters, inSync, term } = assignment;
    const next = replicasRequired({ now, renewedAt, voters, inSync, trail: this.#trail, minReplicas: 0 });
    this.#required = { now: hasWoken ? next : (this.#required?.next ?? next), next };

    const offset = position.offset + 1;
    const write = this.confirmed.size >= this.#required.now ? { term, offset, before: log } : undefined;
    // With no write, it is a ping.
    this.receive({ log: write ?? log, position: { ...position, offset } }, time);
    return write;
  }

  receive(copy: Copy, time: number): void {
    // The disk is one step behind.
    const { log, position } = this.memory;
    if (position?.kind === 'live') this.#disk = { log, position: { ...position, kind: 'atLeast' } };
    this.memory = copy;
    this.#heardAt = time;
  }

  /** In order, with all of its data on the disk. */
  stop(): void {
    if (this.state === 'down') return;
    this.hold();
    const { log, position } = this.memory;
    this.#disk = { log, position: position?.kind === 'live' ? { ...position, kind: 'stopped' } : position };
    this.crash();
  }

  crash(): void {
    this.hold();
    this.state = 'down';
    this.frozen = this.leaving = false;
    this.assignment = undefined;
    this.confirmed.clear();
    this.#runs++;
  }

  loseVolume(): void {
    this.crash();
    this.#disk = EMPTY;
    this.#stored = { term: 0, voters: [] };
    this.#volumes++;
  }

  start(time: number): void {
    if (this.state !== 'down') return;
    this.state = 'holding';
    this.memory = this.#disk;
    this.#heardAt = time;
  }
}
