/** Kinds of field that several parts of the API share, each with the rules that the API server enforces. */
import * as z from 'zod';
import type { Quantity } from './quantity.ts';

export interface Rule {
  readonly rule: string;
  readonly message?: string;
  readonly messageExpression?: string;
  readonly fieldPath?: string;
}

/** Metadata for `.meta()`: what `kubectl explain` shows, and CEL rules. */
export function about(description: string, ...rules: Rule[]): z.GlobalMeta {
  return rules.length === 0 ? { description } : { description, 'x-kubernetes-validations': rules };
}

/** A string with CEL rules. The API server prices the rules by its maximum length. */
export function text(maxLength: number, description: string, ...rules: Rule[]): z.ZodString {
  return z
    .string()
    .max(maxLength)
    .meta(about(description, ...rules));
}

// No `m`: Kubernetes reads 512m as half a byte, and no one means that.
const SIZE = '^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$';
const MAX_SIZE = '1Pi';

/**
 * CEL: whether `asQuantity` may be used on a size. The field's `pattern` judges the exact format, because before 1.34
 * the API server prices an int-or-string as if it held 3 MiB: each `string()` or `quantity()` on it, and each four
 * characters of a regex, take 0.3% of the CRD's budget.
 * Rules run even where the pattern failed, and a long exponent would keep the API server computing for minutes.
 */
function isSize(field: string): string {
  return `(type(${field}) == int || (!${field}.matches('[eE]....') && isQuantity(${field})))`;
}

/** CEL: a size as a Quantity. */
function asQuantity(field: string): string {
  return `(type(${field}) == int ? quantity('0').add(int(${field})) : quantity(${field}))`;
}

/** CEL: true unless `smaller` is the larger size. A malformed size is left to its own rule. */
export function isAtMost(smaller: string, larger: string): string {
  return `(!${isSize(smaller)} || !${isSize(larger)} || !${asQuantity(smaller)}.isGreaterThan(${asQuantity(larger)}))`;
}

export function intOrString(maxLength: number): z.ZodType<Quantity, Quantity> {
  return z
    .custom<Quantity>((value) => typeof value === 'string' || typeof value === 'number')
    .meta({ 'x-kubernetes-int-or-string': true, maxLength });
}

export function size(description: string, minimum: string): z.ZodType<Quantity, Quantity> {
  const isInRange = `!amount.isLessThan(quantity('${minimum}')) && !amount.isGreaterThan(quantity('${MAX_SIZE}'))`;
  // One rule for all three, and a list to name the value, because each look at it is dear.
  const rule = {
    rule: `${isSize('self')} && [${asQuantity('self')}].all(amount, ${isInRange})`,
    message:
      `must be at least ${minimum} and at most ${MAX_SIZE}, written the Kubernetes way, such as 512Mi, 1Gi or 1G ` +
      '(not 1gb, 1GB or 512m); a number with no unit counts bytes',
  };
  return intOrString(32).meta({ ...about(description, rule), pattern: SIZE });
}

const LABEL = '[a-z0-9]([-a-z0-9]*[a-z0-9])?';

/** The name of another object. */
export function objectName(description: string): z.ZodString {
  return text(253, description, {
    rule: `self.matches('^${LABEL}([.]${LABEL})*$')`,
    message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'",
  });
}

/** A part of the Pod API that is passed on unread. The API server judges it when the StatefulSet is applied. */
export function passedOn<T extends object>(description: string): z.ZodType<T, T> {
  return z
    .custom<T>((value) => typeof value === 'object')
    .meta({ description, type: 'object', 'x-kubernetes-preserve-unknown-fields': true });
}

export function time(description: string): z.ZodString {
  return z.string().meta({ description, format: 'date-time' });
}

export function exactlyOneOf(...fields: string[]): Rule {
  return {
    rule: `${fields.map((field) => `(has(self.${field}) ? 1 : 0)`).join(' + ')} == 1`,
    message: `set exactly one of ${fields.slice(0, -1).join(', ')} and ${fields.at(-1)}`,
  };
}

export function relativePath(description: string): z.ZodString {
  return text(512, description, {
    rule: "!self.matches('^/|//|(^|/)[.][.]?(/|$)|[[:cntrl:]]')",
    message: "write a path such as team/orders, with no leading '/', and no '//', '.' or '..'",
  });
}

/** A choice that is made by being there. */
export function chosen(description: string): z.ZodOptional<z.ZodBoolean> {
  return z
    .boolean()
    .meta(about(description, { rule: 'self', message: 'write true, or leave it out' }))
    .optional();
}
