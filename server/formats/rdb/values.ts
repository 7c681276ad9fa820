/** The types of value in an RDB, and how to find the end of each. From 22 on, Redis and Valkey number them apart. */
import type { RdbFormat } from './header.ts';
import type { RdbInput, Reading } from './input.ts';
import { copyListpack, type ValueCopy } from './listpack.ts';
import { Malformed } from './malformed.ts';

export const TYPE = {
  string: 0,
  set: 2,
  hash: 4,
  sortedSet: 5,
  module: 7,
  intset: 11,
  hashListpack: 16,
  sortedSetListpack: 17,
  list: 18,
  setListpack: 20,
  stream: 21,
  valkeyHashWithTtls: 22,
  redisHashWithTtls: 24,
  redisHashListpackWithTtls: 25,
  redisStreamWithIdmp: 26,
  redisStreamWithNacks: 27,
  redisArray: 28,
} as const;

export type ValueType = (typeof TYPE)[keyof typeof TYPE];

const TYPES: readonly ValueType[] = Object.values(TYPE);

/** An engine writes only today's encodings, whatever it has loaded. So the older ones are not among these. */
export function valueTypeOf(byte: number, { magic }: RdbFormat): ValueType {
  const type = TYPES.find((known) => known === byte);
  const isValkeys = type === TYPE.valkeyHashWithTtls;
  if (type !== undefined && (type <= TYPE.stream || isValkeys === (magic === 'VALKEY'))) return type;
  throw new Malformed(`holds a record of type ${byte}`);
}

const SCORE_BYTES = 8;
const LISTPACKS: ReadonlySet<ValueType> = new Set([TYPE.hashListpack, TYPE.sortedSetListpack, TYPE.setListpack]);
/** The other kind of a list's node is one large item. */
const PACKED_NODE = 2;

/** For the types that both engines write alike, but for streams. */
export function* copyCommonValue(input: RdbInput, type: ValueType, copy: ValueCopy): Reading {
  if (LISTPACKS.has(type)) return yield* copyListpack(input, copy);
  if (type !== TYPE.list) return yield* input.copy(skipStringsOf(input, type), copy.output);
  for (let nodes = yield* input.copy(input.length(), copy.output); nodes > 0; nodes--) {
    const isPacked = (yield* input.copy(input.length(), copy.output)) === PACKED_NODE;
    yield* isPacked ? copyListpack(input, copy) : input.copy(input.skipStrings(1), copy.output);
  }
}

function* skipStringsOf(input: RdbInput, type: ValueType): Reading {
  if (type === TYPE.set) return yield* input.skipStrings(yield* input.length());
  if (type === TYPE.hash) return yield* input.skipStrings(2 * (yield* input.length()));
  if (type !== TYPE.sortedSet) return yield* input.skipStrings(1);
  for (let left = yield* input.length(); left > 0; left--) {
    yield* input.skipStrings(1);
    yield* input.skip(SCORE_BYTES);
  }
}

/** An array's element is a string, unless its tag says an integer or a float. */
const NUMBER_TAGS = new Set([1, 2]);

export function* skipArray(input: RdbInput): Reading {
  const elements = yield* input.length();
  const hasInsertCursor = (yield* input.length()) !== 0;
  if (hasInsertCursor) yield* input.length();
  for (let left = elements; left > 0; left--) {
    // Its index.
    yield* input.length();
    yield* NUMBER_TAGS.has(yield* input.length()) ? input.skip(8) : input.skipStrings(1);
  }
}
