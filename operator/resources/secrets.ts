import { ENGINE_PORT } from '../../crds/names.ts';
import { DEFAULT_USER } from '../../crds/user-names.ts';
import { TOKEN_KEY } from '../../protocol/jobs.ts';
import { parseJson } from '../../protocol/json.ts';
import { CREDENTIALS_FILE, credentialsSchema, type Credentials } from '../../protocol/manager.ts';
import { NO_TLS, type Trust } from '../../protocol/tls.ts';
import { digestOf } from '../kube/digest.ts';
import type { Secret } from '../kube/kinds.ts';
import { labelsOf, nameOf, NEVER_PRUNE, serviceHostOf, unsavedMetadata } from './identity.ts';
import type { PersistentKV } from './persistentkv.ts';
import { trustData, type ClientTls } from './trust.ts';

function base64(value: string | Buffer): string {
  return Buffer.from(value).toString('base64');
}

/** By bytes, since a password need not be UTF-8. */
function percentEncoded(bytes: Buffer): string {
  const escape = (byte: string): string => `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`;
  return bytes.toString('latin1').replace(/[^A-Za-z0-9._~-]/g, escape);
}

/** A user's name as a part of an object's. One that does not fit is made to, uniquely. */
export function userPartOf(user: string): string {
  const words = user.toLowerCase().match(/[a-z0-9]+/g) ?? [];
  return (words.join('-') === user ? words : [...words, digestOf(user).slice(0, 8)]).join('-');
}

/** Where the clients of a user find how to log in. */
export function secretNameOf(instance: PersistentKV, user: string): string {
  return user === DEFAULT_USER ? nameOf('auth', instance) : `${nameOf('user', instance)}-${userPartOf(user)}`;
}

/** It has no owner here: `whenDeleted` decides that. The password is empty if only its hash is known. */
export function authSecretOf(
  instance: PersistentKV,
  password: Buffer,
  tls?: ClientTls,
  user: string = DEFAULT_USER,
): Secret {
  const { namespace } = instance.metadata;
  const host = tls?.host ?? serviceHostOf(instance);
  const login = [Buffer.from(user), ...(password.length > 0 ? [password] : [])].map(percentEncoded).join(':');
  return {
    metadata: { name: secretNameOf(instance, user), namespace, labels: labelsOf(instance), annotations: NEVER_PRUNE },
    data: {
      ...(user !== DEFAULT_USER && { username: base64(user) }),
      password: base64(password),
      host: base64(host),
      port: base64(String(ENGINE_PORT)),
      uri: base64(`${tls ? 'rediss' : 'redis'}://${login}@${host}:${ENGINE_PORT}`),
      ...(tls?.ca !== undefined && { 'ca.crt': base64(tls.ca) }),
    },
  };
}

/** The pod mounts only the file, so the token itself reaches Jobs alone. */
export function credentialsSecretOf(
  instance: PersistentKV,
  credentials: Credentials,
  token: string,
  trust: Trust = NO_TLS,
): Secret {
  const data = { [CREDENTIALS_FILE]: base64(JSON.stringify(credentials)), [TOKEN_KEY]: base64(token) };
  return { metadata: unsavedMetadata('credentials', instance), data: { ...data, ...trustData(trust) } };
}

/** Empty for a missing Secret or key. */
export function bytesIn(secret: Secret | undefined, key: string): Buffer {
  return Buffer.from(secret?.data?.[key] ?? '', 'base64');
}

/** Undefined for a missing Secret or key, and for a password that is only white space. */
export function passwordIn(secret: Secret | undefined, key = 'password'): Buffer | undefined {
  const password = bytesIn(secret, key);
  return password.toString('latin1').trim() === '' ? undefined : password;
}

export function tokenIn(secret: Secret | undefined): string | undefined {
  const token = bytesIn(secret, TOKEN_KEY).toString();
  // It goes into an HTTP header, so one that was edited beyond use is replaced.
  return /^[!-~]+$/.test(token) ? token : undefined;
}

/** Undefined if they are missing or edited beyond use: either way they are written anew. */
export function credentialsIn(secret: Secret | undefined): Credentials | undefined {
  return parseJson(credentialsSchema, bytesIn(secret, CREDENTIALS_FILE).toString());
}
