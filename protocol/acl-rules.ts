/** Reads the rules of a user of `spec.users`. Which commands, categories and patterns exist is for the engine to say. */
import { PASSWORD_WORD } from '../crds/user-names.ts';

/** Those of the user "default", unless `spec.users` has an entry for it. */
export const EVERY_RIGHT = 'allkeys allchannels +@all';

/**
 * Commands that would undo the policy or stall the server.
 *
 * No write command may ever be here: the engine replays the AOF's transactions as the default user, and drops the
 * commands that this user may not run. For the same reason, `spec.users` applies only after the replay.
 */
export const DENIED: readonly string[] = [
  'save',
  'shutdown',
  'debug',
  'replicaof',
  'slaveof',
  'failover',
  // With it, any client could confirm a write for WAIT. No part can be allowed: ACK may follow any other option.
  'replconf',
  'config|set',
  'config|rewrite',
  'config|resetstat',
  'acl|setuser',
  'acl|deluser',
  'acl|load',
  'acl|save',
  'client|pause',
  'client|unpause',
  'module|load',
  'module|loadex',
  'module|unload',
];

export interface Rules {
  readonly kind: 'Rules';
  readonly isOn: boolean;
  /** The words outside any selector, in their order. */
  readonly root: readonly string[];
  /** The words inside each pair of parentheses. A command is allowed if the root or any one selector allows it. */
  readonly selectors: readonly (readonly string[])[];
}

export interface BadRule {
  readonly kind: 'BadRule';
  readonly word: string;
  readonly fault: string;
}

const SETS_PASSWORD = new RegExp(`^[(]?${PASSWORD_WORD}`, 'i');

function bad(word: string, fault: string): BadRule {
  return { kind: 'BadRule', word, fault };
}

function faultOf(word: string, isInSelector: boolean): BadRule | undefined {
  const [passwordStart] = SETS_PASSWORD.exec(word) ?? [];
  // What follows it may be the password.
  if (passwordStart !== undefined) return bad(passwordStart, 'Passwords come only from a Secret');
  if (/\p{Cc}/u.test(word)) return bad(JSON.stringify(word).slice(1, -1), 'It holds a control character');
  // The engine splits a selector into words again, and would then take quotes away.
  if (isInSelector && /["']/.test(word)) return bad(word, 'A selector cannot hold quotes');
  return undefined;
}

/** Unlike in the engine, a user is on unless the rules say `off`, and `reset` takes away only permissions. */
export function parseRules(text: string): Rules | BadRule {
  let isOn = true;
  let root: string[] = [];
  let selectors: string[][] = [];
  let open: string[] | undefined;
  for (const word of text.split(/[ \t\r\n]+/).filter(Boolean)) {
    const fault = faultOf(word, open !== undefined || word.startsWith('('));
    if (fault) return fault;
    const keyword = word.toLowerCase();
    if (open !== undefined || word.startsWith('(')) {
      open = [...(open ?? []), word];
      if (!word.endsWith(')')) continue;
      selectors.push(open.join(' ').slice(1, -1).split(' ').filter(Boolean));
      open = undefined;
    } else if (keyword === 'on' || keyword === 'off') {
      isOn = keyword === 'on';
    } else if (keyword === 'reset') {
      root = [];
      selectors = [];
    } else if (keyword === 'clearselectors') {
      selectors = [];
    } else {
      root.push(word);
    }
  }
  if (open !== undefined) return bad(open.join(' '), 'The selector lacks its closing parenthesis');
  return { kind: 'Rules', isOn, root, selectors };
}

/** The words that ask by name for a command that is always denied. */
export function futileWordsOf({ root, selectors }: Rules): string[] {
  const isFutile = (word: string): boolean => DENIED.some((name) => `${word.toLowerCase()}|`.startsWith(`+${name}|`));
  return [...new Set([root, ...selectors].flat().filter(isFutile))];
}
