/** The ways out of a halt, and which of them fit a given one. */
import type { Finding } from '../../protocol/manager.ts';
import type { Instance } from '../../operator/resources/persistentkv.ts';

export interface Patient {
  readonly instance: Instance;
  readonly pod: string;
  readonly halt: Finding;
}

export const WAY_NAMES = ['reclone', 'truncate', 'fromSnapshot'] as const;
export type Way = (typeof WAY_NAMES)[number];

const QUARANTINED = "The damaged files are kept in the volume's quarantine.";

export const WAYS: Readonly<Record<Way, { readonly flag: string; readonly effect: string; readonly files: string }>> = {
  reclone: {
    flag: '--reclone',
    effect: "copy the primary's data to a new volume",
    files: 'Its claim is DELETED, with any writes that only this pod had.',
  },
  truncate: {
    flag: '--truncate',
    effect: 'start from the last state that can be trusted, and LOSE what is at stake',
    files: QUARANTINED,
  },
  fromSnapshot: {
    flag: '--from-snapshot',
    effect: "start from the volume's dump.rdb, and LOSE every write since it was saved",
    files: QUARANTINED,
  },
};

/** Whether another pod leads, so that this one's volume is not the last with the data. */
function hasOtherPrimary({ instance: { status }, pod }: Patient): boolean {
  const { leader, election } = status?.replication ?? {};
  const leads = status?.members?.some(({ name, role }) => name === leader?.pod && role === 'Primary') ?? false;
  return leads && !election && leader?.pod !== pod;
}

/** None gives up data for a halt that is not damage, such as the wrong engine. */
export function waysOutOf(patient: Patient): Way[] {
  const { reason, message } = patient.halt;
  const fits: Record<Way, boolean> = {
    // An engine that cannot read its own files cannot read the primary's copy either.
    reclone: hasOtherPrimary(patient) && reason !== 'IncompatibleFormat',
    truncate: reason === 'AofDamaged' || reason === 'SnapshotDamaged',
    // The manager names the snapshot only if there is one.
    fromSnapshot: reason === 'AofDamaged' && message.includes('dump.rdb, saved at'),
  };
  return WAY_NAMES.filter((way) => fits[way]);
}

/** What the user agrees to. */
export function consequencesOf({ instance, pod }: Patient, way: Way): string[] {
  const others = instance.status?.members?.filter(({ name, role }) => role === 'Halted' && name !== pod) ?? [];
  const shared = `onCorruption holds for the whole instance, so ${others.map(({ name }) => name).join(' and ')} will do the same.`;
  return [
    `It will ${WAYS[way].effect}. ${WAYS[way].files}`,
    ...(way === 'truncate' && others.length > 0 ? [shared] : []),
  ];
}
