/** Whom the engine's own client logs in as. */
import { DEFAULT_USER } from '../../crds/user-names.ts';
import { SECRET } from '../../operator/kube/kinds.ts';
import type { PersistentKV } from '../../operator/resources/persistentkv.ts';
import { passwordIn, secretNameOf } from '../../operator/resources/secrets.ts';
import { CLI_USER } from '../../protocol/users.ts';
import { tokenOf } from './instances.ts';
import type { Kubectl } from './kubectl.ts';

interface Login {
  /** Absent for "default". */
  readonly user?: string;
  readonly password: Buffer;
}

/** Without a line break at its end, which the engine accepts either way. */
async function passwordOf(kubectl: Kubectl, instance: PersistentKV, user: string): Promise<Buffer | undefined> {
  const password = passwordIn(await kubectl.find(SECRET, { name: secretNameOf(instance, user) }));
  return password && Buffer.from(password.toString('latin1').replace(/\r?\n$/, ''), 'latin1');
}

async function loginAs(kubectl: Kubectl, instance: PersistentKV, user: string): Promise<Login> {
  const names = new Set([DEFAULT_USER, ...(instance.spec.users ?? []).map(({ name }) => name)]);
  if (!names.has(user)) throw new Error(`There is no user "${user}". The instance has ${[...names].join(', ')}.`);
  const password = await passwordOf(kubectl, instance, user);
  if (password) return { user, password };
  const next = `If only its hash is known, type it: kubectl pkv cli ${instance.metadata.name} -- --user ${user} --askpass`;
  throw new Error(`The Secret ${secretNameOf(instance, user)} has no password. ${next}`);
}

/** With no `user`, one that has a client's full rights: "default" if that will do, since older pods know no other. */
export async function loginOf(kubectl: Kubectl, instance: PersistentKV, user?: string): Promise<Login> {
  if (user !== undefined) return loginAs(kubectl, instance, user);
  const isNarrowed = instance.spec.users?.some(({ name }) => name === DEFAULT_USER);
  const password = isNarrowed ? undefined : await passwordOf(kubectl, instance, DEFAULT_USER);
  return password ? { password } : { user: CLI_USER, password: Buffer.from(await tokenOf(kubectl, instance)) };
}
