/**
 * Says what a dump holds that the target can hold too, and what it cannot. It reads Redis's formats and Valkey's, and
 * takes the same digest of a key in either. So it also checks what `rewrite` wrote.
 */
import { createHash } from 'node:crypto';
import { NEVER, openHashWithTtls } from '../rdb/hashes.ts';
import type { RdbInput, Reading } from '../rdb/input.ts';
import { entriesOfListpack, type Layout, type ValueCopy } from '../rdb/listpack.ts';
import { skipModuleData } from '../rdb/modules.ts';
import { RdbOutput } from '../rdb/output.ts';
import { OPCODE, readRecords, type Key, type Visitor } from '../rdb/records.ts';
import { copyStream } from '../rdb/streams.ts';
import { copyCommonValue, skipArray, TYPE, type ValueType } from '../rdb/values.ts';
import { LossCounter, type Loss } from './losses.ts';
import type { Target } from './target.ts';

export interface Survey {
  /** Those that are carried. The engine drops the ones whose TTL has run out, and counts them. */
  readonly keys: number;
  /** Hashes among them in which every field has a TTL. They may be gone by the time that they are counted. */
  readonly fleetingKeys: number;
  /** Left out, because the TTL of every field has run out, or that of a key that could not be carried anyway. */
  readonly expiredKeys: number;
  readonly highestDatabase: number;
  /** SHA-256 of each function library, and of each carried key's value, type, name, database and TTL. */
  readonly digest: string;
  readonly losses: readonly Loss[];
  /** Those of its listpacks' entries for which the layout matters. Nearly always there are none. */
  readonly layouts: readonly Layout[];
  /**
   * Counts that an RDB has before the items that decide them, in order: the fields that are left of each hash with TTLs,
   * and the NACKed entries of each group of a stream. As RDB lengths, they take about a byte each.
   */
  readonly counts: Buffer;
}

export function* survey(input: RdbInput, target: Target): Reading<Survey> {
  const surveyor = new Surveyor(input, target);
  yield* readRecords(input, surveyor);
  return surveyor.result();
}

class Surveyor implements Visitor {
  readonly #input: RdbInput;
  readonly #target: Target;
  readonly #hash = createHash('sha256');
  readonly #digest = new RdbOutput((page) => this.#hash.update(page));
  readonly #countPages: Buffer[] = [];
  readonly #counts = new RdbOutput((page) => this.#countPages.push(page));
  readonly #losses = new LossCounter();
  readonly #layouts = new Set<Layout>();
  readonly #copy: ValueCopy = {
    output: this.#digest,
    onLargeListpack: (listpack) => {
      for (const { value, disputed } of entriesOfListpack(listpack)) {
        this.#digest.string(value);
        if (disputed) this.#layouts.add(disputed.layout);
      }
    },
  };
  readonly #totals = { keys: 0, fleetingKeys: 0, expiredKeys: 0, highestDatabase: 0 };

  constructor(input: RdbInput, target: Target) {
    this.#input = input;
    this.#target = target;
  }

  result(): Survey {
    this.#digest.flush();
    this.#counts.flush();
    const counts = Buffer.concat(this.#countPages);
    const digest = this.#hash.digest('hex');
    return { ...this.#totals, digest, losses: this.#losses.list(), layouts: [...this.#layouts], counts };
  }

  *library(): Reading {
    yield* this.#input.copy(this.#input.skipStrings(1), this.#digest);
    this.#digest.byte(OPCODE.library);
  }

  moduleState(module: string): void {
    this.#losses.add('moduleState', { module });
  }

  database(index: number): void {
    // Also one whose keys are all left out: the engine refuses to select a database that it does not have.
    this.#totals.highestDatabase = Math.max(this.#totals.highestDatabase, index);
  }

  *key(key: Key): Reading {
    const { expiresAt, hasMetadata } = key.attributes;
    // A key that has expired has nothing to lose.
    const losses = expiresAt !== undefined && expiresAt < this.#target.now ? undefined : this.#losses;
    const type = yield* this.#value(key, losses);
    if (type === undefined) return;
    if (hasMetadata) losses?.add('keyMetadata', { key });
    this.#totals.keys++;
    this.#digest.byte(type);
    this.#digest.string(key.name);
    this.#digest.length(key.database);
    this.#digest.time(expiresAt ?? NEVER);
  }

  /** Answers the type that stands for it in the digest, or nothing if the key is left out. */
  *#value(key: Key, losses: LossCounter | undefined): Reading<ValueType | undefined> {
    const input = this.#input;
    const { type } = key;
    if (type === TYPE.module || type === TYPE.redisArray) {
      const module = type === TYPE.module ? yield* skipModuleData(input) : undefined;
      if (module === undefined) yield* skipArray(input);
      if (losses) losses.add(module === undefined ? 'arrays' : 'moduleKeys', { key, module });
      else this.#totals.expiredKeys++;
      return undefined;
    }
    if (type === TYPE.redisHashWithTtls || type === TYPE.redisHashListpackWithTtls) {
      return (yield* this.#redisHash(key, losses)) ? TYPE.hash : undefined;
    }
    if (type === TYPE.hash || type === TYPE.valkeyHashWithTtls) {
      yield* this.#valkeyHash(type);
      return TYPE.hash;
    }
    if (type === TYPE.stream || type === TYPE.redisStreamWithIdmp || type === TYPE.redisStreamWithNacks) {
      yield* this.#stream(key, losses);
      return TYPE.stream;
    }
    yield* copyCommonValue(input, type, this.#copy);
    return type;
  }

  /** False if no field is left. */
  *#redisHash(key: Key, losses: LossCounter | undefined): Reading<boolean> {
    const { now, hasFieldTtls } = this.#target;
    const hash = yield* openHashWithTtls(this.#input, key.type);
    let kept = 0;
    let withTtl = 0;
    for (let left = hash.fields; left > 0; left--) {
      const expiresAt = yield* hash.nextExpiry();
      const isLive = expiresAt === NEVER || expiresAt >= now;
      yield* hash.copyField(isLive ? this.#digest : undefined);
      if (isLive) kept++;
      if (!isLive || expiresAt === NEVER) continue;
      withTtl++;
      if (hasFieldTtls) this.#digest.time(expiresAt);
    }
    this.#counts.length(kept);
    if (!hasFieldTtls) losses?.add('fieldTtls', { key, items: withTtl });
    if (kept === 0) this.#totals.expiredKeys++;
    else if (hasFieldTtls && withTtl === kept) this.#totals.fleetingKeys++;
    return kept > 0;
  }

  *#valkeyHash(type: ValueType): Reading {
    const input = this.#input;
    const fields = yield* input.length();
    if (type === TYPE.hash) return yield* input.copy(input.skipStrings(2 * fields), this.#digest);
    for (let left = fields; left > 0; left--) {
      yield* input.copy(input.skipStrings(2), this.#digest);
      const expiresAt = Number(yield* input.time());
      if (expiresAt !== NEVER) this.#digest.time(expiresAt);
    }
  }

  *#stream(key: Key, losses: LossCounter | undefined): Reading {
    let nacked = 0;
    const ids = yield* copyStream(this.#input, key.type, {
      ...this.#copy,
      now: this.#target.now,
      onNacked: (count) => {
        this.#counts.length(count);
        nacked += count;
      },
    });
    losses?.add('producers', { key, items: ids });
    losses?.add('nacks', { key, items: nacked });
  }
}
