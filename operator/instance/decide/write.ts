import type { Notice } from '../../runtime/events.ts';
import { isCurrent, stamped, type Appliable } from '../../runtime/field-ownership.ts';
import type { KubeObject, Metadata } from '../../runtime/kinds.ts';
import type { Role } from '../children/identity.ts';

interface Common {
  readonly role: Role;
  /** Posted once the write has succeeded. */
  readonly notice?: Notice;
}

export interface Patch extends KubeObject {
  readonly spec?: object;
}

export type Change =
  | { readonly verb: 'create'; readonly object: KubeObject }
  | { readonly verb: 'apply'; readonly object: KubeObject; readonly live?: KubeObject }
  | { readonly verb: 'patch' | 'grow'; readonly object: Patch }
  | { readonly verb: 'delete'; readonly object: KubeObject; readonly only: 'same object' | 'same version' };

/** One change to one child. */
export type Write = Common & Change;

/** Nothing, if the child already is as desired. */
export function ensure(role: Role, desired: Appliable, live: Appliable | undefined): Write[] {
  const object = stamped(desired);
  return live && isCurrent(object, live) ? [] : [{ role, verb: 'apply', object, live }];
}

/** Metadata for a patch that fails if the object has changed since it was observed. */
export function unchangedSince({ metadata: { name, namespace, resourceVersion } }: KubeObject): Metadata {
  return { name, namespace, resourceVersion };
}
