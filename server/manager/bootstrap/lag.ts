import type { CopyProgress } from '../../../protocol/manager.ts';
import type { StreamPosition } from './cut-over.ts';

interface Look extends StreamPosition {
  readonly askedAt: number;
}

/** A minute or more of looks. Beyond that, the lag in seconds is overstated. */
const MAX_LOOKS = 600;

/** How far the copy is behind the server. */
export class LagMeter {
  /** The looks at the server whose offsets the copy has yet to reach, oldest first. */
  #ahead: Look[] = [];

  note({ streamId, offset, askedAt }: Look): void {
    if (askedAt === this.#ahead.at(-1)?.askedAt) return;
    this.#ahead = [...this.#ahead.slice(0, MAX_LOOKS), { streamId, offset, askedAt }];
  }

  /** `copy` must have been read after the last look. */
  measure(copy: StreamPosition, now: number): Pick<CopyProgress, 'lagBytes' | 'lagSeconds'> {
    const latest = this.#ahead.at(-1);
    this.#ahead = this.#ahead.filter(({ streamId, offset }) => streamId === copy.streamId && offset > copy.offset);
    if (!latest || latest.streamId !== copy.streamId) return {};
    const since = this.#ahead[0]?.askedAt ?? now;
    return { lagBytes: Math.max(0, latest.offset - copy.offset), lagSeconds: (now - since) / 1000 };
  }
}
