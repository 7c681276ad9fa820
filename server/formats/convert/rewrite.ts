/** Writes Redis's dump again in Valkey's format, key by key. A value that both engines encode alike keeps its bytes. */
import { NEVER, openHashWithTtls } from '../rdb/hashes.ts';
import type { RdbInput, Reading } from '../rdb/input.ts';
import { inLayout, type Layout, type ValueCopy } from '../rdb/listpack.ts';
import { skipModuleData } from '../rdb/modules.ts';
import type { RdbOutput } from '../rdb/output.ts';
import { OPCODE, readRecords, type Key } from '../rdb/records.ts';
import { copyStream } from '../rdb/streams.ts';
import { copyCommonValue, skipArray, TYPE, type ValueType } from '../rdb/values.ts';
import type { Target } from './target.ts';

interface Rewriting {
  readonly input: RdbInput;
  readonly output: RdbOutput;
  readonly target: Target;
  /** Absent if it matters to no listpack in the dump. */
  readonly layout: Layout | undefined;
  /** The next of the survey's `counts`. */
  nextCount(): number;
}

/** All but the checksum. The fields of the header are left out: they describe the old server and its replication. */
export function* rewrite(rewriting: Rewriting): Reading {
  const { input, output, target } = rewriting;
  output.bytes(Buffer.from(target.header));
  yield* readRecords(input, {
    key: (key) => rewriteKey(rewriting, key),
    *library(): Reading {
      output.byte(OPCODE.library);
      yield* input.copy(input.skipStrings(1), output);
    },
    database(index): void {
      output.byte(OPCODE.database);
      output.length(index);
    },
    // The engine only sizes its tables by them, so they may count keys that are left out.
    sizes(keys, keysWithTtl): void {
      output.byte(OPCODE.sizes);
      output.length(keys);
      output.length(keysWithTtl);
    },
  });
  output.byte(OPCODE.end);
}

function* rewriteKey(rewriting: Rewriting, key: Key): Reading {
  const { input, output, target } = rewriting;
  const { type } = key;
  if (type === TYPE.module) {
    yield* skipModuleData(input);
  } else if (type === TYPE.redisArray) {
    yield* skipArray(input);
  } else if (type === TYPE.redisHashWithTtls || type === TYPE.redisHashListpackWithTtls) {
    yield* rewriteHash(rewriting, key);
  } else if (type === TYPE.stream || type === TYPE.redisStreamWithIdmp || type === TYPE.redisStreamWithNacks) {
    writeHead(output, key, TYPE.stream);
    const onConsumers = (count: number): void => output.length(count + (rewriting.nextCount() > 0 ? 1 : 0));
    yield* copyStream(input, type, { ...copyOf(rewriting), now: target.now, onConsumers });
  } else {
    writeHead(output, key, type);
    yield* copyCommonValue(input, type, copyOf(rewriting));
  }
}

function copyOf({ output, layout }: Rewriting): ValueCopy {
  return {
    output,
    onLargeListpack(listpack, stored): void {
      const wanted = layout === undefined ? listpack : inLayout(listpack, layout);
      if (wanted !== listpack) return output.string(wanted);
      for (const page of stored) output.bytes(page);
    },
  };
}

function* rewriteHash(rewriting: Rewriting, key: Key): Reading {
  const { input, output, target } = rewriting;
  const hash = yield* openHashWithTtls(input, key.type);
  const kept = rewriting.nextCount();
  if (kept > 0) {
    writeHead(output, key, target.hasFieldTtls ? TYPE.valkeyHashWithTtls : TYPE.hash);
    output.length(kept);
  }
  for (let left = hash.fields; left > 0; left--) {
    const expiresAt = yield* hash.nextExpiry();
    // Without its TTL, a field that has expired would come back for good.
    const hasExpired = expiresAt !== NEVER && expiresAt < target.now;
    yield* hash.copyField(hasExpired ? undefined : output);
    if (!hasExpired && target.hasFieldTtls) output.time(expiresAt);
  }
}

function writeHead(output: RdbOutput, { name, attributes }: Key, type: ValueType): void {
  const { expiresAt, idleSeconds, frequency } = attributes;
  if (expiresAt !== undefined) {
    output.byte(OPCODE.expiry);
    output.time(expiresAt);
  }
  if (idleSeconds !== undefined) {
    output.byte(OPCODE.idleTime);
    output.length(idleSeconds);
  }
  if (frequency !== undefined) {
    output.byte(OPCODE.frequency);
    output.byte(frequency);
  }
  output.byte(type);
  output.string(name);
}
