/** `storage.whenDeleted`, by owner references alone: with no finalizer, a deletion never waits for the operator. */
import type { KubeObject } from '../../../kube/kinds.ts';
import { unchangedSince } from '../../../kube/mutation.ts';
import { labelsOf, nameOf, NEVER_PRUNE, ownerReferenceTo } from '../../../resources/identity.ts';
import { membersOf, type Observation } from '../observation.ts';
import { lineMarkFor } from '../version/initial.ts';
import type { Write } from './write.ts';

function includes(actual: Record<string, string> | undefined, wanted: Record<string, string>): boolean {
  return Object.entries(wanted).every(([key, value]) => actual?.[key] === value);
}

function retain(role: 'claim' | 'auth' | 'user', object: KubeObject, seen: Observation, goesAlong: boolean): Write[] {
  const { instance } = seen;
  const { labels, annotations, ownerReferences: owners = [] } = object.metadata;
  const others = owners.filter(({ uid }) => uid !== instance.metadata.uid);
  // The Secret gets these when it is applied. A claim that was made for us has them from nowhere else.
  const onClaim = { ...NEVER_PRUNE, ...lineMarkFor(seen, object.metadata) };
  const marks = role === 'claim' ? { labels: labelsOf(instance), annotations: onClaim } : undefined;
  const marked = !marks || (includes(labels, marks.labels) && includes(annotations, marks.annotations));
  const owned = others.length < owners.length;
  if (marked && owned === goesAlong) return [];
  const ownerReferences = goesAlong ? [...others, ownerReferenceTo(instance)] : others;
  return [{ role, verb: 'patch', object: { metadata: { ...unchangedSince(object), ...marks, ownerReferences } } }];
}

export function decideRetention(seen: Observation): Write[] {
  const { instance, spareClaims = [] } = seen;
  const { auth } = seen.children;
  const claims = [...membersOf(seen).flatMap(({ children }) => children.claim ?? []), ...spareClaims];
  const deletes = instance.spec.storage.whenDeleted === 'Delete';
  const authIsUsers = instance.spec.auth?.secretName === nameOf('auth', instance);
  return [
    ...claims.flatMap((claim) => retain('claim', claim, seen, deletes)),
    ...(auth ? retain('auth', auth, seen, deletes && !authIsUsers) : []),
    ...(seen.users ?? []).flatMap(({ own, secretName }) =>
      own ? retain('user', own, seen, deletes && secretName !== own.metadata.name) : [],
    ),
  ];
}
