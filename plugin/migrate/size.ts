/** Memory, storage and the number of pods. */
import type { SpecInput } from '../../crds/persistentkv.ts';
import { GIB, MIB, quantityOf } from '../../crds/quantity.ts';
import { MAX_INSTANCES } from '../../crds/spec/replication.ts';
import { memory as memorySchema } from '../../crds/spec/resources.ts';
import {
  DATA_SHARE,
  memoryBudget,
  PROCESS_MEMORY,
  THROTTLE_MEMORY,
  THROTTLE_SHARE,
} from '../../protocol/memory-budget.ts';
import { size } from '../terminal/figures.ts';
import type { Carried, OldSetup } from './old-setup.ts';
import { section, within } from './persistence.ts';
import { badValue, numberOf } from './values.ts';

const LIMIT_STEP = 64 * MIB;
const MIN_LIMIT = 256 * MIB;
const WORTH_SAVING = 512 * MIB;
const MAX_DATA = 2 ** 46;
/** Room to grow, for a server that had no maximum. */
const GROWTH = 1.5;
/** An AOF of twice the data, its rewrite, and a snapshot. */
const COPIES_ON_DISK = 4;

function roundUp(bytes: number, step: number): number {
  return Math.max(1, Math.ceil(bytes / step)) * step;
}

function countIn({ settings }: OldSetup, name: string): number {
  const setting = settings.get(name);
  return setting ? Math.max(0, numberOf(name, setting)) : 0;
}

export function carryMemory(old: OldSetup): Carried<Pick<SpecInput, 'resources' | 'memory' | 'storage'>> {
  const maxMemory = countIn(old, 'maxmemory') && within(countIn(old, 'maxmemory'), MIB, MAX_DATA);
  const setting = old.settings.get('maxmemory-policy');
  if (setting?.value.includes(' ')) throw badValue('maxmemory-policy', setting, 'one word');
  const policy = setting?.value.toLowerCase() ?? 'noeviction';
  const evictionPolicy = memorySchema.shape.evictionPolicy.safeParse(policy).data;
  const notes = evictionPolicy ? [] : [`maxmemory-policy ${policy}: choose another in memory.evictionPolicy.`];
  const memory = section({
    max: maxMemory > 0 ? quantityOf(maxMemory) : undefined,
    evictionPolicy: evictionPolicy === 'noeviction' ? undefined : evictionPolicy,
  });
  const data = maxMemory || Math.min((old.server?.usedMemory ?? 0) * GROWTH, MAX_DATA);
  const storage = { size: quantityOf(roundUp(data * COPIES_ON_DISK, GIB)) };
  if (data === 0) {
    notes.push('The size of the data is not known. Set storage.size and resources.limits.memory, or add --from.');
    return { fields: { memory, storage }, notes };
  }
  const limit = Math.max(MIN_LIMIT, roundUp((data + MIB) / DATA_SHARE + PROCESS_MEMORY, LIMIT_STEP));
  if (maxMemory === 0) {
    const then = memory?.evictionPolicy ? 'keys are evicted' : 'writes are refused';
    notes.push(
      `The old server has no maxmemory, and uses ${size(old.server?.usedMemory ?? 0)}. With this memory limit, ` +
        `${then} above ${size(memoryBudget(limit).data)}. Raise resources if the data will grow.`,
    );
  }
  const throttled = roundUp((data + MIB) / THROTTLE_SHARE + THROTTLE_MEMORY, LIMIT_STEP);
  if (limit - throttled >= WORTH_SAVING) {
    notes.push(
      `The memory limit leaves room for a full copy of the data during a snapshot. With memory.forkProtection: Throttle, ` +
        `which slows writes then instead, ${quantityOf(throttled)} would do.`,
    );
  }
  const amounts = { memory: quantityOf(limit) };
  return { fields: { resources: { requests: amounts, limits: amounts }, memory, storage }, notes };
}

export function carryReplicas(
  old: OldSetup,
  hasSentinel: boolean,
): Carried<Pick<SpecInput, 'instances' | 'replication'>> {
  const minReplicas = countIn(old, 'min-replicas-to-write');
  // A file does not tell how many replicas there are, but a Sentinel is of no use without them.
  const replicas = old.server?.replicas ?? (hasSentinel ? 2 : 0);
  const wanted = 1 + Math.max(replicas, old.server ? 0 : minReplicas);
  const instances = Math.min(wanted, MAX_INSTANCES);
  const isMet = minReplicas < instances;
  const notes = [
    !old.server && 'The number of replicas is not in the files. Check instances.',
    wanted > instances && `${wanted - 1} replicas: an instance has at most ${MAX_INSTANCES} pods.`,
    !isMet &&
      `min-replicas-to-write ${minReplicas}: it needs more pods. Raise instances, and set replication.minReplicas.`,
  ].filter((note) => note !== false);
  return { fields: { instances, replication: minReplicas > 0 && isMet ? { minReplicas } : undefined }, notes };
}
