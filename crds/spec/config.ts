import * as z from 'zod';
import { MANAGED } from '../directives.ts';
import type { Rule } from '../fields.ts';
import { SET_FOR_REPLICAS } from './replication.ts';

type Word = string | number | boolean;
export type ConfigValue = Word | Word[];

/** More than an engine has. A pasted file must stay below it, or the API server would run no rule and name no key. */
const MAX_SETTINGS = 512;
const MAX_LIST = 16;

/** A schema can allow several types only by naming none. Each of these limits applies to the type that it fits. */
const ANY_WORD = {
  'x-kubernetes-preserve-unknown-fields': true,
  maxLength: 1024,
  // The refusal shows the pattern, so it has a name.
  pattern: String.raw`^(?<one_line_with_no_control_characters>[^\x00-\x1f\x7f]*)$`,
  // No map passes both.
  minProperties: 1,
  maxProperties: 0,
};

function isWord(value: unknown): value is Word {
  return ['string', 'number', 'boolean'].includes(typeof value);
}

const value = z
  .custom<ConfigValue>((given) => isWord(given) || (Array.isArray(given) && given.every(isWord)))
  .meta({
    description: 'The value on one line, or a list with one item for each line of a directive that repeats.',
    ...ANY_WORD,
    minItems: 1,
    maxItems: MAX_LIST,
    items: { ...ANY_WORD, minItems: 1, maxItems: 0 },
  });

export const config = z.record(z.string(), value).meta({
  description:
    'Other engine settings, by their names in valkey.conf or redis.conf. A value is text, a number, yes or no, or a ' +
    'list for a directive that repeats. Settings that have a field here, or that the instance manager needs, are ' +
    'refused. The engine checks the rest: see the PolicyApplied condition.',
  maxProperties: MAX_SETTINGS,
  // The instance manager learns of write errors from the engine's log, so `nothing` is left out.
  allOf: [{ properties: { loglevel: { pattern: '(?i)^(debug|verbose|notice|warning)$', maxItems: 0 } } }],
});

/** CEL has no type for a map whose values have none, so only a rule of the spec reaches its keys, and only by `dyn`. */
const CONFIG = 'dyn(self).config';

/** Refuses the keys for which `test` holds, and names them all. The API server reports every rule that fails. */
function refuse(test: string, complaint: string, unless?: string): Rule {
  const keys = `${CONFIG}.filter(key, ${test})`;
  return {
    rule: [...(unless === undefined ? [] : [unless]), `!has(${CONFIG})`, `${keys}.size() == 0`].join(' || '),
    fieldPath: '.config',
    messageExpression: `'%s %s ${complaint}'.format([${keys}.join(', '), ${keys}.size() == 1 ? 'is' : 'are'])`,
  };
}

function matching(pattern: string): string {
  return `key.matches('^(${pattern})$')`;
}

/** Rules of the spec. */
export const CONFIG_RULES: readonly Rule[] = [
  refuse(
    `!${matching('[a-z][a-z0-9_-]{0,63}')}`,
    'not valid: a key is the name of one setting, in lower case, such as notify-keyspace-events',
  ),
  ...MANAGED.map(([pattern, advice]) => refuse(matching(pattern), `managed; ${advice}`)),
  refuse(matching(SET_FOR_REPLICAS), 'managed when there are replicas; remove from config', 'self.instances == 1'),
];
