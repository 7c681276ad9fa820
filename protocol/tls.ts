/** What the operator tells managers and Jobs about TLS. It uses zod/mini because the manager has a memory budget. */
import * as z from 'zod/mini';
import { parseJson } from './json.ts';

const keyPairSchema = z.object({ cert: z.string(), key: z.string() });
export type KeyPair = z.infer<typeof keyPairSchema>;

/** A certificate that the operator has checked. All of it is plain PEM, however the user's Secret spelt it. */
export const certificateSchema = z.object({
  /** The leaf, then whatever signed it. */
  chain: z.string(),
  key: z.string(),
  /** SHA-256 of the leaf. */
  fingerprint: z.string(),
  notBefore: z.string(),
  notAfter: z.string(),
  /** Whom a replica believes: the signers of this certificate and of those that other members may still serve. */
  issuers: z.array(z.string()),
  /** The client certificate of replicas and Jobs. It is there before `clientAuth` is. */
  own: z.optional(keyPairSchema),
  /** Clients are asked for a certificate: `own`, or one that leads to any of these CAs. */
  clientAuth: z.optional(z.object({ mode: z.enum(['Optional', 'Required']), authorities: z.array(z.string()) })),
});
export type Certificate = z.infer<typeof certificateSchema>;

/** The certificate that a member serves. Empty without TLS, and absent from a manager that predates TLS. */
export const servedSchema = z.extend(
  z.partial(z.pick(certificateSchema, { fingerprint: true, notBefore: true, notAfter: true })),
  /** Whether it can show `own` to a primary. Absent without TLS, and from a manager that predates `tls.clientAuth`. */
  { hasOwn: z.optional(z.boolean()) },
);
export type Served = z.infer<typeof servedSchema>;

/** The key of the trust in the Secret NAME-manager. An instance without TLS has no such key. */
export const TRUST_FILE = 'trust.json';

/** All that an instance's members may be serving: one thing, or several while a change is on its way to them. */
const trustSchema = z.object({
  /** The newest first. */
  certificates: z.array(z.object({ fingerprint: z.string(), issuer: z.optional(z.string()) })),
  plain: z.boolean(),
});
export type Trust = z.infer<typeof trustSchema>;

export const NO_TLS: Trust = { certificates: [], plain: true };

/** What was edited beyond use admits no one, until the operator has written it anew. */
export function parseTrust(text: string | undefined): Trust {
  if (text === undefined) return NO_TLS;
  return parseJson(trustSchema, text) ?? { certificates: [], plain: false };
}

/** The status with which a manager that has TLS refuses to take the token, or move data, in the clear. */
export const TLS_REQUIRED = 426;
