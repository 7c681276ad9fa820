/** Labels and annotations that users add to the operator's objects. */
import * as z from 'zod';
import { about, text, type Rule } from '../fields.ts';
import { GROUP } from '../names.ts';

type StringMap = z.ZodOptional<z.ZodRecord<z.ZodString, z.ZodString>>;

const KEYS_ARE_NAMES: Rule = {
  rule: "self.all(key, key.matches('^([a-z0-9][-a-z0-9.]*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))",
  message: "a key is an optional domain and '/', then at most 63 letters, digits, '-', '_' and '.'",
};

const OWN_LABELS = ['name', 'instance', 'component', 'managed-by'].map((name) => `app.kubernetes.io/${name}`);

const KEYS_ARE_NOT_OURS: Rule = {
  rule: `self.all(key, !key.startsWith('${GROUP}/') && !(key in ${JSON.stringify(OWN_LABELS)}))`,
  message: `the operator sets ${OWN_LABELS.join(', ')} and ${GROUP}/*; use another key`,
};

const labelValue = text(63, "A label's value.", {
  rule: "self.matches('^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$')",
  message: "a label's value is letters, digits, '-', '_' and '.', with a letter or digit at each end",
});

function stringMap(value: z.ZodString, meta: z.GlobalMeta): StringMap {
  return z
    .record(z.string(), value)
    .meta({ ...meta, maxProperties: 64 })
    .optional();
}

export function labelsOf(object: string): StringMap {
  return stringMap(labelValue, about(`Labels to add to ${object}.`, KEYS_ARE_NAMES, KEYS_ARE_NOT_OURS));
}

export function annotationsOf(object: string): StringMap {
  return stringMap(z.string(), about(`Annotations to add to ${object}.`, KEYS_ARE_NAMES, KEYS_ARE_NOT_OURS));
}

export const nodeSelector: StringMap = stringMap(labelValue, about('Labels that the node must have.', KEYS_ARE_NAMES));
