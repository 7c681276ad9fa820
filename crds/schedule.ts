/** Schedules that a CronJob runs. Its dialect is narrower than the manager's, and has traps of its own. */
import type * as z from 'zod';
import { cronPattern, MONTHS, WEEKDAYS } from './cron.ts';
import { text, type Rule } from './fields.ts';

const LINE = cronPattern(`(?i:${MONTHS.join('|')})`, `[0-6]|(?i:${WEEKDAYS.join('|')})`);

const ANY = '[^ ]+ +';
const SHORT_MONTH = '(0?[2469]|11|feb|apr|jun|sep|nov)';

function backwardRanges(names: readonly string[]): string[] {
  return names.slice(1).map((name, index) => `${name}-(${names.slice(0, index + 1).join('|')})`);
}

function never(pattern: string, message: string): Rule {
  return { rule: `!self.matches('(?i)${pattern}')`, message };
}

function dividingStep(fieldsBefore: string, length: number, unit: string): Rule {
  const uneven = Array.from({ length }, (_, index) => index + 1).filter((step) => length % step !== 0);
  return never(
    `^${fieldsBefore}[*]/(${uneven.join('|')}) `,
    `*/N starts again after ${length} ${unit}, so the gaps would be uneven; use an N that divides ${length}, or a list`,
  );
}

const BACKWARDS =
  'a range runs from low to high, in numbers or in names; write 22-2 as 22-23,0-2, fri-sun as fri,sat,sun';

const RULES: readonly Rule[] = [
  {
    rule: `self.matches('${LINE}')`,
    message:
      'write five cron fields (minute 0-59, hour 0-23, day 1-31, month 1-12, weekday 0-6 with Sunday as 0) such as ' +
      '"0 3 * * *", or @hourly, @daily, @weekly or @monthly; a step cannot be longer than its field, there is no ' +
      '@every, and a zone goes in backup.timeZone',
  },
  {
    rule: "self.findAll('[0-9]{1,2}-[0-9]{1,2}', 25).all(r, int(r.find('^[0-9]+')) <= int(r.find('[0-9]+$')))",
    message: BACKWARDS,
  },
  never([...backwardRanges(MONTHS), ...backwardRanges(WEEKDAYS), '[a-z]-[0-9]', '[0-9]-[a-z]'].join('|'), BACKWARDS),
  dividingStep('', 60, 'minutes'),
  dividingStep(ANY, 24, 'hours'),
  never(
    '^[*] +([^* ]|[*][^ ])',
    'a * for the minute runs 60 times in each of those hours; write 0 for once, or 0-59 if you mean it',
  ),
  never(
    `^${ANY}${ANY}([^*? ]|[*][^ ])[^ ]* +${ANY}([^*? ]|[*][^ ])`,
    'with both a day of the month and a weekday, a CronJob runs when either one matches; set one of them to *',
  ),
  never(
    `^${ANY}${ANY}((3[01][-,]?)+ +(0?2|feb)|31 +${SHORT_MONTH}(,${SHORT_MONTH})*) `,
    'that month has no such day, so it would never run; choose a day that exists',
  ),
];

export function schedule(description: string): z.ZodString {
  return text(100, description, ...RULES);
}

// Not Etc/GMT+5, which is five hours behind; nor EST, which has no summer time; nor Local, which is the controller's.
const IS_PLACE =
  "self.matches('^(UTC|Etc/UTC|(Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Canada|Europe|Indian|" +
  "Pacific|US)(/[A-Z][-A-Za-z_]*){1,2})$')";

export function timeZone(description: string): z.ZodString {
  const message = 'write UTC or a place from the tz database, such as Europe/Berlin; not an offset or an abbreviation';
  // The API server looks the zone up, and fails the rule if there is none.
  const rule = `${IS_PLACE} && timestamp('2000-01-01T00:00:00Z').getHours(self) >= 0`;
  return text(64, description, { rule, message });
}
