/** Redis's two encodings of a hash in which fields have TTLs. */
import type { RdbInput, Reading } from './input.ts';
import { entriesOfListpack, type Entry } from './listpack.ts';
import { Malformed } from './malformed.ts';
import type { RdbOutput } from './output.ts';
import { TYPE, type ValueType } from './values.ts';

/** Valkey's word for a field with no TTL. */
export const NEVER = -1;

/** Call `nextExpiry` and then `copyField`, once for each field. */
export interface HashWithTtls {
  readonly fields: number;
  /** In milliseconds since 1970, or `NEVER`. */
  nextExpiry(): Reading<number>;
  /** Its name and value, as two strings. */
  copyField(output: RdbOutput | undefined): Reading;
}

export function* openHashWithTtls(input: RdbInput, type: ValueType): Reading<HashWithTtls> {
  const earliest = Number(yield* input.time());
  if (type === TYPE.redisHashListpackWithTtls) return inListpack(entriesOfListpack(yield* input.string()));
  return {
    fields: yield* input.length(),
    *nextExpiry(): Reading<number> {
      const offset = yield* input.length();
      return offset === 0 ? NEVER : earliest + offset - 1;
    },
    copyField: (output) => input.copy(input.skipStrings(2), output),
  };
}

/** Each field is three entries: its name, its value, and its time or 0. */
function inListpack(entries: readonly Entry[]): HashWithTtls {
  if (entries.length % 3 !== 0) throw new Malformed('holds a hash whose last field is not whole');
  let end = 0;
  return {
    fields: entries.length / 3,
    // oxlint-disable-next-line require-yield -- The listpack is in memory.
    *nextExpiry(): Reading<number> {
      end += 3;
      const time = Number(String(entries[end - 1]?.value));
      if (!Number.isSafeInteger(time)) throw new Malformed('holds a hash field whose TTL is no time');
      return time === 0 ? NEVER : time;
    },
    // oxlint-disable-next-line require-yield -- The listpack is in memory.
    *copyField(output): Reading {
      for (const { value } of entries.slice(end - 3, end - 1)) output?.string(value);
    },
  };
}
