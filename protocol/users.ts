/** Who may log in, by the credentials that a pod is given. */
import { createHash, timingSafeEqual } from 'node:crypto';
import * as z from 'zod/mini';
import { DEFAULT_USER } from '../crds/user-names.ts';
import { parseRules } from './acl-rules.ts';

export const hashSchema = z.string().check(z.regex(/^[0-9a-f]{64}$/));

const passwordsSchema = z.object({
  /** SHA-256, in hex, of each password that clients may use. */
  passwordHashes: z.array(hashSchema),
  /** When some of those were replaced, in milliseconds since 1970. Each works for `overlapSeconds` from then. */
  replacedAt: z.optional(z.record(z.string(), z.number())),
});
export type Passwords = z.infer<typeof passwordsSchema>;

const userSchema = z.extend(passwordsSchema, {
  name: z.string(),
  rules: z.string(),
  /** They apply if the engine refuses `rules`. Absent once an engine has taken those. */
  lastGoodRules: z.optional(z.string()),
});
export type User = z.infer<typeof userSchema>;

/** The passwords at the top are those of the user "default". Its entry in `users`, if any, has only its rules. */
export const loginsSchema = z.extend(passwordsSchema, {
  passwordHashes: z.array(hashSchema).check(z.minLength(1)),
  users: z.optional(z.array(userSchema)),
  overlapSeconds: z.optional(z.number()),
});
export type Logins = z.infer<typeof loginsSchema>;

export const usersReportSchema = z.object({
  /** Of the credentials whose rules the engine has judged. Absent while no engine runs. */
  revision: z.optional(z.string()),
  refused: z.array(z.object({ name: z.string(), message: z.string() })),
});
export type UsersReport = z.infer<typeof usersReportSchema>;

/** "default" has no rules unless `spec.users` gives it some. */
export type Login = Omit<User, 'rules'> & { readonly rules?: string };

/** Every user of applications, "default" first. */
export function loginsOf({ passwordHashes, replacedAt, users = [] }: Logins): Login[] {
  const declared = users.find(({ name }) => name === DEFAULT_USER);
  const others = users.filter((user) => user !== declared);
  return [{ ...declared, name: DEFAULT_USER, passwordHashes, replacedAt }, ...others];
}

/** When each replaced password stops working. */
export function expiriesOf({ replacedAt = {} }: Passwords, overlapSeconds: number = 0): Map<string, number> {
  return new Map(Object.entries(replacedAt).map(([hash, time]) => [hash, time + overlapSeconds * 1000]));
}

/** A pod goes by its own clock, so that an overlap also ends while the operator is down. */
export function acceptedHashesOf(passwords: Passwords, overlapSeconds: number | undefined, now: number): string[] {
  const expiries = expiriesOf(passwords, overlapSeconds);
  return passwords.passwordHashes.filter((hash) => now < (expiries.get(hash) ?? Infinity));
}

export function isOn({ rules = '', lastGoodRules = 'off' }: Login): boolean {
  const parsed = [rules, lastGoodRules].map(parseRules).find((each) => each.kind === 'Rules');
  return parsed?.isOn ?? false;
}

/** Whether this is the name and a valid password of a user that is on. */
export function mayLogIn(logins: Logins, name: string, password: Buffer | string, now: number): boolean {
  const login = loginsOf(logins).find((each) => each.name === name);
  const shown = createHash('sha256').update(password).digest();
  if (!login || !isOn(login)) return false;
  const accepted = acceptedHashesOf(login, logins.overlapSeconds, now);
  return accepted.some((hash) => timingSafeEqual(Buffer.from(hash, 'hex'), shown));
}

/** `kubectl pkv cli` logs in as this user, with the token, where "default" will not do. It has a client's full rights. */
export const CLI_USER = 'persistentkv-cli';
