import { randomBytes } from 'node:crypto';
import type { UserSpec } from '../../../../crds/spec/users.ts';
import { DEFAULT_USER } from '../../../../crds/user-names.ts';
import type { Client } from '../../../kube/client.ts';
import { SECRET, type Secret } from '../../../kube/kinds.ts';
import type { PersistentKV } from '../../../resources/persistentkv.ts';
import { bytesIn, secretNameOf } from '../../../resources/secrets.ts';
import type { Caches } from '../caches.ts';
import { ownershipOf } from '../ownership.ts';

/** Where one user's password may come from. */
export interface UserSecrets {
  readonly name: string;
  readonly secretName?: string;
  /** The Secret that `secretName` names. */
  readonly given?: Secret;
  /** The Secret that the operator keeps for the user's clients. */
  readonly own?: Secret;
  /** Something else has the name of that Secret. */
  readonly isNameTaken: boolean;
  /** What `own` held when this process last saw it. */
  readonly lastPassword?: Buffer;
  readonly randomPassword: string;
}

/** By the name of the user. */
export type LastPasswords = ReadonlyMap<string, Buffer>;

interface Sources {
  readonly client: Client;
  readonly caches: Caches;
}

async function observeUser(
  { client, caches }: Sources,
  instance: PersistentKV,
  { name, secretName }: UserSpec,
  lastPassword: Buffer | undefined,
): Promise<UserSecrets> {
  const { namespace } = instance.metadata;
  const address = { namespace, name: secretNameOf(instance, name) };
  const given = secretName === undefined ? undefined : await client.get(SECRET, { namespace, name: secretName });
  const found =
    secretName === address.name ? given : (caches.get(SECRET, address) ?? (await client.get(SECRET, address)));
  const own = found && ownershipOf('user', found, instance) === 'own' ? found : undefined;
  const randomPassword = randomBytes(24).toString('hex');
  return { name, secretName, given, own, isNameTaken: found !== own, lastPassword, randomPassword };
}

/** One that the spec still names as the source of a password stays. */
function spareSecretsOf({ caches }: Sources, instance: PersistentKV): Secret[] {
  const { users = [], auth } = instance.spec;
  const named = users.flatMap(({ name, secretName }) => [secretNameOf(instance, name), secretName]);
  const wanted = new Set([secretNameOf(instance, DEFAULT_USER), auth?.secretName, ...named]);
  return caches.of(SECRET, instance.metadata).filter((secret) => {
    const { name } = secret.metadata;
    const isOfUser = name === secretNameOf(instance, bytesIn(secret, 'username').toString());
    return isOfUser && !wanted.has(name) && ownershipOf('user', secret, instance) === 'own';
  });
}

export async function observeUsers(
  sources: Sources,
  instance: PersistentKV,
  lastPasswords: LastPasswords,
): Promise<{ users: UserSecrets[]; spareUserSecrets: Secret[] }> {
  const declared = (instance.spec.users ?? []).filter(({ name }) => name !== DEFAULT_USER);
  const users = await Promise.all(
    declared.map((user) => observeUser(sources, instance, user, lastPasswords.get(user.name))),
  );
  return { users, spareUserSecrets: spareSecretsOf(sources, instance) };
}
