/** Carries the fields that a later release added to a stored document through a stay on this one. */
import type * as z from 'zod/mini';

type Fields = Record<string, unknown>;

function isObject(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** An incident, a restore or a lineage is known by its `id`, and the data that a restore replaced by its `until`. */
function isSameThing(a: Fields, b: Fields): boolean {
  return a['id'] === b['id'] && a['until'] === b['until'];
}

function carry(next: unknown, stored: unknown, known: unknown): void {
  if (Array.isArray(next) && Array.isArray(stored) && Array.isArray(known)) {
    for (const [index, item] of next.entries()) {
      const hasId = isObject(item) && item['id'] !== undefined;
      const at = hasId ? stored.findIndex((each) => isObject(each) && isSameThing(each, item)) : index;
      // Without an id, a position in the list proves nothing once the list has changed.
      if (hasId || JSON.stringify(item) === JSON.stringify(known[at])) carry(item, stored[at], known[at]);
    }
  } else if (isObject(next) && isObject(stored) && isObject(known)) {
    for (const [name, value] of Object.entries(stored)) {
      const now = next[name];
      if (!Object.hasOwn(known, name)) next[name] ??= value;
      else if (!isObject(now) || !isObject(value) || isSameThing(now, value)) carry(now, value, known[name]);
    }
  }
}

/**
 * A copy of `next`, with each field of `stored` that the schema does not know, at any depth. Such a field goes only with
 * the object that holds it: when that is removed, or another thing takes its place.
 */
export function withUnknownFields<T>(schema: z.ZodMiniType<T>, next: T, stored: unknown): T {
  const copy = structuredClone(next);
  carry(copy, stored, schema.safeParse(stored).data);
  return copy;
}
