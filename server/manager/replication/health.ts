/** How one run of the engine is doing in its role, from one look at it to the next. It does no I/O. */
import type { Member, Position } from '../../../protocol/replication.ts';
import type { Source } from '../../volume/state-file.ts';
import type { ReplicationInfo } from './info.ts';
import type { PositionTracker, Stream } from './position-tracker.ts';

export type Role = Extract<Member['state'], 'alone' | 'holding' | 'primary' | 'replica'>;

/** A replica serves reads for this long without its link, which covers a failover. */
const STALE_AFTER_MS = 15_000;
const HUNG_AFTER_MS = 30_000;

/** What the manager knew when it asked the engine. */
interface Look {
  readonly askedAt: number;
  readonly role: Role;
  readonly stream: Stream;
  readonly source: Source | undefined;
  readonly diskRefusesWrites: boolean;
}

export class ReplicationHealth {
  readonly tracker: PositionTracker;
  info: ReplicationInfo | undefined;
  /** When the engine was asked for `link`. */
  askedAt: number;
  /** Commands in a row that the engine has left unanswered. */
  timeouts = 0;
  readonly #clock: () => number;
  #answeredAt: number;
  #syncedAt = -Infinity;
  #followingSince = 0;
  #diskFailedAt: number | undefined;

  constructor(tracker: PositionTracker, clock: () => number) {
    this.tracker = tracker;
    this.#clock = clock;
    this.askedAt = this.#answeredAt = clock();
  }

  /** At the last look, its link was up, and it had the term's starting data on its disk. */
  get follows(): boolean {
    return this.#syncedAt >= this.askedAt;
  }

  /** Whether its copy is recent enough to be read. */
  get isFresh(): boolean {
    return this.#clock() - this.#syncedAt < STALE_AFTER_MS && this.info?.loading === false;
  }

  get isHung(): boolean {
    return this.#clock() - this.#answeredAt > HUNG_AFTER_MS;
  }

  get staleMs(): number {
    return this.#clock() - this.askedAt;
  }

  get diskFailingMs(): number | undefined {
    return this.#diskFailedAt && this.#clock() - this.#diskFailedAt;
  }

  /** Whether a replica has long been out of sync. */
  get isOverdue(): boolean {
    return this.askedAt - Math.max(this.#syncedAt, this.#followingSince) > STALE_AFTER_MS;
  }

  /** Only an engine that holds is known to have received nothing since it was last asked. */
  silentMs(role: Role): number {
    return Math.max(0, (role === 'holding' ? this.#clock() : this.askedAt) - this.tracker.grewAt);
  }

  /** Any reply counts, also BUSY. */
  noteAnswer(): void {
    this.#answeredAt = this.#clock();
    this.timeouts = 0;
  }

  noteTimeout(): void {
    this.timeouts++;
  }

  noteFollowing(): void {
    this.#followingSince = this.#clock();
  }

  /** Answers the position, if the files are following memory. */
  observe(info: ReplicationInfo, { askedAt, role, stream, source, diskRefusesWrites }: Look): Position | undefined {
    const { tracker } = this;
    this.info = info;
    this.askedAt = askedAt;
    this.noteAnswer();
    tracker.observe(info, role === 'primary' || role === 'replica' ? role : 'neither', stream, this.#clock());

    const isFailing = diskRefusesWrites || (source === 'rdb' && !info.lastSaveWorked);
    this.#diskFailedAt = isFailing ? (this.#diskFailedAt ?? askedAt) : undefined;
    const isLinked = role === 'replica' && info.up && !info.loading;
    if (!(isLinked || role === 'primary') || !tracker.isOnDisk(source)) return undefined;
    if (isLinked && tracker.position?.term === stream.term) this.#syncedAt = askedAt;
    return tracker.position;
  }
}
