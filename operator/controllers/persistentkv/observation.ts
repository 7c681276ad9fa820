import type { Finding } from '../../../protocol/manager.ts';
import type { Claim, Secret } from '../../kube/kinds.ts';
import type { InstanceDefaults } from '../../resources/defaults.ts';
import { nameOf, type Children } from '../../resources/identity.ts';
import type { Backup } from '../../resources/jobs/kinds.ts';
import type { PersistentKV } from '../../resources/persistentkv.ts';
import type { Blocker } from './ownership.ts';
import type { Contact } from './reports.ts';
import type { UserSecrets } from './users/observe.ts';

/** All that a pass decides on. The clock and chance are in it, so that deciding is a pure function. */
export interface Observation {
  readonly instance: PersistentKV;
  readonly defaults: InstanceDefaults;
  /** The ones that exist and are the instance's own. A missing one was asked for, not just absent from a cache. */
  readonly children: Children;
  readonly blockers: readonly Blocker[];
  readonly contact: Contact;
  /** The member whose pod, claim and contact these are. */
  readonly ordinal: number;
  /** In the primary's observation: the same for each other member, with the blockers of that member alone. */
  readonly others: readonly Observation[];
  /** Claims of members that were scaled away. */
  readonly spareClaims?: readonly Claim[];
  /** The Secret that `spec.auth.secretName` names. */
  readonly userSecret?: Secret;
  /** The Secret that `spec.bootstrap.server.secretName` names, while it is needed. */
  readonly loginSecret?: Secret;
  /** The Secret that `spec.standby.server.secretName` names. */
  readonly standbySecret?: Secret;
  /** The Secret that `spec.tls.secretName` names. */
  readonly tlsSecret?: Secret;
  /** The Secret that `spec.tls.clientCaSecretName` names. */
  readonly clientCaSecret?: Secret;
  /** What NAME-auth held when this process last saw it. */
  readonly lastPassword?: Buffer;
  /** The Secrets of `spec.users`, but for the user "default". */
  readonly users?: readonly UserSecrets[];
  /** Those that were made for users that have been removed. */
  readonly spareUserSecrets?: readonly Secret[];
  /** Whether the claim's class can expand. Unknown unless growth is due and the operator may read classes. */
  readonly expandable?: boolean;
  /** The class that the data is to move to does not exist. Unknown if the operator may not read classes. */
  readonly isClassMissing?: boolean;
  /** The latest Warning about whatever keeps the pod from starting. */
  readonly lastWarning?: Finding;
  /** The Backup that `status.versionChange` names. */
  readonly upgradeBackup?: Backup;
  /** Whether a Restore of an earlier line's backup waits for the pods to run that line. */
  readonly restoreAwaitsDowngrade?: boolean;
  /** A backup Job that has not ended. It is looked for only while `spec.hibernate` is set. */
  readonly runningBackup?: string;
  readonly now: number;
  readonly random: { readonly password: string; readonly revision: string; readonly token: string };
}

export function membersOf(seen: Observation): Observation[] {
  return [seen, ...seen.others].toSorted((a, b) => a.ordinal - b.ordinal);
}

export function contactsOf(seen: Observation): Contact[] {
  return membersOf(seen).map(({ contact }) => contact);
}

export function podNameOf({ instance, ordinal }: Observation): string {
  return nameOf('pod', instance, ordinal);
}

export function claimNameOf({ instance, ordinal }: Observation): string {
  return nameOf('claim', instance, ordinal);
}

/** A pod of a deleted StatefulSet looks well until the garbage collector comes for it. */
export function isPodWanted({ instance, children: { pod, statefulSet } }: Observation): boolean {
  // A change of storage makes the StatefulSet anew, and leaves its pods.
  if (pod && instance.status?.storageChange) return true;
  if (!pod || !statefulSet) return false;
  return (pod.metadata.ownerReferences ?? []).every(({ uid }) => uid === statefulSet.metadata.uid);
}
