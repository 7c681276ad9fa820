import { nextRuns } from '../backup/timetable.ts';
import type { Instance } from '../instance/instance.ts';

/** In seconds. Absent while nothing is scheduled. */
export function backupDueAt({ spec, status }: Instance): number | undefined {
  const { schedule, timeZone: timezone, suspend } = spec.backup ?? {};
  const { since, lastSuccess } = status?.backup ?? {};
  if (schedule === undefined || suspend || since === undefined) return undefined;
  const from = Math.max(Date.parse(since), Date.parse(lastSuccess?.time ?? since));
  const [due] = nextRuns(schedule, timezone, from, 1);
  return due === undefined ? undefined : due / 1000;
}
