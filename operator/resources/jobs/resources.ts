/** The requests and limits of a Job. */
import type { V1ResourceRequirements } from '@kubernetes/client-node';
import type { Spec } from '../../../crds/persistentkv.ts';
import { MIB, spelled, quantityOf } from '../../../crds/quantity.ts';
import { fitAlone } from '../fit.ts';
import { amountIn, NO_LIMITS, withDefaults, type NamespaceLimits, type Requirements } from '../namespace-limits.ts';
import type { Task } from './identity.ts';

const PROGRAM = { cpu: 0.1, requestedBytes: 128 * MIB, limitBytes: 512 * MIB };
const LEAST = { requests: { cpu: '10m', memory: 32 * MIB }, limits: { cpu: '100m', memory: 128 * MIB } };

/** The checker loads one key at a time, and a key can be as large as the server allows. A drill loads them all. */
function usualFor(task: Task, { requests, limits }: V1ResourceRequirements): Requirements {
  const engineBytes = task === 'drill' ? Math.ceil(amountIn(requests, 'memory') ?? 0) : 0;
  const limitBytes = (memory: number): number =>
    task === 'drill' ? memory + PROGRAM.limitBytes / 2 : Math.max(memory, PROGRAM.limitBytes);
  const memory = amountIn(limits, 'memory');
  return {
    requests: {
      cpu: Math.min(PROGRAM.cpu, amountIn(limits, 'cpu') ?? PROGRAM.cpu),
      memory: quantityOf(engineBytes + PROGRAM.requestedBytes),
    },
    limits: spelled({ cpu: limits?.['cpu'], memory: memory && quantityOf(limitBytes(Math.ceil(memory))) }),
  };
}

/** A drill that cannot hold the data would only call a good backup bad. By default, that is under half of the limit. */
function leastFor(task: Task, { memory }: Spec, server: V1ResourceRequirements): Requirements {
  if (task !== 'drill') return LEAST;
  const dataBytes = Math.ceil(amountIn(memory, 'max') ?? (amountIn(server.limits, 'memory') ?? 0) / 2);
  return { ...LEAST, limits: { ...LEAST.limits, memory: dataBytes + LEAST.limits.memory } };
}

export function jobResourcesOf(task: Task, spec: Spec, limits: NamespaceLimits = NO_LIMITS): V1ResourceRequirements {
  const server = withDefaults(limits, spec.resources);
  const given = (task === 'drill' ? spec.backup?.drill?.resources : undefined) ?? spec.jobs.resources;
  return fitAlone({ usual: usualFor(task, server), least: leastFor(task, spec, server), given }, limits);
}
