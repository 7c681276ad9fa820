/** How large the keys with and without a TTL are. The engine keeps no such figures, so it is asked for a sample. */
import { isRefusal, type EngineClient } from '../../engine/client.ts';
import { WARN_UNTIL_PERCENT } from './capacity.ts';
import type { ClientFigures, KeySizes } from './figures.ts';

/** Each counts as a hit in the engine's statistics, and none as a use of the key. */
const SAMPLED_KEYS = 500;
const SAMPLE_EVERY_MS = 60_000;
/** Or sooner, once the share of the keys that have a TTL has moved this far. */
const MAX_DRIFT = 0.05;

/**
 * Takes pairs of a database and a number of keys. The start of a SCAN is in the order of the hash, so it is a fair
 * sample, and the same one while the keys stay.
 */
const SAMPLE = `
local bytes, keys = {0, 0}, {0, 0}
for i = 1, #ARGV, 2 do
  redis.call('SELECT', ARGV[i])
  for _, key in ipairs(redis.call('SCAN', 0, 'COUNT', ARGV[i + 1])[2]) do
    local kind = redis.call('PTTL', key) == -1 and 2 or 1
    bytes[kind] = bytes[kind] + (redis.call('MEMORY', 'USAGE', key) or 0)
    keys[kind] = keys[kind] + 1
  end
end
return {bytes[1] / math.max(keys[1], 1), bytes[2] / math.max(keys[2], 1)}`;

export class KeySizeSampler {
  readonly #client: EngineClient;
  #last: { readonly at: number; readonly ttlShare: number; readonly sizes: KeySizes | undefined } | undefined;

  constructor(client: EngineClient) {
    this.#client = client;
  }

  /** Undefined unless the sizes decide on a warning, or if the engine refuses the script. */
  async sizes({ memory, databases }: ClientFigures, now: number): Promise<KeySizes | undefined> {
    const { policy, used, max, keys, keysWithTtl } = memory;
    const isMixed = policy.startsWith('volatile-') && keysWithTtl > 0 && keysWithTtl < keys;
    const ttlShare = keysWithTtl / keys;
    const last = this.#last;
    if (!isMixed || max === 0 || (100 * used) / max <= WARN_UNTIL_PERCENT) {
      this.#last = undefined;
    } else if (!last || now - last.at >= SAMPLE_EVERY_MS || Math.abs(ttlShare - last.ttlShare) > MAX_DRIFT) {
      const shares = databases.flatMap((database) => [
        database.index,
        Math.ceil((SAMPLED_KEYS * database.keys) / keys),
      ]);
      this.#last = { at: now, ttlShare, sizes: await this.#sample(shares) };
    }
    return this.#last?.sizes;
  }

  async #sample(shares: readonly number[]): Promise<KeySizes | undefined> {
    try {
      const means = await this.#client.call('EVAL_RO', SAMPLE, '0', ...shares.map(String));
      return Array.isArray(means) ? { withTtl: Number(means[0]), withoutTtl: Number(means[1]) } : undefined;
    } catch (error) {
      if (!isRefusal(error)) throw error;
      return undefined;
    }
  }
}
