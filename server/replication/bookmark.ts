import type { Position } from '../../crds/replication.ts';
import { messageOf } from '../errors.ts';
import type { Log } from '../log.ts';
import type { VolumeRecord } from '../volume/record.ts';
import type { Link } from './link.ts';

/** By then `everysec` has synced what the engine held. */
const SETTLE_MS = 2000;

interface Sample {
  readonly at: number;
  readonly position: Position;
  readonly link: Link;
}

/** Keeps on the volume how far its files reach, since an engine that restarts has forgotten. Idle data costs no write. */
export class Bookmark {
  readonly #record: VolumeRecord;
  readonly #log: Log;
  #candidate: Sample | undefined;
  #written = '';
  #writing = false;

  constructor(record: VolumeRecord, log: Log) {
    this.#record = record;
    this.#log = log;
  }

  /** Takes the live position, or none while the files are not following memory. It never waits for the disk. */
  observe(position: Position | undefined, link: Link, led: boolean): void {
    const { source } = this.#record.state;
    const sample = position && { at: performance.now(), position, link };
    const earlier = this.#candidate;
    if (!sample || source === 'none') {
      this.#candidate = undefined;
    } else if (source === 'aof') {
      if (earlier && sample.at - earlier.at < SETTLE_MS) return;
      this.#candidate = sample;
      if (earlier) this.#write(earlier, 'atLeast', led);
    } else if (!link.saving) {
      this.#candidate = sample;
      if (link.unsavedChanges === 0) this.#write(sample, 'snapshot', led);
      else if (earlier && link.saves > earlier.link.saves && link.lastSaveWorked) this.#write(earlier, 'snapshot', led);
    }
  }

  /** Before the data changes again, or an exact position would outlive its truth. */
  async loosen(): Promise<void> {
    const { source, membership } = this.#record.state;
    const position = membership?.position;
    if (position?.kind !== 'whole' && position?.kind !== 'stopped') return;
    await this.#record.updateMembership({ position: { ...position, kind: source === 'aof' ? 'atLeast' : 'snapshot' } });
  }

  /** After an engine that was holding has stopped with all of its data in the files. */
  async seal(position: Position | undefined): Promise<void> {
    const sealed = position?.kind === 'live' ? ({ ...position, kind: 'stopped' } as const) : position;
    await this.#record.updateMembership({ position: this.#record.state.source === 'none' ? undefined : sealed });
  }

  #write({ position, link }: Sample, kind: 'atLeast' | 'snapshot', led: boolean): void {
    const identity = [position.term, link.streamId, link.changeMark, link.rewrites].join();
    if (this.#writing || identity === this.#written) return;
    this.#writing = true;
    this.#record
      .updateMembership({ position: { ...position, kind }, led })
      .then(() => (this.#written = identity))
      .catch((error: unknown) => this.#log.warn(`Could not record the replication offset: ${messageOf(error)}`))
      .finally(() => (this.#writing = false));
  }
}
