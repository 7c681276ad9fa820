/** A drill has no resource of its own: its result goes straight to the instance. */
import { timeOf } from '../../../crds/time.ts';
import { counted } from '../../../protocol/counted.ts';
import { basisOf, hasTask } from '../../resources/jobs/identity.ts';
import { PERSISTENT_KV, type PersistentKV } from '../../resources/persistentkv.ts';
import { progressOf, tenths, type Entry } from '../jobs/progress.ts';
import { stateOf } from '../jobs/run.ts';
import type { Announcement } from '../jobs/step.ts';
import type { Observation } from './observation.ts';

/** The drills that have ended and are not recorded yet. */
export function endedDrills({ runs, now }: Observation, instance: PersistentKV): Entry[] {
  const drills = runs.filter(({ job }) => hasTask(job, 'drill') && basisOf(job)?.instanceUid === instance.metadata.uid);
  return drills.flatMap((run): Entry[] => {
    const { name } = run.job.metadata;
    const state = stateOf(run, now);
    if (state.phase === 'Failed') return [{ name, ...progressOf(state) }];
    if (state.phase !== 'Completed') return [];
    const { result } = state;
    if (result.outcome !== 'drilled' && result.outcome !== 'replayed') return [];
    const { backup, keys } = result;
    const seconds = tenths(result.seconds);
    const reached = result.outcome === 'replayed' ? result.point.reached : undefined;
    const done = [
      ...(backup ? [`Backup ${backup.name} was loaded and checked`] : []),
      ...(reached ? [`The archive was replayed up to ${reached}`] : []),
    ];
    const message = `${done.join('. ')}: ${counted(keys, 'key')}, serving after ${seconds} s.`;
    const facts = {
      keys,
      seconds,
      reached,
      backupId: backup?.id,
      takenAt: backup?.takenAt,
      finishedAt: timeOf(state.at),
    };
    return [{ name, phase: 'Completed', reason: 'DrillPassed', message, ...facts }];
  });
}

export function drillEvent(about: PersistentKV, { name, phase, reason, message }: Entry): Announcement {
  const common = { kind: PERSISTENT_KV, about, id: `drill/${about.metadata.uid}/${name}` };
  if (phase === 'Completed') return { ...common, type: 'Normal', reason, message };
  return { ...common, type: 'Warning', reason: 'DrillFailed', message: `Drill ${name} failed: ${message}` };
}
