import type { Finding } from '../../crds/contract.ts';
import { bufferLimits } from '../../crds/memory-budget.ts';
import type { Settings } from '../engine/config-file.ts';
import type { EngineInfo } from '../engine/info.ts';
import type { Engine } from '../engine/launch.ts';
import { MiB } from '../sizes.ts';
import { budgetLimitsClients, bufferSettings, bufferWarnings, type Configured } from './buffers.ts';
import { Drops } from './drops.ts';
import { containerMemoryLimit } from './memory.ts';

const FORK_STARTED = /Background .*started/;
const EVICTING_FOR_MS = 60_000;
/** Less than this is not worth a purge. */
const FREED_BYTES = 4 * MiB;

/** Keeps the buffers of one run of the engine within the memory budget, as its data and its forks come and go. */
export class BufferGuard {
  settings: Settings = {};
  warnings: Finding[] = [];
  limitsClients = false;
  /** A fork needs memory that replicas still hold, so the next pass should come soon. */
  isReclaiming = false;
  readonly #engine: Engine;
  readonly #drops = new Drops();
  /** A fork keeps the data as it began, whatever is deleted afterwards. */
  #copied = 0;
  #replicationPeak = 0;
  #evicted = { keys: 0, at: -Infinity };

  constructor(engine: Engine, onFork: () => void) {
    this.#engine = engine;
    engine.process.lines.on('line', (line) => {
      this.#drops.noteLine(line, performance.now());
      if (FORK_STARTED.test(line)) onFork();
    });
  }

  /** Call it in each pass, before the settings reach the engine. */
  async observe(configured: Configured, maxMemory: number, { memory, forked }: EngineInfo): Promise<void> {
    const limit = containerMemoryLimit();
    const now = performance.now();
    this.#copied = forked ? Math.max(this.#copied, memory.data) : memory.data;
    if (memory.evictedKeys > this.#evicted.keys) this.#evicted = { keys: memory.evictedKeys, at: now };
    const isEvicting = now - this.#evicted.at < EVICTING_FOR_MS;
    const limits = bufferLimits(limit, maxMemory, { ...memory, isEvicting, forked: forked ? this.#copied : undefined });
    this.settings = bufferSettings(configured, maxMemory, limits);
    this.limitsClients = budgetLimitsClients(configured, limits);
    this.#drops.noteEvicted(memory.evictedClients, now);
    this.warnings = [...bufferWarnings(configured, maxMemory, limit), ...this.#drops.warnings(now)];
    this.#engine.buffers = { limits, dropped: this.#drops.counts };
    this.isReclaiming = forked && memory.replicaBuffers > (limits.replicas ?? Infinity);

    // The allocator would keep what a dropped replica held for ten seconds, and the fork's copies cannot use it there.
    const hasShrunk = memory.replicaBuffers < this.#replicationPeak - FREED_BYTES;
    if (hasShrunk && forked && limit !== undefined) await this.#engine.control.call('MEMORY', 'PURGE');
    this.#replicationPeak = hasShrunk ? memory.replicaBuffers : Math.max(this.#replicationPeak, memory.replicaBuffers);
  }
}
