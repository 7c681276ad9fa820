/** What a round on the cluster does. All of it follows from its seed, but for the timing of the machine. */
import { choose, draw } from '../scenario.ts';

/** One instance, on which rounds are played one after the other. */
export interface Lane {
  readonly name: string;
  readonly engine: 'valkey' | 'redis';
  readonly instances: number;
  readonly fsync: 'always' | 'everysec';
  readonly store: 'archive' | 'backups' | 'none';
  readonly whenLost: 'Restore' | 'Halt';
}

export const LANES: readonly Lane[] = [
  { name: 'one-archive', engine: 'valkey', instances: 1, fsync: 'always', store: 'archive', whenLost: 'Restore' },
  { name: 'three-archive', engine: 'valkey', instances: 3, fsync: 'everysec', store: 'archive', whenLost: 'Restore' },
  { name: 'one-backups', engine: 'redis', instances: 1, fsync: 'always', store: 'backups', whenLost: 'Restore' },
  { name: 'two-halt', engine: 'redis', instances: 2, fsync: 'always', store: 'archive', whenLost: 'Halt' },
  { name: 'three-bare', engine: 'valkey', instances: 3, fsync: 'always', store: 'none', whenLost: 'Restore' },
];

export const FAULT_KINDS = [
  'lostClaim',
  'forcedDeletion',
  'hungMember',
  'stalledReader',
  'storeOutage',
  'operatorDown',
] as const;

export interface Fault {
  readonly kind: (typeof FAULT_KINDS)[number];
  /** By the roles at the start of the round. */
  readonly target: 'primary' | 'replica' | 'all';
  readonly afterMs: number;
  /** Of those that last. */
  readonly forMs: number;
  /** A number from 0 up to 1, for the choices within a kind of fault. */
  readonly variant: number;
}

export interface Scenario {
  readonly seed: number;
  readonly lane: Lane;
  readonly backsUpFirst: boolean;
  readonly faults: readonly Fault[];
}

/** The operator serves every lane, so each outage of it is also a fault of the rounds beside this one. */
const CHANCES: Readonly<Record<Fault['kind'], number>> = {
  lostClaim: 0.4,
  forcedDeletion: 0.35,
  hungMember: 0.35,
  stalledReader: 0.2,
  storeOutage: 0.3,
  operatorDown: 0.15,
};
const OF_MEMBERS = ['lostClaim', 'forcedDeletion', 'hungMember'] as const;
/** Past the 30 s after which a primary that does not answer is replaced. */
const LONG_HANG_MS = 36_000;

function faultOf(seed: number, lane: Lane, kind: Fault['kind']): Fault {
  const targets = ['primary', 'primary', 'replica', ...(kind === 'hungMember' ? [] : (['all'] as const))] as const;
  const variant = draw(seed, `${kind} variant`);
  const usualMs = Math.round(3000 + draw(seed, `${kind} for`) * 9000);
  return {
    kind,
    target: lane.instances === 1 ? 'primary' : choose(seed, `${kind} target`, targets),
    afterMs: Math.round(draw(seed, `${kind} after`) * 4000),
    forMs: kind === 'hungMember' && lane.instances > 1 && variant < 0.25 ? LONG_HANG_MS : usualMs,
    variant,
  };
}

export function scenarioOf(seed: number): Scenario {
  const lane = LANES[seed % LANES.length];
  if (!lane) throw new Error(`${seed} is no seed.`);
  const possible = FAULT_KINDS.filter((kind) => kind !== 'storeOutage' || lane.store !== 'none');
  const drawn = possible.filter((kind) => draw(seed, kind) < CHANCES[kind]);
  // An outage with nothing else would prove little.
  const touchesData = drawn.some((kind) => kind !== 'storeOutage' && kind !== 'operatorDown');
  const kinds = touchesData ? drawn : [choose(seed, 'fallback', OF_MEMBERS), ...drawn];
  const backsUpFirst = lane.store === 'backups' && draw(seed, 'backup') < 0.5;
  return { seed, lane, backsUpFirst, faults: kinds.map((kind) => faultOf(seed, lane, kind)) };
}

/** Whether no more than one member fails, which a write that a replica has confirmed must outlast. */
export function isSingleFault({ faults }: Scenario): boolean {
  const ofMembers = faults.filter(({ kind }) => OF_MEMBERS.some((each) => each === kind));
  return new Set(ofMembers.map(({ target }) => target)).size <= 1 && ofMembers.every(({ target }) => target !== 'all');
}

export function describeScenario({ seed, lane, faults }: Scenario): string {
  const described = faults.map(({ kind, target, afterMs }) => {
    const whom = lane.instances > 1 && OF_MEMBERS.some((each) => each === kind) ? ` of ${target}` : '';
    return `${kind}${whom} at ${(afterMs / 1000).toFixed(1)} s`;
  });
  return `seed ${seed}, ${lane.name}: ${described.join(', ')}`;
}
