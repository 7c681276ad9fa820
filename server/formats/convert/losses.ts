/** Counts what a conversion cannot carry, and puts it into words. */
import type { LossKind } from '../../../crds/loss-kinds.ts';
import { counted } from '../../../protocol/counted.ts';
import type { Key } from '../rdb/records.ts';
import { NACKED_CONSUMER } from '../rdb/streams.ts';

const SAMPLES = 3;
const SAMPLE_BYTES = 48;

interface Tally {
  /** The name of a module's type, or nothing. */
  readonly module: string;
  keys: number;
  /** Fields, entries or ids within those keys. */
  items: number;
  readonly samples: string[];
}

const CAUSES = {
  fieldTtls: [
    'FieldTTLs',
    ({ keys, items }) => `the TTL of ${counted(items, 'field')} in ${counted(keys, 'hash', 'hashes')}`,
  ],
  moduleKeys: ['ModuleKeys', ({ keys, module }) => `${counted(keys, 'key')} of the module type ${module}`],
  moduleState: ['ModuleState', ({ module }) => `the settings or index definitions of the module type ${module}`],
  keyMetadata: ['ModuleState', ({ keys }) => `what modules have attached to ${counted(keys, 'key')}`],
  arrays: ['Arrays', ({ keys }) => counted(keys, 'array')],
  producers: [
    'StreamState',
    ({ keys, items }) => `${counted(items, 'id')} by which XADD IDMP finds duplicates, in ${counted(keys, 'stream')}`,
  ],
  nacks: [
    'StreamState',
    ({ keys, items }) =>
      `the XNACK mark of ${counted(items, 'pending entry', 'pending entries')}, given to the consumer ` +
      `${NACKED_CONSUMER} instead, in ${counted(keys, 'stream')}`,
  ],
} satisfies Record<string, readonly [LossKind, (tally: Tally) => string]>;

type Cause = keyof typeof CAUSES;

export interface Loss {
  readonly kind: LossKind;
  /** Such as: FieldTTLs: the TTL of 2 fields in 1 hash. */
  readonly summary: string;
  /** To follow that: a space, and the names of a few keys in parentheses. Or nothing. */
  readonly samples: string;
}

/** As the engine's own client would print it, so that no byte of a name can act on a terminal. */
function sampleOf({ name, database }: Key): string {
  const escape = (byte: string): string => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  const text = name.toString('latin1', 0, SAMPLE_BYTES).replaceAll(/[^ -~]|["\\]/g, escape);
  return `"${text}"${name.length > SAMPLE_BYTES ? '...' : ''}${database === 0 ? '' : ` in database ${database}`}`;
}

export class LossCounter {
  readonly #tallies = new Map<string, Tally & { readonly cause: Cause }>();

  add(cause: Cause, { key, items = 1, module = '' }: { key?: Key; items?: number; module?: string }): void {
    if (items === 0) return;
    const id = `${cause} ${module}`;
    const tally = this.#tallies.get(id) ?? { cause, module, keys: 0, items: 0, samples: [] };
    this.#tallies.set(id, tally);
    tally.keys++;
    tally.items += items;
    if (key && tally.samples.length < SAMPLES) tally.samples.push(sampleOf(key));
  }

  list(): Loss[] {
    const losses = Array.from(this.#tallies.values(), (tally): Loss => {
      const [kind, describe] = CAUSES[tally.cause];
      const { samples, keys } = tally;
      const named = samples.length === 0 ? '' : ` (${samples.join(', ')}${keys > samples.length ? ', ...' : ''})`;
      return { kind, summary: `${kind}: ${describe(tally)}`, samples: named };
    });
    return losses.toSorted((a, b) => a.summary.localeCompare(b.summary, 'en'));
  }
}
