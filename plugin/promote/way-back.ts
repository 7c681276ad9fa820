/** How the source of a move will follow the new primary. */
import { ENGINE_PORT } from '../../crds/names.ts';
import { LOGIN_KEYS } from '../../crds/spec/bootstrap.ts';
import type { Standby } from '../../crds/spec/standby.ts';
import { objectStoreOf, type Azure, type S3 } from '../../crds/spec/store.ts';
import { DEFAULT_USER } from '../../crds/user-names.ts';
import { SECRET, type Secret } from '../../operator/kube/kinds.ts';
import type { PersistentKV } from '../../operator/resources/persistentkv.ts';
import { bytesIn, passwordIn, secretNameOf } from '../../operator/resources/secrets.ts';
import type { Kubectl } from '../cluster/kubectl.ts';
import { parseAddress } from '../migrate/address.ts';
import type { Pair } from './course.ts';
import { labelOf } from './site.ts';

export interface WayBackFlags {
  readonly backServer?: string;
  readonly backSecret?: string;
  readonly backArchive?: boolean;
  readonly backStoreSecret?: string;
  readonly backKeySecret?: string;
}

function serverOf(standby: PersistentKV, { backServer, backSecret }: WayBackFlags): Standby['server'] {
  if (backServer === undefined && backSecret === undefined) return undefined;
  if (backServer === undefined || backSecret === undefined) {
    throw new Error("--back-server and --back-secret go together: an address, and a Secret in the source's namespace.");
  }
  const { host, port = ENGINE_PORT, tls, username } = parseAddress('--back-server', backServer, '--back-secret');
  if (username !== undefined) throw new Error('Put the user in the key "username" of the Secret of --back-secret.');
  // Left open, it could fall back to plain text.
  return { host, port, secretName: backSecret, ...((tls || standby.spec.tls) && { tls: true }) };
}

function placeOf(store: S3 | Azure | undefined): string | undefined {
  return store && JSON.stringify([store.endpoint, 'bucket' in store ? store.bucket : [store.account, store.container]]);
}

function storeOf({ standby, source }: Pair, flags: WayBackFlags): Standby['store'] {
  const { backup } = standby.spec;
  const theirs = objectStoreOf(backup?.store);
  if (!backup?.continuous || !theirs) return undefined;
  // The source's own way into the same bucket is known to work in its cluster.
  const own = objectStoreOf(source.spec.backup?.store);
  const { credentialsSecretName, caSecretName } = own && placeOf(own) === placeOf(theirs) ? own : theirs;
  const access = {
    credentialsSecretName: flags.backStoreSecret ?? credentialsSecretName,
    caSecretName,
    // It is for Jobs. The follower has the identity of its pod.
    serviceAccountName: undefined,
  };
  const { s3, azure } = backup.store;
  return {
    s3: s3 && { ...s3, ...access },
    azure: azure && { ...azure, ...access },
    instance: standby.metadata.name,
    namespace: standby.metadata.namespace,
    encryption: backup.encryption && { secretName: flags.backKeySecret ?? backup.encryption.secretName },
  };
}

/** The source's next `spec.standby`: the server if the flags name one, and the archive if they ask for it or name none. */
export function wayBackOf(pair: Pair, flags: WayBackFlags): Standby {
  const label = labelOf(pair.standby);
  const server = serverOf(pair.standby, flags);
  const isArchiveAsked = Boolean(flags.backArchive ?? flags.backStoreSecret ?? flags.backKeySecret);
  if (server && !isArchiveAsked) return { server };
  const store = storeOf(pair, flags);
  if (store) return { server, store };
  throw new Error(
    isArchiveAsked
      ? `${label} writes no archive for the source to follow. Set its spec.backup.continuous first.`
      : `The source needs a way to follow ${label} afterwards. Pass --back-server and --back-secret, or set spec.backup.continuous on ${label}.`,
  );
}

/** `expected` is the Secret in which the new primary's operator publishes that user's login, if it knows the user. */
export function loginProblemOf(login: Secret, expected: Secret | undefined): string | undefined {
  const [password, right] = [login, expected].map((secret) => passwordIn(secret)?.toString('latin1').trimEnd());
  if (password === undefined) return 'has no key "password"';
  if (!expected) return 'names a user that the new primary does not have';
  if (right !== undefined && right !== password) {
    return `has another password than the new primary's Secret ${expected.metadata.name}`;
  }
  if (expected.data?.['ca.crt'] && !login.data?.['ca.crt']) return "has no ca.crt, and the new primary's CA is private";
  return undefined;
}

export function keyProblemOf(secret: Secret): string | undefined {
  const hasIdentity = Object.keys(secret.data ?? {}).some((key) => bytesIn(secret, key).includes('AGE-SECRET-KEY-'));
  return hasIdentity ? undefined : 'has no age identity (AGE-SECRET-KEY-1...) with which to read the archive';
}

/** Throws unless the source's namespace has the Secrets. Only the source's pods can tell whether the address works. */
export async function requireSecrets(kubectls: Pair<Kubectl>, pair: Pair, { server, store }: Standby): Promise<void> {
  async function check(
    name: string | undefined,
    remedy: string,
    problemOf?: (secret: Secret) => Promise<string | undefined> | string | undefined,
  ): Promise<void> {
    if (name === undefined) return;
    const secret = await kubectls.source.find(SECRET, { name });
    const problem = secret ? await problemOf?.(secret) : 'does not exist';
    if (problem === undefined) return;
    const { namespace } = pair.source.metadata;
    throw new Error(
      `The source will need the Secret ${name} in its namespace ${namespace}, which ${problem}. ${remedy}`,
    );
  }
  const orName = (flag: string): string => `Correct that, or name another with ${flag}.`;
  await check(server?.secretName, orName('--back-secret'), async (login) => {
    const user = bytesIn(login, LOGIN_KEYS.username).toString().trim() || DEFAULT_USER;
    return loginProblemOf(login, await kubectls.standby.find(SECRET, { name: secretNameOf(pair.standby, user) }));
  });
  await check(objectStoreOf(store)?.credentialsSecretName, orName('--back-store-secret'));
  await check(objectStoreOf(store)?.caSecretName, "Copy it from the standby's namespace.");
  await check(store?.encryption?.secretName, orName('--back-key-secret'), keyProblemOf);
}
