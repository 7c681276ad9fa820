import type { SpecInput } from '../../crds/persistentkv.ts';

/** What a user would choose on a machine whose processes stall for seconds. It gives the longest lease. */
export const SLOW_TIMEOUT = '6s';

/** For an instance that gets replicas in another way than through its spec. */
export const SLOW_TIMINGS = { replication: { failoverTimeout: SLOW_TIMEOUT } };

/** For a test that is about the default timings. */
export const DEFAULT_TIMINGS = { replication: { failoverTimeout: undefined } };

/** Gives a spec with replicas the slow timeout, unless it names the field. */
export function forBusyMachine<T extends Pick<SpecInput, 'instances' | 'replication'>>(spec: T): T {
  if ((spec.instances ?? 1) === 1) return spec;
  return { ...spec, replication: { failoverTimeout: SLOW_TIMEOUT, ...spec.replication } };
}
