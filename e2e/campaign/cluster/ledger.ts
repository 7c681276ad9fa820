/** Every write that an instance has acknowledged, through all of its rounds. */
import * as z from 'zod';
import type { Instance } from '../../support/instance.ts';
import { lostOf, type History } from '../../support/load/history.ts';
import type { Acknowledged } from './verdict.ts';

const DIGESTS = `local digests = {}
for index, key in ipairs(KEYS) do digests[index] = redis.sha1hex(table.concat(redis.call('LRANGE', key, 0, -1), ' ')) end
return digests`;

export class Ledger {
  readonly #instance: Instance;
  /** Each round's writes that have not been lost, and the digest of its list when that was last read. */
  readonly #rounds: { history: History; digest?: string }[] = [];

  constructor(instance: Instance) {
    this.#instance = instance;
  }

  /** Adds a round. It answers the writes, of this round or an earlier one, that have gone since the last call. */
  async audit(history: History): Promise<Acknowledged[]> {
    this.#rounds.push({ history });
    const keys = this.#rounds.map((round) => round.history.key);
    const digests = z
      .array(z.string())
      .parse(await this.#instance.service.send('EVAL_RO', DIGESTS, keys.length, ...keys));
    const gone: Acknowledged[] = [];
    for (const [index, round] of this.#rounds.entries()) {
      if (round.digest === digests[index]) continue;
      const { key, writes } = round.history;
      const lost = new Set(writes.length === 0 ? [] : await lostOf(this.#instance, round.history));
      gone.push(...lost);
      round.history = { key, writes: writes.filter((write) => !lost.has(write)) };
      round.digest = digests[index];
    }
    return gone;
  }
}
