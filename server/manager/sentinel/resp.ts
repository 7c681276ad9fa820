/** The server's side of RESP2 and RESP3. Text is Latin-1, so that a character is a byte. */

export type Protocol = 2 | 3;

export type Reply =
  | string
  | number
  /** RESP2 has one null in place of a string, and another in place of an array. */
  | { readonly missing: 'string' | 'array' }
  | { readonly status: string }
  | { readonly error: string }
  | { readonly array: readonly Reply[] }
  | { readonly push: readonly Reply[] }
  | { readonly map: Readonly<Record<string, Reply>> };

export const OK: Reply = { status: 'OK' };

export function encode(reply: Reply, protocol: Protocol): string {
  const all = (items: readonly Reply[]): string => items.map((item) => encode(item, protocol)).join('');
  if (typeof reply === 'string') return `$${reply.length}\r\n${reply}\r\n`;
  if (typeof reply === 'number') return `:${reply}\r\n`;
  if ('status' in reply) return `+${reply.status}\r\n`;
  // An error may quote the client, whose line break would begin a second reply.
  if ('error' in reply) return `-${reply.error.replaceAll(/[\r\n]/g, ' ')}\r\n`;
  if ('array' in reply) return `*${reply.array.length}\r\n${all(reply.array)}`;
  if ('push' in reply) return `${protocol === 3 ? '>' : '*'}${reply.push.length}\r\n${all(reply.push)}`;
  if ('map' in reply) {
    const entries = Object.entries(reply.map);
    return `${protocol === 3 ? `%${entries.length}` : `*${2 * entries.length}`}\r\n${all(entries.flat())}`;
  }
  if (protocol === 3) return '_\r\n';
  return reply.missing === 'string' ? '$-1\r\n' : '*-1\r\n';
}

/** Of one command. Also the most that may wait behind a reply which the client has not read. */
export const MAX_INPUT_BYTES: number = 16 * 1024;
const MAX_WORDS = 64;

/** The client does not speak RESP, or exceeds a limit. */
export class ProtocolError extends Error {}

export interface Parsed {
  /** None for an empty line. */
  readonly words: readonly string[];
  readonly length: number;
}

function lengthAt(input: string, at: number, max: number, kind: string): { value: number; end: number } | undefined {
  const end = input.indexOf('\r\n', at);
  if (end === -1) return undefined;
  const digits = input.slice(at + 1, end);
  if (!/^\d+$/.test(digits) || Number(digits) > max) throw new ProtocolError(`invalid ${kind} length`);
  return { value: Number(digits), end: end + 2 };
}

/** As typed into telnet, or sent by a load balancer's health check. Quotes have no meaning here. */
function parseInline(input: string): Parsed | undefined {
  const end = input.indexOf('\n');
  if (end === -1) return undefined;
  const words = input.slice(0, end).match(/[^ \t\r]+/g) ?? [];
  if (words.length > MAX_WORDS) throw new ProtocolError('too big inline request');
  return { words, length: end + 1 };
}

/** The first command, once all of it is there. */
export function parseCommand(input: string): Parsed | undefined {
  if (!input.startsWith('*')) return parseInline(input);
  const count = lengthAt(input, 0, MAX_WORDS, 'multibulk');
  if (!count) return undefined;
  const words: string[] = [];
  let at = count.end;
  while (words.length < count.value) {
    if (at >= input.length) return undefined;
    if (input[at] !== '$') throw new ProtocolError(`expected '$', got '${input[at]}'`);
    const size = lengthAt(input, at, MAX_INPUT_BYTES, 'bulk');
    if (!size || size.end + size.value + 2 > input.length) return undefined;
    words.push(input.slice(size.end, size.end + size.value));
    at = size.end + size.value + 2;
  }
  return { words, length: at };
}

/** For a word that is kept. A slice would keep the whole input alive. */
export function detached(word: string): string {
  return Buffer.from(word, 'latin1').toString('latin1');
}
