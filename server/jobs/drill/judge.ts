/** Compares what an engine loaded with what the manifest promised. */
import { totalOf, type Contents, type Count, type Database } from '../../repository/backups/manifest.ts';

export interface Loaded {
  readonly databases: readonly Database[];
  /** Keys that the engine dropped as past their time, during the load or since. */
  readonly expiredKeys: number;
  /** Fields of hashes likewise. Each may have been the last of a key that had no TTL itself. */
  readonly expiredFields: number;
}

/** The first difference, as part of a sentence. Undefined if there is none. */
export function differenceFrom(contents: Contents, loaded: Loaded): string | undefined {
  const { margin } = contents;
  if (margin === null) return undefined;
  const found = totalOf(loaded.databases);
  const isOff = (value: number, promised: number): boolean =>
    value > promised + margin || value < promised - margin - loaded.expiredFields;
  const allowance = margin > 0 ? ` (give or take ${margin})` : '';

  if (isOff(found.keys + loaded.expiredKeys, contents.keys)) {
    return `it loaded ${found.keys} keys and ${loaded.expiredKeys} had expired, where the manifest has ${contents.keys}${allowance}`;
  }
  const compare = (place: string, has: Count, promised: Count): string | undefined => {
    const [lasting, promisedLasting] = [has.keys - has.keysWithTtl, promised.keys - promised.keysWithTtl];
    if (isOff(lasting, promisedLasting)) {
      return `${place} has ${lasting} keys without a TTL, where the manifest has ${promisedLasting}${allowance}`;
    }
    if (has.keysWithTtl <= promised.keysWithTtl + margin) return undefined;
    return `${place} has ${has.keysWithTtl} keys with a TTL, where the manifest has ${promised.keysWithTtl}${allowance}`;
  };
  const { databases } = contents;
  const indexes = databases === undefined ? [] : [...databases, ...loaded.databases].map(({ index }) => index);
  const countIn = (list: readonly Database[], index: number): Count =>
    totalOf(list.filter((each) => each.index === index));
  return [
    compare('it', found, contents),
    ...indexes.map((index) =>
      compare(`database ${index}`, countIn(loaded.databases, index), countIn(databases ?? [], index)),
    ),
  ].find((difference) => difference !== undefined);
}
