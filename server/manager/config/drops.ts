import type { Finding } from '../../../protocol/manager.ts';

const WARN_FOR_MINUTES = 15;
/** The engine's counter for this does not tell replicas from clients. It logs the line at every level that we allow. */
const OVER_OUTPUT_LIMIT = / # Client id=.*? flags=(\w+) .* for overcoming of output buffer limits/;

type Kind = 'client' | 'replica';

const WARNINGS: Readonly<Record<Kind, Finding>> = {
  client: {
    reason: 'ClientsDropped',
    message:
      `In the last ${WARN_FOR_MINUTES} minutes the engine dropped clients whose buffers outgrew the memory for them: ` +
      "they read too slowly, or a command or reply was too large. The pod's log names them. Fix the client, or raise " +
      'resources.limits.memory, and memory.max if it is set.',
  },
  replica: {
    reason: 'ReplicaDropped',
    message:
      `In the last ${WARN_FOR_MINUTES} minutes the engine dropped a replica that fell further behind than the memory ` +
      'allows. It syncs again by itself. If this repeats, check its node, or raise resources.limits.memory.',
  },
};

/** The connections that one run of the engine has closed because of their buffers. */
export class Drops {
  readonly counts: Record<Kind, number> = { client: 0, replica: 0 };
  readonly #lastAt: Record<Kind, number> = { client: -Infinity, replica: -Infinity };
  #evicted = 0;

  noteLine(line: string, now: number): void {
    const flags = OVER_OUTPUT_LIMIT.exec(line)?.[1];
    if (flags !== undefined) this.#add(flags.includes('S') ? 'replica' : 'client', 1, now);
  }

  /** Takes the engine's count of the clients that maxmemory-clients has cost. */
  noteEvicted(total: number, now: number): void {
    if (total > this.#evicted) this.#add('client', total - this.#evicted, now);
    this.#evicted = total;
  }

  warnings(now: number): Finding[] {
    const recent = (['client', 'replica'] as const).filter(
      (kind) => now - this.#lastAt[kind] < WARN_FOR_MINUTES * 60_000,
    );
    return recent.map((kind) => WARNINGS[kind]);
  }

  #add(kind: Kind, count: number, now: number): void {
    this.counts[kind] += count;
    this.#lastAt[kind] = now;
  }
}
