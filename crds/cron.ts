import * as z from 'zod';
import { about } from './fields.ts';

export function cronField(value: string, step: string): string {
  const item = `([*]|(${value})(-(${value}))?)(/(${step}))?`;
  return `${item}(,${item})*`;
}

// A step longer than its field is refused: */90 does not mean every 90 minutes.
export const MINUTE = cronField('[0-5]?[0-9]', '[1-9]|[1-5][0-9]|60');
export const HOUR = cronField('[01]?[0-9]|2[0-3]', '[1-9]|1[0-9]|2[0-4]');
export const DAY = cronField('0?[1-9]|[12][0-9]|3[01]', '[1-9]|[12][0-9]|3[01]');
const MONTH = cronField('0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec', '[1-9]|1[0-2]');
const WEEKDAY = cronField('[0-7]|sun|mon|tue|wed|thu|fri|sat', '[1-7]');
const LINE = [MINUTE, HOUR, `([?]|${DAY})`, MONTH, `([?]|${WEEKDAY})`].join(' +');
const MACRO = '@(hourly|daily|midnight|weekly|monthly|yearly|annually)';

export function cronLine(description: string): z.ZodString {
  return z
    .string()
    .max(100)
    .meta(
      about(description, {
        rule: `self.matches('(?i)^(${MACRO}|${LINE})$')`,
        message:
          'write five cron fields (minute 0-59, hour 0-23, day 1-31, month 1-12, weekday 0-7) such as "0 3 * * *", ' +
          'or @hourly, @daily, @weekly or @monthly; a step cannot be longer than its field',
      }),
    );
}
