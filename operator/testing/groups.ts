/** Scenes of a whole instance with replicas. */
import type { Leadership } from '../../crds/leadership.ts';
import type { SpecInput } from '../../crds/persistentkv.ts';
import type { Condition, ConditionType, Status } from '../../crds/status.ts';
import { decide } from '../controllers/persistentkv/decide/plan.ts';
import type { Observation } from '../controllers/persistentkv/observation.ts';
import { statusOf } from '../controllers/persistentkv/status/status.ts';
import { conditionOf } from '../resources/persistentkv.ts';
import { memberOf } from './members.ts';
import { altering, reporting, scene, withStatus, type Variation } from './scenes.ts';

interface Group {
  readonly primary?: number;
  readonly record?: Partial<Leadership>;
  readonly status?: Status;
  /** For every member, before it reports. */
  readonly all?: readonly Variation[];
  /** By ordinal, after it has reported. */
  readonly each?: Readonly<Record<number, readonly Variation[]>>;
}

/** Three members that are in sync, but for what `group` says. */
export function trio(
  spec: Partial<SpecInput>,
  { primary = 0, record, status, all = [], each }: Group = {},
): Observation {
  const voters = ['kv-0', 'kv-1', 'kv-2'];
  const leader = { pod: `kv-${primary}`, run: 'first', term: 1 };
  const replication = { term: 1, revision: 1, voters, inSync: voters.toSpliced(primary, 1), leader, ...record };
  const members = voters.map((name, ordinal) => {
    return {
      name,
      role: ordinal === primary ? 'Primary' : 'Replica',
      inSync: replication.inSync.includes(name),
    } as const;
  });
  const observed = members.map(({ name, role, inSync }, ordinal) => {
    const variations = [
      withStatus({ replication, members, ...status }),
      altering('pod', ({ metadata }) => void (metadata.name = name)),
      altering('claim', ({ metadata }) => void Object.assign(metadata, { name: `data-${name}`, uid: `claim-${name}` })),
      ...all,
      reporting({ member: memberOf({ state: role === 'Primary' ? 'primary' : 'replica', synced: inSync }) }),
      ...(each?.[ordinal] ?? []),
    ];
    return { ...scene({ instances: 3, ...spec }, ...variations), ordinal };
  });
  const [own] = observed.splice(primary, 1);
  if (!own) throw new Error(`There is no member ${primary}.`);
  return { ...own, others: observed };
}

/** The status that one pass would write. */
export function statusAfter(seen: Observation): Status {
  return statusOf({ seen, plan: decide(seen), refused: [] });
}

export function conditionAfter(seen: Observation, type: ConditionType): Condition {
  const condition = conditionOf(statusAfter(seen), type);
  if (!condition) throw new Error(`There is no condition ${type}.`);
  return condition;
}
