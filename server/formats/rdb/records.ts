/** Walks through an RDB, from its header to its checksum. */
import { parseRdbHeader } from './header.ts';
import type { RdbInput, Reading } from './input.ts';
import { Malformed } from './malformed.ts';
import { skipModuleData, skipModuleItems } from './modules.ts';
import { valueTypeOf, type ValueType } from './values.ts';

export const OPCODE = {
  keyMetadata: 243,
  slot: 244,
  library: 245,
  moduleState: 247,
  idleTime: 248,
  frequency: 249,
  field: 250,
  sizes: 251,
  expiry: 252,
  database: 254,
  end: 255,
} as const;

const HEADER_BYTES = 9;
const METADATA_CLASS_BYTES = 4;

/** The records that may come before a key, and belong to it. */
interface Attributes {
  /** In milliseconds since 1970. */
  expiresAt?: bigint;
  /** For eviction by LRU, and by LFU. */
  idleSeconds?: number;
  frequency?: number;
  /** A module has attached something to it. */
  hasMetadata?: boolean;
}

export interface Key {
  readonly database: number;
  readonly name: Buffer;
  readonly type: ValueType;
  readonly attributes: Readonly<Attributes>;
}

export interface Visitor {
  /** It must read the value. */
  key(key: Key): Reading;
  /** It must read one string: the code of a library of functions. */
  library(): Reading;
  database?(index: number): void;
  sizes?(keys: number, keysWithTtl: number): void;
  /** What a module keeps outside of keys, such as the definitions of its indexes. */
  moduleState?(name: string): void;
}

export function* readRecords(input: RdbInput, visitor: Visitor): Reading {
  const format = parseRdbHeader((yield* input.bytes(HEADER_BYTES)).toString('latin1'));
  if (format === undefined) throw new Malformed('has no header');
  let database = 0;
  let attributes: Attributes = {};
  for (let opcode = yield* input.byte(); opcode !== OPCODE.end; opcode = yield* input.byte()) {
    switch (opcode) {
      case OPCODE.expiry:
        attributes.expiresAt = yield* input.time();
        break;
      case OPCODE.idleTime:
        attributes.idleSeconds = yield* input.length();
        break;
      case OPCODE.frequency:
        attributes.frequency = yield* input.byte();
        break;
      case OPCODE.keyMetadata:
        yield* skipMetadata(input);
        attributes.hasMetadata = true;
        break;
      case OPCODE.database:
        database = yield* input.length();
        visitor.database?.(database);
        break;
      case OPCODE.sizes: {
        const sizes = [yield* input.length(), yield* input.length()] as const;
        visitor.sizes?.(...sizes);
        break;
      }
      case OPCODE.moduleState: {
        const name = yield* skipModuleData(input);
        visitor.moduleState?.(name);
        break;
      }
      case OPCODE.library:
        yield* visitor.library();
        break;
      case OPCODE.field:
        yield* input.skipStrings(2);
        break;
      case OPCODE.slot:
        yield* input.skipLengths(3);
        break;
      default: {
        const type = valueTypeOf(opcode, format);
        yield* visitor.key({ database, type, name: yield* input.string(), attributes });
        attributes = {};
      }
    }
  }
  const computed = input.checksum();
  const stored = (yield* input.bytes(8)).readBigUInt64LE();
  // With `rdbchecksum no`, it is zero.
  if (stored !== 0n && stored !== computed) throw new Malformed('does not match its own checksum');
}

function* skipMetadata(input: RdbInput): Reading {
  for (let classes = yield* input.length(); classes > 0; classes--) {
    yield* input.skip(METADATA_CLASS_BYTES);
    yield* skipModuleItems(input);
  }
}
