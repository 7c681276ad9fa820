import { GROUP, KIND } from '../../../crds/names.ts';
import type { Finding } from '../../../protocol/manager.ts';
import type { Claim, KubeObject } from '../../kube/kinds.ts';
import {
  CHILDREN,
  COMPONENT_LABEL,
  INSTANCE_LABEL,
  MANAGED_BY,
  MANAGED_BY_LABEL,
  NAME_LABEL,
  type Role,
} from '../../resources/identity.ts';
import type { PersistentKV } from '../../resources/persistentkv.ts';

/** `leaving` is being deleted, and is ours or of an earlier instance with this name. It cannot be used or replaced yet. */
export type Ownership = 'own' | 'leaving' | 'foreign';

export const WAITING_FOR_DELETION = 'WaitingForDeletion';

/** An object that has a child's name and cannot serve as that child. */
export interface Blocker extends Finding {
  readonly role: Role;
}

/**
 * Whether someone gave a claim our name on purpose: it is bare, or a copy of some instance's claim, or made from a
 * snapshot or another claim. Only the name of another application says otherwise then, and not a tool's labels.
 */
function isMadeForUs({ metadata: { labels = {}, ownerReferences = [] }, spec }: Claim): boolean {
  if (ownerReferences.length > 0) return false;
  if (labels[MANAGED_BY_LABEL] === MANAGED_BY) return labels[COMPONENT_LABEL] === 'server';
  const isBare = Object.keys(labels).every((key) => key.startsWith('velero.io/'));
  const isAnotherApplications = (labels[NAME_LABEL] ?? labels['app'] ?? 'persistentkv') !== 'persistentkv';
  return isBare || ((spec?.dataSource ?? spec?.dataSourceRef) !== undefined && !isAnotherApplications);
}

export function ownershipOf(role: Role | 'other', object: KubeObject, instance: PersistentKV): Ownership {
  const { metadata } = object;
  const { labels = {}, ownerReferences = [] } = metadata;
  const { name, uid } = instance.metadata;
  const controller = ownerReferences.find((owner) => owner.controller);
  const labelled = labels[MANAGED_BY_LABEL] === MANAGED_BY && labels[INSTANCE_LABEL] === name;
  if (role === 'pod') {
    const ofOurSet = !controller || (controller.kind === 'StatefulSet' && controller.name === name);
    return labelled && ofOurSet ? 'own' : 'foreign';
  }
  const ofEarlierInstance = controller?.apiVersion.startsWith(`${GROUP}/`) && controller.kind === KIND;
  if (controller && controller.uid !== uid) {
    return ofEarlierInstance && controller.name === name ? 'leaving' : 'foreign';
  }
  const madeForUs = role === 'claim' && isMadeForUs(object);
  if (!controller && !labelled && !madeForUs) return 'foreign';
  return metadata.deletionTimestamp ? 'leaving' : 'own';
}

export function blockerOfChild(role: Role, object: KubeObject, ownership: Exclude<Ownership, 'own'>): Blocker {
  const { name } = object.metadata;
  const thing = `${CHILDREN[role].kind.kind} ${name}`;
  if (ownership === 'foreign') {
    const use = role === 'auth' ? `, or set spec.auth.secretName to ${name} to use its password` : '';
    const advice = `Remove it, or give this PersistentKV another name${use}.`;
    return { role, reason: 'Conflict', message: `${thing} exists and is not this instance's. ${advice}` };
  }
  const next =
    role === 'claim'
      ? 'Its data is deleted too, as soon as no pod uses it. To keep the data, set its PersistentVolume to Retain now.'
      : 'A new one is made once it is gone; if it stays, check its finalizers.';
  return { role, reason: WAITING_FOR_DELETION, message: `${thing} is being deleted. ${next}` };
}
