import type * as z from 'zod';
import { text } from './fields.ts';

export const MONTHS: readonly string[] = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
export const WEEKDAYS: readonly string[] = 'sun mon tue wed thu fri sat'.split(' ');

const MACRO = '@(hourly|daily|midnight|weekly|monthly|yearly|annually)';

function field(value: string, step: string): string {
  const item = `([*]|(${value})(-(${value}))?)(/(${step}))?`;
  return `${item}(,${item})*`;
}

/**
 * A whole cron line, given the patterns in which dialects differ. A step longer than its field is refused: a step of 90
 * does not mean every 90 minutes.
 */
export function cronPattern(monthName: string, weekday: string): string {
  const fields = [
    field('[0-5]?[0-9]', '[1-9]|[1-5][0-9]|60'),
    field('[01]?[0-9]|2[0-3]', '[1-9]|1[0-9]|2[0-4]'),
    `([?]|${field('0?[1-9]|[12][0-9]|3[01]', '[1-9]|[12][0-9]|3[01]')})`,
    field(`0?[1-9]|1[0-2]|${monthName}`, '[1-9]|1[0-2]'),
    `([?]|${field(weekday, '[1-7]')})`,
  ];
  return `^(${MACRO}|${fields.join(' +')})$`;
}

const LINE = cronPattern(MONTHS.join('|'), `[0-7]|${WEEKDAYS.join('|')}`);

/** A schedule that the instance manager runs. */
export function cronLine(description: string): z.ZodString {
  return text(100, description, {
    rule: `self.matches('(?i)${LINE}')`,
    message:
      'write five cron fields (minute 0-59, hour 0-23, day 1-31, month 1-12, weekday 0-7) such as "0 3 * * *", ' +
      'or @hourly, @daily, @weekly or @monthly; a step cannot be longer than its field',
  });
}
