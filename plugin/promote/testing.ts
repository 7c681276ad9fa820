/** Instances for the tests of a promotion. */
import type { SpecInput } from '../../crds/persistentkv.ts';
import type { Condition, ConditionType, Status } from '../../crds/status.ts';
import type { PersistentKV } from '../../operator/resources/persistentkv.ts';
import { instanceOf } from '../../operator/testing/scenes.ts';

export interface Facts {
  readonly spec?: Partial<SpecInput>;
  readonly status?: Status;
  readonly annotations?: Record<string, string>;
  /** The conditions that are False, each with its reason. */
  readonly failing?: Partial<Record<ConditionType, string>>;
  /** The operator has judged generation 1. */
  readonly generation?: number;
}

function regionOf(namespace: string, { spec, status, annotations, failing = {}, generation = 1 }: Facts): PersistentKV {
  const instance = instanceOf(spec);
  const types = ['Ready', 'PolicyApplied', 'Durable', 'Accepting', 'Replicated', 'Standby'] as const;
  const conditions = types.map((type): Condition => ({
    type,
    status: failing[type] ? 'False' : 'True',
    reason: failing[type] ?? type,
    message: `The advice for ${type}.`,
    observedGeneration: 1,
    lastTransitionTime: '2030-01-01T00:00:00Z',
  }));
  const metadata = { ...instance.metadata, namespace, uid: namespace, generation, annotations, resourceVersion: '1' };
  return { ...instance, metadata, status: { conditions, ...status } };
}

export const FOLLOWS = { standby: { server: { host: 'elsewhere' } } };

/** A healthy source. */
export function east(facts: Facts = {}): PersistentKV {
  return regionOf('east', facts);
}

/** A healthy standby. */
export function west({ spec, status, failing, ...rest }: Facts = {}): PersistentKV {
  const following: Status = { initialized: true, standby: { phase: 'Following', via: 'Server' } };
  return regionOf('west', {
    ...rest,
    failing: { Accepting: 'Standby', ...failing },
    spec: { ...FOLLOWS, ...spec },
    status: { ...following, ...status },
  });
}
