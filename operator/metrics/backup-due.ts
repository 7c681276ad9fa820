import { Cron } from 'croner';
import type { Instance } from '../instance/instance.ts';

/** In seconds. Absent while nothing is scheduled. */
export function backupDueAt({ spec, status }: Instance): number | undefined {
  const { schedule, timeZone: timezone, suspend } = spec.backup ?? {};
  const { since, lastSuccess } = status?.backup ?? {};
  if (schedule === undefined || suspend || since === undefined) return undefined;
  const from = Math.max(Date.parse(since), Date.parse(lastSuccess?.time ?? since));
  const due = new Cron(schedule.replaceAll('?', '*'), { timezone }).nextRun(new Date(from));
  return due ? due.getTime() / 1000 : undefined;
}
