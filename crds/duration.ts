import type * as z from 'zod';
import { text } from './fields.ts';

const UNITS: Readonly<Record<string, number>> = { us: 1e-6, ms: 1e-3, s: 1, m: 60, h: 3600 };
// Few enough digits that the sum cannot overflow a Go duration.
const PART = '([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)';
const IS_DURATION = `self.matches('^(${PART}){1,4}$')`;

/** A duration as Kubernetes writes them. */
export function duration(description: string, minimum: string, maximum?: string): z.ZodString {
  const isLongEnough = `duration(self) >= duration('${minimum}')`;
  const isInRange = maximum ? `(${isLongEnough} && duration(self) <= duration('${maximum}'))` : isLongEnough;
  return text(
    32,
    description,
    {
      rule: IS_DURATION,
      message: 'write a duration with the units ms, s, m or h, such as 100ms, 2s or 1h30m; a day is 24h',
    },
    {
      rule: `!${IS_DURATION} || ${isInRange}`,
      message: maximum ? `must be from ${minimum} to ${maximum}` : `must be at least ${minimum}`,
    },
  );
}

export function secondsOf(written: string): number {
  const parts = [...written.matchAll(new RegExp(PART, 'g'))];
  if (parts.length === 0 || parts.map(([part]) => part).join('') !== written) {
    throw new Error(`"${written}" is not a duration. Write one such as 100ms, 2s or 1h30m.`);
  }
  const sum = parts.reduce((total, [, amount, unit = '']) => total + Number(amount) * (UNITS[unit] ?? 0), 0);
  return Number(sum.toPrecision(12));
}
