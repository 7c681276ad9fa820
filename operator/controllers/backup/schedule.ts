import { Cron } from 'croner';

/** The next times, in milliseconds, at which a CronJob with this schedule runs. None if that cannot be told. */
export function nextRuns(schedule: string, timezone: string | undefined, after: number, count: number): number[] {
  const line = schedule.replace('@midnight', '@daily').replaceAll('?', '*');
  try {
    return new Cron(line, { timezone, sloppyRanges: true }).nextRuns(count, new Date(after)).map(Number);
  } catch {
    // A zone that the API server knows and this build of Node does not.
    return [];
  }
}
