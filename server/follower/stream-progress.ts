import type { Copy } from '../../protocol/standby.ts';
import type { ServerLink } from '../transfer/server-link.ts';
import type { Feed, ServerPlace } from './feed.ts';
import type { Sighting } from './server-access.ts';

/** For an answer, or for bytes that the server is known to have. */
export const SILENCE_MS = 10_000;
/** A minute of looks. While the standby is further behind, the later ones are dropped. */
const LOOKS_KEPT = 300;

export function copyOf({ askedAt, identity }: Sighting): Copy {
  return { reached: askedAt, via: 'Server', source: identity };
}

/** Matches what has arrived of the stream with the looks at the server. */
export class StreamProgress {
  readonly #onReached: (copy: Copy) => void;
  readonly #feed: Feed<ServerPlace>;
  /** The looks whose offsets the stream has yet to reach, oldest first. */
  readonly #ahead: Sighting[] = [];
  /** Since when bytes are waited for. Undefined while the engine is the one that is waited for. */
  #waitingSince: number | undefined = performance.now();

  constructor(feed: Feed<ServerPlace>, onReached: (copy: Copy) => void) {
    this.#onReached = onReached;
    this.#feed = feed;
  }

  async pump(link: ServerLink): Promise<never> {
    for (const chunks = link.stream(); ;) {
      const { value } = await chunks.next();
      this.#waitingSince = undefined;
      await this.#feed.send(value);
      this.#waitingSince = performance.now();
      this.#settle();
    }
  }

  /** Answers what is wrong with the stream, if anything is. */
  note(seen: Sighting): string | undefined {
    if (seen.streamId !== this.#feed.cursor.place.streamId) return 'is of a server that its address no longer leads to';
    const now = performance.now();
    if (this.#ahead.length === 0) this.#waitingSince &&= now;
    if (this.#ahead.length < LOOKS_KEPT) this.#ahead.push(seen);
    this.#settle();
    return now - (this.#waitingSince ?? now) > SILENCE_MS ? 'stands still' : undefined;
  }

  #settle(): void {
    const { cursor } = this.#feed;
    const count = this.#ahead.findLastIndex(({ offset }) => offset <= cursor.place.offset) + 1;
    const latest = this.#ahead.splice(0, count).at(-1);
    if (latest) this.#onReached(copyOf(latest));
  }
}
