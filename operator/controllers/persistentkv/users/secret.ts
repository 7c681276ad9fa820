/** Reads the passwords of one user from a Secret. */
import { createHash } from 'node:crypto';
import { MAX_HASHES } from '../../../../crds/spec/users.ts';
import { passwordHashesOf } from '../../../../protocol/credentials.ts';
import type { Secret } from '../../../kube/kinds.ts';
import { bytesIn, passwordIn } from '../../../resources/secrets.ts';

export interface Given {
  readonly kind: 'Given';
  /** Empty if only hashes are known. */
  readonly password: Buffer;
  readonly hashes: string[];
}

export interface Unusable {
  readonly kind: 'Unusable';
  /** It goes on from "Secret NAME". */
  readonly fault: string;
}

const HASHES_KEY = 'passwordHashes';
const EMPTY_HASH = createHash('sha256').digest('hex');

export function givenAs(password: Buffer): Given {
  return { kind: 'Given', password, hashes: passwordHashesOf(password) };
}

function unusable(fault: string): Unusable {
  return { kind: 'Unusable', fault };
}

/** A fault never quotes a line, which may be a password that was put under the wrong key. */
export function passwordsIn(secret: Secret | undefined): Given | Unusable {
  if (!secret) return unusable('does not exist in this namespace');
  // ACL LIST prints each hash after a "#".
  const lines = bytesIn(secret, HASHES_KEY).toString().toLowerCase().split('\n');
  const words = lines.map((line) => line.trim().replace(/^#/, ''));
  const badAt = words.findIndex((word) => !/^([0-9a-f]{64})?$/.test(word));
  if (badAt !== -1) return unusable(`has no SHA-256 of 64 hex digits on line ${badAt + 1} of "${HASHES_KEY}"`);
  const listed = new Set(words.filter(Boolean));
  if (listed.has(EMPTY_HASH)) return unusable(`has the hash of an empty password in "${HASHES_KEY}"`);
  if (listed.size > MAX_HASHES) return unusable(`has more than ${MAX_HASHES} hashes in "${HASHES_KEY}"`);

  const given = givenAs(passwordIn(secret) ?? Buffer.alloc(0));
  const hashes = [...new Set([...given.hashes, ...listed])];
  return hashes.length > 0 ? { ...given, hashes } : unusable('has no key "password", or an empty one');
}
