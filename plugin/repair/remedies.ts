/** The remedies for a halt, and which of them fit a given one. */
import type { PersistentKV } from '../../operator/resources/persistentkv.ts';
import type { Finding } from '../../protocol/manager.ts';

export interface HaltedPod {
  readonly instance: PersistentKV;
  readonly pod: string;
  readonly halt: Finding;
}

export const REMEDY_NAMES = ['reclone', 'truncate', 'fromSnapshot'] as const;
export type Remedy = (typeof REMEDY_NAMES)[number];

const QUARANTINED = "The damaged files are kept in the volume's quarantine.";

export const REMEDIES: Readonly<
  Record<Remedy, { readonly flag: string; readonly effect: string; readonly files: string }>
> = {
  reclone: {
    flag: '--reclone',
    effect: "copy the primary's data to a new volume",
    files: 'Its claim is DELETED, with any writes that only this pod had.',
  },
  truncate: {
    flag: '--truncate',
    effect: 'start from the last state that can be trusted, and LOSE the writes after it',
    files: QUARANTINED,
  },
  fromSnapshot: {
    flag: '--from-snapshot',
    effect: "start from the volume's dump.rdb, and LOSE every write since it was saved",
    files: QUARANTINED,
  },
};

/** Whether another pod is the primary, so that this one's volume is not the last with the data. */
function hasOtherPrimary({ instance: { status }, pod }: HaltedPod): boolean {
  const { leader, election } = status?.replication ?? {};
  const isPrimary = status?.members?.some(({ name, role }) => name === leader?.pod && role === 'Primary') ?? false;
  return isPrimary && !election && leader?.pod !== pod;
}

/** None gives up data for a halt that is not damage, such as the wrong engine. */
export function remediesOf(haltedPod: HaltedPod): Remedy[] {
  const { reason, message } = haltedPod.halt;
  const fits: Record<Remedy, boolean> = {
    // An engine that cannot read its own files cannot read the primary's copy either.
    reclone: hasOtherPrimary(haltedPod) && reason !== 'IncompatibleFormat',
    truncate: reason === 'AofDamaged' || reason === 'SnapshotDamaged',
    // The manager names the snapshot only if there is one.
    fromSnapshot: reason === 'AofDamaged' && message.includes('dump.rdb, saved at'),
  };
  return REMEDY_NAMES.filter((remedy) => fits[remedy]);
}

/** What the user agrees to. */
export function consequencesOf({ instance, pod }: HaltedPod, remedy: Remedy): string[] {
  const others = instance.status?.members?.filter(({ name, role }) => role === 'Halted' && name !== pod) ?? [];
  const shared = `onCorruption applies to every pod, so ${others.map(({ name }) => name).join(' and ')} will do the same.`;
  return [
    `It will ${REMEDIES[remedy].effect}. ${REMEDIES[remedy].files}`,
    ...(remedy === 'truncate' && others.length > 0 ? [shared] : []),
  ];
}
