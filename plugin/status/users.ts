import type { PersistentKV } from '../../operator/resources/persistentkv.ts';
import type { Status } from '../../crds/status.ts';
import { parseRules } from '../../protocol/acl-rules.ts';

export type User = NonNullable<Status['users']>[number] & {
  /** Its rules say so. */
  readonly off?: true;
};

export function usersOf({ spec, status }: PersistentKV): User[] | undefined {
  return status?.users?.map((user) => {
    const parsed = parseRules(spec.users?.find(({ name }) => name === user.name)?.rules ?? '');
    return parsed.kind === 'Rules' && !parsed.isOn ? { ...user, off: true } : user;
  });
}
