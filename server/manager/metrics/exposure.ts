import type { Policy } from '../../../protocol/manager.ts';
import type { Sample } from './sample.ts';

/** Linux writes a dirty page back after vm.dirty_expire_centisecs, which is this by default. */
const KERNEL_FLUSH_SECONDS = 30;

/** How far the files on the disk are behind the acknowledged writes, in seconds. */
export class Exposure {
  #oldestChangeAt: number | undefined;
  #snapshotStartedAt: number | undefined;
  #appendedAt = -Infinity;
  #stalledAt: number | undefined;

  observe(sample: Sample, previous: Sample | undefined): void {
    this.#followSnapshots(sample, previous);
    this.#followAof(sample, previous);
  }

  /** The age of the oldest change that no snapshot holds. Unlike the snapshot's age, it is 0 on an idle instance. */
  behindSnapshot({ at }: Sample): number {
    return at - (this.#oldestChangeAt ?? at);
  }

  /** An estimate: the engine does not say which write it synced last, only whether an fsync is under way. */
  behindAof(sample: Sample, { directives }: Pick<Policy, 'directives'>): number {
    const suspended = sample.forked && directives['no-appendfsync-on-rewrite'] === 'yes';
    const fsync = suspended ? 'no' : directives['appendfsync'];
    const window = fsync === 'no' ? KERNEL_FLUSH_SECONDS : Number(fsync === 'everysec');
    if (this.#stalledAt !== undefined) return window + sample.at - this.#stalledAt;
    return sample.at - this.#appendedAt <= window ? window : 0;
  }

  #followSnapshots(sample: Sample, previous: Sample | undefined): void {
    const changed = (field: string): boolean => sample.count(field) !== previous?.count(field);
    const before = previous?.at ?? sample.at;
    // A snapshot holds what came before its fork, not what came before its end.
    if (changed('rdb_last_save_time')) this.#oldestChangeAt = this.#snapshotStartedAt;
    if (!previous) this.#oldestChangeAt = undefined;
    if (changed('rdb_saves')) this.#snapshotStartedAt = before;
    if (!sample.forked) this.#snapshotStartedAt = undefined;
    this.#oldestChangeAt =
      sample.count('rdb_changes_since_last_save') > 0 ? (this.#oldestChangeAt ?? before) : undefined;
  }

  #followAof(sample: Sample, previous: Sample | undefined): void {
    const grew = (field: string): boolean => sample.count(field) > (previous?.number(field) ?? Infinity);
    if (grew('aof_current_size')) this.#appendedAt = sample.at;
    const failing = sample.text('aof_last_write_status') === 'err';
    // While an fsync runs, the engine appends only after counting a delay. An append without one means that it ended.
    const progressed = grew('aof_current_size') && !grew('aof_delayed_fsync') && !failing;
    if (progressed || !previous) this.#stalledAt = undefined;
    const waiting = failing || sample.count('aof_pending_bio_fsync') > 0;
    this.#stalledAt = waiting ? (this.#stalledAt ?? sample.at) : undefined;
  }
}
