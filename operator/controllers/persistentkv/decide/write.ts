import type { EventSpec } from '../../../kube/events.ts';
import { isCurrent, stamped, type Appliable } from '../../../kube/field-ownership.ts';
import type { Mutation } from '../../../kube/mutation.ts';
import type { Role } from '../../../resources/identity.ts';

/** One change to one child. */
export type Write = Mutation & {
  readonly role: Role;
  /** Posted once the write has succeeded. */
  readonly event?: EventSpec;
};

/** Nothing, if the child already is as desired. */
export function ensure(role: Role, desired: Appliable, live: Appliable | undefined): Write[] {
  const object = stamped(desired);
  return live && isCurrent(object, live) ? [] : [{ role, verb: 'apply', object, live }];
}
