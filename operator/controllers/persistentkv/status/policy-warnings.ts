/** Policies that work, and hurt. These follow from the spec alone, so they hold still, and need no running pod. */
import type { Spec } from '../../../../crds/persistentkv.ts';
import { bytesOf, MIB, parseQuantity } from '../../../../crds/quantity.ts';
import { forkSafeMemory } from '../../../../protocol/fork-memory.ts';
import { unreachableRpo } from './objectives.ts';

/** The most frequent of the engine's own default rules. */
const MIN_SNAPSHOT_SECONDS = 60;

function hasAof({ persistence: { mode } }: Spec): boolean {
  return mode === 'AOF' || mode === 'Hybrid';
}

function saveRules({ persistence: { mode, rdb } }: Spec): Spec['persistence']['rdb']['save'] {
  return mode === 'RDB' || mode === 'Hybrid' ? rdb.save : [];
}

function maxData({ memory, resources }: Spec): number | undefined {
  if (memory.max !== undefined) return bytesOf(memory.max);
  const limit = resources?.limits?.memory;
  return limit === undefined ? undefined : forkSafeMemory(bytesOf(limit), memory.forkProtection);
}

/** Each gives its message, or nothing. */
export const POLICY_CHECKS: Readonly<Record<string, (spec: Spec) => string | undefined>> = {
  // The same reason and message as the condition's, so that the two make one Event.
  RpoNotMet: unreachableRpo,

  FrequentSnapshots(spec) {
    const seconds = Math.min(...saveRules(spec).map((rule) => rule.seconds));
    if (seconds >= MIN_SNAPSHOT_SECONDS) return undefined;
    const advice = hasAof(spec)
      ? 'The AOF already holds every write, so one snapshot an hour is enough.'
      : `Use ${MIN_SNAPSHOT_SECONDS} s or more, and mode Hybrid if that could lose too much.`;
    return (
      `A rule in persistence.rdb.save can fork every ${seconds} s. Each fork pauses clients and writes all the data ` +
      `to the disk. ${advice}`
    );
  },

  VolumeTooSmall(spec) {
    const data = maxData(spec);
    const { size, autoGrow } = spec.storage;
    const [field, most] = autoGrow ? ['storage.autoGrow.limit', autoGrow.limit] : ['storage.size', size];
    // The old file and the new one. Compression may leave room, but the engine's other files take it again.
    if (spec.persistence.mode === 'None' || data === undefined || bytesOf(most) >= 2 * data) return undefined;
    const copies = { RDB: 3, AOF: 4, Hybrid: 5 }[spec.persistence.mode];
    return (
      `The engine may hold ${Math.ceil(data / MIB)}Mi, and a ${hasAof(spec) ? 'rewrite' : 'snapshot'} writes a second ` +
      `copy before it removes the first, but ${field} is ${most}. Raise it to ${Math.ceil((copies * data) / MIB)}Mi, ` +
      'or lower memory.max.'
    );
  },

  TightCpuLimit({ resources, persistence }) {
    const cpu = resources?.limits?.cpu;
    if (cpu === undefined || persistence.mode === 'None' || (parseQuantity(cpu) ?? Infinity) >= 1) return undefined;
    return (
      `resources.limits.cpu is ${cpu}. A snapshot or rewrite takes a whole processor, and when that uses up the limit ` +
      'the kernel stops the engine too. Remove the limit and keep the request, or raise it to 2.'
    );
  },

  AofIsTheOnlyCopy(spec) {
    if (!hasAof(spec) || saveRules(spec).length > 0 || spec.backup) return undefined;
    return (
      'The AOF is the only copy of the data: if it is damaged there is nothing to fall back on. Set spec.backup, or ' +
      'use mode Hybrid with a rule in persistence.rdb.save.'
    );
  },

  LossyAofRewrite(spec) {
    if (!hasAof(spec) || spec.persistence.aof.rdbPreamble) return undefined;
    const vectorSets = spec.engine === 'redis' ? ' On Redis 8, a vector set can also crash every rewrite.' : '';
    return (
      'With persistence.aof.rdbPreamble false, a rewrite drops the pending entries of stream messages that were ' +
      `trimmed or deleted. This is a bug in the engine.${vectorSets} Set it to true.`
    );
  },

  AofNeverRewritten(spec) {
    const { percentage, schedule } = spec.persistence.aof.rewrite;
    if (!hasAof(spec) || percentage > 0 || schedule !== undefined) return undefined;
    return (
      'Nothing rewrites the AOF, so it grows until the volume is full, and each start takes longer. Set ' +
      'persistence.aof.rewrite.percentage or persistence.aof.rewrite.schedule.'
    );
  },
};
