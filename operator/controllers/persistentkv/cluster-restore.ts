/** An instance that Velero is bringing back. Velero skips an object that exists, so the operator must not be first. */
import type { Pod } from '../../kube/kinds.ts';
import { isFromVelero, nameOf, RESTORE_NAME_LABEL } from '../../resources/identity.ts';
import { secretNameOf } from '../../resources/secrets.ts';
import { claimNameOf, membersOf, type Observation } from './observation.ts';
import type { Blocker } from './ownership.ts';
import { serverStatusOf } from './pod-state.ts';

const REASON = 'WaitingForRestore';
/** By default, Velero restores all of these before the instance, so any that is missing was most likely left out. */
const GRACE_MS = 30_000;
/** The init container in which a pod waits for a file system backup. */
const RESTORE_HELPER = 'restore-wait';

/** What the instance should not start without. */
export function awaitedOf(seen: Observation): Blocker | undefined {
  const { instance, children, spareClaims = [], now } = seen;
  const { metadata, spec } = instance;
  if (!isFromVelero(instance) || children.statefulSet) return undefined;
  const members = membersOf(seen);
  const hasClaim = spareClaims.length > 0 || members.some((member) => member.children.claim);
  const mayStartBlank = spec.bootstrap ?? (spec.persistence.mode === 'None' || spec.storage.whenLost === 'StartEmpty');
  // With its ConfigMap it remembers that it had data, and `storage.whenLost` takes over.
  if (!hasClaim && !children.config && !mayStartBlank) {
    const message =
      `Velero restored this instance without its claim ${claimNameOf(seen)}. Restore the claim, or set spec.bootstrap. ` +
      `To start empty: kubectl label pkv ${metadata.name} ${RESTORE_NAME_LABEL}-`;
    return { role: 'claim', reason: REASON, message };
  }
  const missing = [
    ...members.filter((member) => !member.children.claim).map((member) => `claim ${claimNameOf(member)}`),
    ...(children.auth || spec.auth?.secretName ? [] : [`Secret ${nameOf('auth', instance)}`]),
    ...(seen.users ?? []).flatMap(({ name, own, secretName }) =>
      own || secretName ? [] : [`Secret ${secretNameOf(instance, name)}`],
    ),
    ...(children.config ? [] : [`ConfigMap ${nameOf('config', instance)}`]),
  ];
  const arrived = [instance, children.auth, children.config, ...members.map((member) => member.children.claim)];
  const lastAt = Math.max(...arrived.map((object) => Date.parse(object?.metadata.creationTimestamp ?? '') || 0));
  if (missing.length === 0 || now >= lastAt + GRACE_MS) return undefined;
  const message = `Velero has not restored ${missing.join(', ')} yet. The instance waits for up to ${GRACE_MS / 1000} s.`;
  return { role: 'statefulSet', reason: REASON, message };
}

/** Velero fills the volume through this very pod. Another pod would start on a part of the files. */
export function isBeingFilled({ spec, status }: Pod): boolean {
  if (!spec?.initContainers?.some(({ name }) => name === RESTORE_HELPER)) return false;
  return status?.initContainerStatuses?.find(({ name }) => name === RESTORE_HELPER)?.state?.terminated?.exitCode !== 0;
}

/**
 * A restored pod starts its containers at the very moment that the operator finds it out of date. A container's first
 * process ignores SIGTERM until it has a handler, so a pod that is deleted then stays for its whole grace period.
 */
export function isRestoredAndStarting(pod: Pod): boolean {
  const reason = serverStatusOf(pod)?.state?.waiting?.reason;
  return isFromVelero(pod) && (reason === 'ContainerCreating' || reason === 'PodInitializing');
}
