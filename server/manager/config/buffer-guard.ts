import { readFile } from 'node:fs/promises';
import type { ForkProtection } from '../../../crds/enums.ts';
import type { Finding } from '../../../protocol/manager.ts';
import { bufferLimits, memoryBudget, type MemoryUse } from '../../../protocol/memory-budget.ts';
import type { Settings } from '../../engine/config-file.ts';
import type { EngineInfo } from '../../engine/info.ts';
import type { Engine } from '../../engine/launch.ts';
import { KiB, MiB } from '../../io/sizes.ts';
import { BacklogSizer, type BacklogFacts } from './backlog.ts';
import { BACKLOG, budgetLimitsClients, bufferSettings, bufferWarnings, type Configured } from './buffers.ts';
import { Drops } from './drops.ts';
import { containerMemoryLimit } from './memory.ts';

const FORK_STARTED = /Background (.*) started by pid (\d+)/;
const EVICTING_FOR_MS = 60_000;
/** Less than this is not worth a purge. */
const FREED_BYTES = 4 * MiB;

/** The engine's own figure stands still while the fork waits for a slow reader. */
async function copiedBy(pid: string): Promise<number | undefined> {
  const text = await readFile(`/proc/${pid}/smaps_rollup`, 'latin1').catch(() => '');
  const kibibytes = /^Private_Dirty:\s+(\d+)/m.exec(text)?.[1];
  return kibibytes === undefined ? undefined : Number(kibibytes) * KiB;
}

/** Keeps the buffers of one run of the engine within the memory budget, as its data and its forks come and go. */
export class BufferGuard {
  settings: Settings = {};
  warnings: Finding[] = [];
  limitsClients = false;
  /** A fork needs memory that replicas still hold, so the next pass should come soon. */
  isReclaiming = false;
  readonly #engine: Engine;
  readonly #drops = new Drops();
  readonly #backlog = new BacklogSizer();
  /** A fork keeps the data as it began, whatever is deleted afterwards. */
  #forkedData = 0;
  /** The latest fork, if it streams a snapshot. */
  #transferPid: string | undefined;
  #replicaBuffersPeak = 0;
  #evicted = { keys: 0, at: -Infinity };

  constructor(engine: Engine, onFork: () => void) {
    this.#engine = engine;
    engine.process.lines.on('line', (line) => {
      this.#drops.noteLine(line, performance.now());
      const [, job, pid] = FORK_STARTED.exec(line) ?? [];
      if (job === undefined) return;
      this.#transferPid = job === 'RDB transfer' ? pid : undefined;
      onFork();
    });
  }

  /** Call it in each pass, before the settings reach the engine. `stream` is given where members can resume from it. */
  async observe(
    configured: Configured,
    maxMemory: number,
    info: EngineInfo,
    protection: ForkProtection,
    stream?: Pick<BacklogFacts, 'offset' | 'isPrimary'>,
  ): Promise<void> {
    const limit = containerMemoryLimit();
    const now = performance.now();
    const use = await this.#useOf(info, now);
    const limits = bufferLimits(limit, maxMemory, use, protection);
    const settings = bufferSettings(configured, maxMemory, limits);
    this.#backlog.observe(
      stream && {
        ...stream,
        now,
        usual: Number(settings[BACKLOG] ?? configured.values[BACKLOG]),
        isChosen: BACKLOG in configured.policy.config,
        memory: { ...info.memory, isEvicting: use.isEvicting },
        maxMemory:
          limit === undefined ? maxMemory : Math.min(maxMemory || Infinity, memoryBudget(limit, protection).data),
      },
    );
    this.settings = { ...settings, ...this.#backlog.overrides };
    this.limitsClients = budgetLimitsClients(configured, limits);
    this.#drops.noteEvicted(info.memory.evictedClients, now);
    this.warnings = [
      ...bufferWarnings(configured, maxMemory, limit, protection),
      ...this.#drops.warnings(now),
      ...this.#backlog.warnings,
    ];
    this.#engine.buffers = { limits, dropped: this.#drops.counts };
    this.isReclaiming = info.forked && info.memory.replicaBuffers > (limits.replicas ?? Infinity);
    if (limit !== undefined) await this.#purgeIfFreed(info);
  }

  async #useOf({ memory, forked }: EngineInfo, now: number): Promise<MemoryUse> {
    if (memory.evictedKeys > this.#evicted.keys) this.#evicted = { keys: memory.evictedKeys, at: now };
    const use = { ...memory, isEvicting: now - this.#evicted.at < EVICTING_FOR_MS };
    this.#forkedData = forked ? Math.max(this.#forkedData, memory.data) : memory.data;
    if (!forked) return use;
    const copied = this.#transferPid === undefined ? undefined : await copiedBy(this.#transferPid);
    return { ...use, forked: this.#forkedData, copied };
  }

  /** The allocator would keep what a dropped replica held for ten seconds, and a fork's copies cannot use it there. */
  async #purgeIfFreed({ memory: { replicaBuffers }, forked }: EngineInfo): Promise<void> {
    const hasShrunk = replicaBuffers < this.#replicaBuffersPeak - FREED_BYTES;
    this.#replicaBuffersPeak = hasShrunk ? replicaBuffers : Math.max(this.#replicaBuffersPeak, replicaBuffers);
    if (hasShrunk && forked) await this.#engine.client.call('MEMORY', 'PURGE');
  }
}
