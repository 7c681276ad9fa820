/** Reads users as an ACL file, a `user` line of redis.conf and ACL LIST spell them. */
import { createHash } from 'node:crypto';
import { DEFAULT_USER } from '../../crds/user-names.ts';
import { EVERY_RIGHT } from '../../protocol/acl-rules.ts';
import type { OldUser } from './old-setup.ts';
import { textOf, type Bytes, type Line } from './text-file.ts';

export function hashOf(password: Buffer): string {
  return createHash('sha256').update(password).digest('hex');
}

/** The one user of a server with no ACLs. */
export function defaultUserWith(password: Buffer | undefined): OldUser {
  const hashes = password ? [hashOf(password)] : [];
  return { name: DEFAULT_USER, isOn: true, takesAnyPassword: !password, hashes, rules: EVERY_RIGHT };
}

export interface UserLine {
  /** From the word `user` on. */
  readonly words: readonly Bytes[];
  readonly where: string;
}

/** Unlike in redis.conf, quotes in an ACL file are part of the word. */
export function userLineOf({ text, where }: Line): UserLine {
  return { words: text.split(/[ \t]+/), where };
}

const GRANT = /^\(?([~&+-]|%[RW]+~|db=|(all|reset)(keys|channels|dbs)\)?$|(all|no)commands\)?$|clearselectors$|\)?$)/i;

function parseUser({ words, where }: UserLine): { user: OldUser; passwords: Buffer[] } {
  const [keyword, name, ...modifiers] = words;
  if (keyword?.toLowerCase() !== 'user' || name === undefined) {
    throw new Error(`${where}: a line of an ACL file begins with "user" and a name. Correct the line.`);
  }
  const passwords: Buffer[] = [];
  const hashes = new Set<string>();
  let rules: Bytes[] = [];
  let isOn = false;
  let takesAnyPassword = false;
  for (const [index, word] of modifiers.entries()) {
    const lower = word.toLowerCase();
    const password = Buffer.from(word.slice(1), 'latin1');
    if (lower === 'reset') [rules, isOn] = [[], false];
    if (['reset', 'resetpass', 'nopass'].includes(lower)) {
      hashes.clear();
      takesAnyPassword = lower === 'nopass';
    } else if (lower === 'on' || lower === 'off') {
      isOn = lower === 'on';
    } else if (/^(>|#[\da-f]{64}$)/.test(lower)) {
      hashes.add(word.startsWith('>') ? hashOf(password) : lower.slice(1));
      if (word.startsWith('>')) passwords.push(password);
      takesAnyPassword = false;
    } else if (/^(<|![\da-f]{64}$)/.test(lower)) {
      hashes.delete(word.startsWith('<') ? hashOf(password) : lower.slice(1));
    } else if (GRANT.test(word)) {
      rules.push(word);
    } else if (!/^(skip-)?sanitize-payload$/.test(lower)) {
      // It may be a password, or the second half of one.
      const hint = word.startsWith('#') ? 'A hash has 64 hex digits, and a comment needs' : 'A user needs';
      throw new Error(`${where}: word ${index + 3} is not an ACL rule. ${hint} a line of its own.`);
    }
  }
  const user = { name: textOf(name), isOn, takesAnyPassword, hashes: [...hashes], rules: textOf(rules.join(' ')) };
  return { user, passwords };
}

export function parseUsers(lines: readonly UserLine[]): { users: OldUser[]; passwords: Buffer[] } {
  const seen = new Map<string, string>();
  const parsed = lines.map((line) => {
    const { user, passwords } = parseUser(line);
    const first = seen.get(user.name);
    if (first) throw new Error(`${line.where}: the user ${user.name} is also at ${first}. Remove one of the two.`);
    seen.set(user.name, line.where);
    return { user, passwords };
  });
  return { users: parsed.map(({ user }) => user), passwords: parsed.flatMap(({ passwords }) => passwords) };
}
