/** What the pod is told beside the clients' password: the token that Jobs show, and the login to a server to copy. */
import { createHash } from 'node:crypto';
import { LOGIN_KEYS, SENTINEL_LOGIN_KEYS, type LoginKeys } from '../../../../crds/spec/bootstrap.ts';
import type { Credentials, ServerLogin } from '../../../../protocol/manager.ts';
import { awaitsBootstrap } from '../../../../protocol/policy.ts';
import type { Certificate } from '../../../../protocol/tls.ts';
import type { Logins } from '../../../../protocol/users.ts';
import { canonical } from '../../../kube/digest.ts';
import type { PersistentKV } from '../../../resources/persistentkv.ts';
import { bytesIn, passwordIn, tokenIn } from '../../../resources/secrets.ts';
import type { Observation } from '../observation.ts';
import { sentinelConfigOf } from '../sentinel/config.ts';
import { standbyLoginOf } from '../standby/login.ts';
import { authoritiesIn } from '../tls/pem.ts';

export function loginSecretNameOf({ spec, status }: PersistentKV): string | undefined {
  return awaitsBootstrap(spec, status) ? spec.bootstrap?.server?.secretName : undefined;
}

function loginOf({ instance, loginSecret }: Observation, keys: LoginKeys): ServerLogin | undefined {
  const password = loginSecretNameOf(instance) === undefined ? undefined : passwordIn(loginSecret, keys.password);
  const username = bytesIn(loginSecret, keys.username).toString().trim();
  return password && { username: username || undefined, password: password.toString() };
}

export function tokenOf({ children, random }: Observation): string {
  return tokenIn(children.credentials) ?? random.token;
}

/** No pod needs to hear at once that rules which it has taken have no fallback any more. */
function essenceOf(credentials: Omit<Credentials, 'revision'>): string {
  const users = credentials.users?.map((user) => ({ ...user, lastGoodRules: undefined }));
  return canonical({ ...credentials, users, revision: undefined });
}

/** The revision stays while nothing else changes. */
export function credentialsOf(
  seen: Observation,
  logins: Logins,
  current?: Credentials,
  tls?: Certificate,
): Credentials {
  const tokenHash = createHash('sha256').update(tokenOf(seen)).digest('hex');
  const bootstrapCa = authoritiesIn(seen.loginSecret?.data?.['ca.crt']);
  const archiveOwner = seen.instance.spec.backup?.continuous && seen.instance.metadata.uid;
  const sentinel = sentinelConfigOf(seen.instance, tls);
  const bootstrapLogin = loginOf(seen, LOGIN_KEYS);
  const bootstrapSentinelLogin = loginOf(seen, SENTINEL_LOGIN_KEYS);
  const bootstrap = { bootstrapLogin, bootstrapSentinelLogin, bootstrapCa };
  const standbyLogin = standbyLoginOf(seen).login;
  const wanted = { ...logins, tokenHash, sentinel, archiveOwner, ...bootstrap, standbyLogin, tls };
  const same = current && essenceOf(current) === essenceOf(wanted);
  return { revision: same ? current.revision : seen.random.revision, ...wanted };
}
