/** Reads the Secret of `standby.server`. No message quotes its content. */
import { LOGIN_KEYS } from '../../../../crds/spec/bootstrap.ts';
import type { StandbyLogin } from '../../../../protocol/standby.ts';
import type { Secret } from '../../../kube/kinds.ts';
import { bytesIn, passwordIn } from '../../../resources/secrets.ts';
import type { Observation } from '../observation.ts';
import { certificatesIn, privateKeyIn, Unreadable } from '../tls/pem.ts';

export const LOGIN_UNUSABLE = 'StandbySecretUnusable';

/** Undefined for a key that is absent or empty. */
function decoded<T>(secret: Secret, key: string, decode: (bytes: Buffer) => T): T | undefined {
  const bytes = bytesIn(secret, key);
  try {
    return bytes.length === 0 ? undefined : decode(bytes);
  } catch (error) {
    throw error instanceof Unreadable ? new Unreadable(`has a key ${key} that ${error.message}`) : error;
  }
}

function loginIn(secret: Secret | undefined): StandbyLogin {
  if (!secret) throw new Unreadable('does not exist');
  const password = passwordIn(secret, LOGIN_KEYS.password)?.toString();
  const username = bytesIn(secret, LOGIN_KEYS.username).toString().trim() || undefined;
  const authorities = decoded(secret, 'ca.crt', certificatesIn);
  const chain = decoded(secret, 'tls.crt', certificatesIn);
  const key = decoded(secret, 'tls.key', privateKeyIn);
  // A server with no password may still have a private CA, or ask for a certificate.
  const needsPassword = username !== undefined || (!authorities && !chain);
  if (needsPassword && password === undefined) throw new Unreadable(`has no key "${LOGIN_KEYS.password}"`);
  if (!chain !== !key) throw new Unreadable('has only one of the keys tls.crt and tls.key');
  if (key && !chain?.[0]?.checkPrivateKey(key)) throw new Unreadable('has a tls.key that does not match its tls.crt');
  const pem = key?.export({ type: 'pkcs8', format: 'pem' }).toString();
  return { username, password, ca: authorities?.join(''), cert: chain?.join(''), key: pem };
}

/** All of the Secret or none: without its CA, the password could go to the server in the clear. */
export function standbyLoginOf({ instance, standbySecret }: Observation): { login?: StandbyLogin; problem?: string } {
  const name = instance.spec.standby?.server?.secretName;
  if (name === undefined) return {};
  try {
    return { login: loginIn(standbySecret) };
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    return {
      problem: `Secret ${name} of spec.standby.server ${error.message}. The standby tries again once you correct it.`,
    };
  }
}
