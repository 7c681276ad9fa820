/** Which live position the files are known to have reached, even after a power cut. It does no I/O. */
import type { Position } from '../../../protocol/replication.ts';
import type { Source } from '../../volume/state-file.ts';
import type { Mark } from './aof-offset.ts';
import type { ReplicationInfo } from './info.ts';

/** By then `everysec` has synced what the engine held. */
const SETTLE_MS = 2000;

export interface Sample {
  readonly at: number;
  readonly position: Position;
  readonly info: ReplicationInfo;
  readonly mark: Mark | undefined;
}

function settled(sample: Sample, source: Source): Sample {
  return { ...sample, position: asOnDisk(sample.position, source) };
}

/** The position of files that held this much, and that the engine may have written to since. */
export function asOnDisk(position: Position, source: Source | undefined): Position {
  return source === 'aof' ? { ...position, kind: 'atLeast' } : { ...position, kind: 'snapshot', intact: true };
}

export class DurablePosition {
  #candidate: Sample | undefined;

  /** Takes each sample, or none while the files are not following memory. Answers one that is now on the disk. */
  observe(sample: Sample | undefined, source: Source | undefined): Sample | undefined {
    const earlier = this.#candidate;
    if (!sample || source === 'none' || source === undefined) {
      this.#candidate = undefined;
      return undefined;
    }
    const { at, info } = sample;
    if (source === 'aof' ? earlier && at - earlier.at < SETTLE_MS : info.saving) return undefined;
    this.#candidate = sample;
    if (source === 'aof') return earlier && settled(earlier, source);
    if (info.unsavedChanges === 0) return settled(sample, source);
    return earlier && info.savedAt > earlier.info.savedAt ? settled(earlier, source) : undefined;
  }
}
