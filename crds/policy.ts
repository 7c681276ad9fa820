import { createHash } from 'node:crypto';
import type { Policy } from './contract.ts';
import { DIRECTIVES } from './directives.ts';
import type { Spec } from './persistentkv.ts';
import { bytesOf } from './quantity.ts';

function spell(value: string | number | boolean): string {
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  return String(value);
}

/** What the instance manager is told to run. */
export function policyOf(spec: Spec): Policy {
  const config = Object.entries(spec.config ?? {}).toSorted(([a], [b]) => (a < b ? -1 : 1));
  const policy = {
    engine: spec.engine,
    mode: spec.persistence.mode,
    directives: Object.fromEntries(DIRECTIVES.map(({ name, value }) => [name, spell(value(spec))])),
    config: Object.fromEntries(config.map(([name, value]) => [name, spell(value)])),
    maxMemory: spec.memory.max === undefined ? undefined : bytesOf(spec.memory.max),
    rewriteSchedule: spec.persistence.aof.rewrite.schedule,
    onCorruption: spec.persistence.aof.onCorruption,
  };
  return { revision: createHash('sha256').update(JSON.stringify(policy)).digest('hex').slice(0, 16), ...policy };
}
