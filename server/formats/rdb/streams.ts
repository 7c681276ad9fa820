/** A stream. Redis 8.6 added the ids of idempotent producers to it, and 8.8 pending entries that have no consumer. */
import type { RdbInput, Reading } from './input.ts';
import { copyListpack, type ValueCopy } from './listpack.ts';
import { TYPE, type ValueType } from './values.ts';

/** In Valkey every pending entry has a consumer. This one gets those that XNACK released. */
export const NACKED_CONSUMER = 'persistentkv-nacked';

const ID_BYTES = 16;
const TIME_BYTES = 8;
/** The length; the last, first and highest deleted id, in two halves each; and the entries ever added. */
const STREAM_FIGURES = 8;
/** The last delivered id, and the entries read. */
const GROUP_FIGURES = 3;

interface StreamCopy extends ValueCopy {
  /** When `NACKED_CONSUMER` was last seen. */
  readonly now: number;
  /** A group's count of consumers is not copied, since `NACKED_CONSUMER` may add to it. */
  onConsumers?(count: number): void;
  /** After each group. */
  onNacked?(count: number): void;
}

/** Copies it in the layout that Valkey reads. Answers how many ids of idempotent producers that left out. */
export function* copyStream(input: RdbInput, type: ValueType, copy: StreamCopy): Reading<number> {
  const { output, now } = copy;
  for (let nodes = yield* input.copy(input.length(), output); nodes > 0; nodes--) {
    // The id that the node begins with.
    yield* input.copy(input.skipStrings(1), output);
    yield* copyListpack(input, copy);
  }
  yield* input.copy(input.skipLengths(STREAM_FIGURES), output);
  for (let groups = yield* input.copy(input.length(), output); groups > 0; groups--) {
    yield* input.copy(skipGroupHead(input), output);
    const consumers = yield* input.length();
    copy.onConsumers?.(consumers);
    for (let left = consumers; left > 0; left--) yield* input.copy(skipConsumer(input), output);
    const nacked = type === TYPE.redisStreamWithNacks ? yield* input.length() : 0;
    copy.onNacked?.(nacked);
    if (nacked === 0) continue;
    output.string(Buffer.from(NACKED_CONSUMER));
    output.time(now);
    output.time(now);
    output.length(nacked);
    yield* input.copy(input.skip(nacked * ID_BYTES), output);
  }
  return type === TYPE.stream ? 0 : yield* skipProducers(input);
}

function* skipGroupHead(input: RdbInput): Reading {
  yield* input.skipStrings(1);
  yield* input.skipLengths(GROUP_FIGURES);
  for (let pending = yield* input.length(); pending > 0; pending--) {
    yield* input.skip(ID_BYTES + TIME_BYTES);
    // How often it was delivered.
    yield* input.length();
  }
}

function* skipConsumer(input: RdbInput): Reading {
  yield* input.skipStrings(1);
  // When it was last seen, and last active.
  yield* input.skip(2 * TIME_BYTES);
  yield* input.skip(ID_BYTES * (yield* input.length()));
}

function* skipProducers(input: RdbInput): Reading<number> {
  let total = 0;
  // For how long ids are kept, and how many.
  yield* input.skipLengths(2);
  for (let producers = yield* input.length(); producers > 0; producers--) {
    yield* input.skipStrings(1);
    for (let ids = yield* input.length(); ids > 0; ids--, total++) {
      yield* input.skipStrings(1);
      yield* input.skipLengths(2);
    }
  }
  // The counts of ids that were added, and that were refused as duplicates.
  yield* input.skipLengths(2);
  return total;
}
