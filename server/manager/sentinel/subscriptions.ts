import { detached, type Reply } from './resp.ts';
import { CHANNELS, type SentinelEvent } from './view.ts';

/** Sentinel has about forty channels. */
const MAX_SUBSCRIPTIONS = 64;
const MAX_NAME_BYTES = 64;

export type Kind = 'subscribe' | 'psubscribe';

function inClass(list: string, letter: string): boolean {
  const isNegated = list.startsWith('^');
  const ranges = list.slice(Number(isNegated)).matchAll(/(.)(?:-(.))?/gs);
  return isNegated !== ranges.some(([, from = '', to = from]) => from <= letter && letter <= to);
}

/** The engine's glob patterns. It follows all ways to match at once, so no pattern takes long. */
export function matches(pattern: string, channel: string): boolean {
  let ends = [0];
  for (const [token, list, escaped] of pattern.matchAll(/\[([^\]]*)\]|\\(.)|./gs)) {
    const [first] = ends;
    if (first === undefined) return false;
    const accepts = (letter: string): boolean =>
      list === undefined ? token === '?' || letter === (escaped ?? token) : inClass(list, letter);
    ends =
      token === '*'
        ? Array.from({ length: channel.length + 1 - first }, (_, index) => first + index)
        : ends.filter((at) => at < channel.length && accepts(channel.charAt(at))).map((at) => at + 1);
  }
  return ends.includes(channel.length);
}

/** Of one connection. */
export class Subscriptions {
  /** The channels that each name or pattern stands for, so that an event costs no matching. */
  readonly #names = { subscribe: new Map<string, string[]>(), psubscribe: new Map<string, string[]>() };

  get count(): number {
    return this.#names.subscribe.size + this.#names.psubscribe.size;
  }

  add(kind: Kind, names: readonly string[]): Reply[] {
    const known = this.#names[kind];
    const added = new Set(names.filter((name) => !known.has(name)));
    if (this.count + added.size > MAX_SUBSCRIPTIONS || names.some(({ length }) => length > MAX_NAME_BYTES)) {
      const limit = `${MAX_SUBSCRIPTIONS} channels or patterns of ${MAX_NAME_BYTES} bytes each`;
      return [
        { error: `ERR A connection may subscribe to at most ${limit}. The channels are ${CHANNELS.join(', ')}.` },
      ];
    }
    return names.map((name) => {
      const channels = CHANNELS.filter((channel) => (kind === 'subscribe' ? name === channel : matches(name, channel)));
      known.set(detached(name), channels);
      return { push: [kind, name, this.count] };
    });
  }

  /** No names stands for all. */
  remove(kind: Kind, names: readonly string[]): Reply[] {
    const verb = kind === 'subscribe' ? 'unsubscribe' : 'punsubscribe';
    const leaving = names.length > 0 ? names : [...this.#names[kind].keys()];
    if (leaving.length === 0) return [{ push: [verb, { missing: 'string' }, this.count] }];
    return leaving.map((name) => {
      this.#names[kind].delete(name);
      return { push: [verb, name, this.count] };
    });
  }

  messagesFor({ channel, message }: SentinelEvent): Reply[] {
    const messages: Reply[] = this.#names.subscribe.has(channel) ? [{ push: ['message', channel, message] }] : [];
    for (const [pattern, channels] of this.#names.psubscribe) {
      if (channels.includes(channel)) messages.push({ push: ['pmessage', pattern, channel, message] });
    }
    return messages;
  }
}
