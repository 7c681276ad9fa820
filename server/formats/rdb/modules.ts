/** What a module writes into an RDB. Each item is tagged, so it can be stepped over without the module. */
import type { RdbInput, Reading } from './input.ts';
import { Malformed } from './malformed.ts';

const TAG = { end: 0, signed: 1, unsigned: 2, float: 3, double: 4, string: 5 } as const;
const NAME_LENGTH = 9;
const ID_BYTES = 9;

export function* skipModuleItems(input: RdbInput): Reading {
  for (let tag = yield* input.length(); tag !== TAG.end; tag = yield* input.length()) {
    if (tag === TAG.signed || tag === TAG.unsigned) yield* input.length();
    else if (tag === TAG.float) yield* input.skip(4);
    else if (tag === TAG.double) yield* input.skip(8);
    else if (tag === TAG.string) yield* input.skipStrings(1);
    else throw new Malformed(`holds module data with the tag ${tag}`);
  }
}

/** Answers the name of the module's type, such as ReJSON-RL. */
export function* skipModuleData(input: RdbInput): Reading<string> {
  // The id is a length of 64 bits, which begins with the name in the alphabet of base64url.
  const name = (yield* input.peek(ID_BYTES)).toString('base64url', 1).slice(0, NAME_LENGTH);
  yield* input.length();
  yield* skipModuleItems(input);
  return name;
}
