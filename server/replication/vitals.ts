import type { Member } from '../../crds/replication.ts';
import type { Engine } from '../engine/launch.ts';
import type { Instance } from '../lifecycle/instance.ts';
import { Bookmark } from './bookmark.ts';
import { readLink, type Link } from './link.ts';
import type { Progress } from './progress.ts';
import { NEVER_A_MEMBER } from './stored.ts';
import { hindranceOf } from './sync.ts';

export type Role = Extract<Member['state'], 'alone' | 'holding' | 'primary' | 'replica'>;

/** A replica serves reads for this long without its link, which covers a failover. */
const STALE_AFTER_MS = 15_000;
const HUNG_AFTER_MS = 30_000;

/** How one run of the engine is doing in its role, from one look at it to the next. */
export class Vitals {
  readonly progress: Progress;
  readonly bookmark: Bookmark;
  link: Link | undefined;
  /** When the engine was asked for `link`. */
  askedAt = performance.now();
  readonly #instance: Instance;
  readonly #engine: Engine;
  #answeredAt = performance.now();
  #syncedAt = -Infinity;
  #followingSince = 0;
  #diskFailedAt: number | undefined;

  constructor(instance: Instance, engine: Engine, progress: Progress) {
    this.#instance = instance;
    this.#engine = engine;
    this.progress = progress;
    this.bookmark = new Bookmark(instance.record, instance.log);
  }

  /** At the last look, its link was up and its copy on its disk. */
  get follows(): boolean {
    return this.#syncedAt >= this.askedAt;
  }

  /** Whether its copy is recent enough to be read. */
  get isFresh(): boolean {
    return performance.now() - this.#syncedAt < STALE_AFTER_MS && this.link?.loading === false;
  }

  get isHung(): boolean {
    return performance.now() - this.#answeredAt > HUNG_AFTER_MS;
  }

  get diskFailingMs(): number | undefined {
    return this.#diskFailedAt && performance.now() - this.#diskFailedAt;
  }

  /** Why a replica has long been out of sync. */
  get hindrance(): string | undefined {
    const isOverdue = this.askedAt - Math.max(this.#syncedAt, this.#followingSince) > STALE_AFTER_MS;
    return isOverdue && this.link ? hindranceOf(this.link, this.#engine) : undefined;
  }

  /** Only an engine that holds is known to have received nothing since it was last asked. */
  silentMs(role: Role): number {
    return Math.max(0, (role === 'holding' ? performance.now() : this.askedAt) - this.progress.grewAt);
  }

  /** Any reply counts, also BUSY. */
  noteAnswer(): void {
    this.#answeredAt = performance.now();
  }

  noteFollowing(): void {
    this.#followingSince = performance.now();
  }

  async look(role: Role, diskRefusesWrites: boolean): Promise<Link> {
    const { record } = this.#instance;
    const { history = '', term } = record.state.membership ?? NEVER_A_MEMBER;
    const askedAt = performance.now();
    const link = await readLink(this.#engine.control);
    this.link = link;
    this.askedAt = askedAt;
    this.noteAnswer();
    this.progress.observe(link, role === 'primary' || role === 'replica' ? role : 'neither', { history, term });

    const { source } = record.state;
    const isFailing = diskRefusesWrites || (source === 'rdb' && !link.lastSaveWorked);
    this.#diskFailedAt = isFailing ? (this.#diskFailedAt ?? askedAt) : undefined;
    const isOnDisk = this.progress.isOnDisk(source);
    if (role === 'replica' && link.up && !link.loading && isOnDisk) this.#syncedAt = askedAt;
    const isLive = this.follows || (role === 'primary' && isOnDisk);
    this.bookmark.observe(isLive ? this.progress.position : undefined, link, role === 'primary');
    return link;
  }
}
