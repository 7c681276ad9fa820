/** Follows a backup, a restore or a drill to its end. */
import * as z from 'zod/mini';
import type { Progress } from '../../crds/runs.ts';
import type { Kind, KubeObject } from '../../operator/kube/kinds.ts';
import { hasEnded } from '../../operator/resources/jobs/kinds.ts';
import { JOB_CONTAINER } from '../../operator/resources/jobs/template.ts';
import type { Note } from '../terminal/progress.ts';
import type { Kubectl } from './kubectl.ts';
import { poll } from './poll.ts';

const logLineSchema = z.object({ msg: z.string(), bytes: z.optional(z.number()), total: z.optional(z.number()) });

export const UNSEEN = 'The operator has not seen it yet. If this lasts, check that it is running.';

/** Shows the last line of a Job's log. False if there is none, or no right to read it. */
export async function noteLogOf(kubectl: Kubectl, job: string, note: Note): Promise<boolean> {
  const options = [`--container=${JOB_CONTAINER}`, '--tail=1', '--pod-running-timeout=1s'];
  try {
    const { msg, bytes, total } = logLineSchema.parse(
      JSON.parse(await kubectl.run(['logs', `job/${job}`, ...options])),
    );
    note(msg, bytes !== undefined && total ? bytes / total : undefined);
    return true;
  } catch {
    return false;
  }
}

/** Answers the resource once it is Completed or Failed. */
export function followRun<T extends KubeObject & { status?: Progress }>(
  kubectl: Kubectl,
  kind: Kind<T>,
  name: string,
  note: Note,
): Promise<T> {
  const look = async (): Promise<T | undefined> => {
    const run = await kubectl.find(kind, { name });
    const { reason, job, message = UNSEEN } = run?.status ?? {};
    const isLogShown = reason === 'Running' && job !== undefined && (await noteLogOf(kubectl, job, note));
    if (!isLogShown) note(message);
    return run;
  };
  return poll(kubectl.signal, look, (run) => {
    if (!run) throw new Error(`${kind.kind} ${name} was deleted before it ended.`);
    return hasEnded(run.status) ? run : undefined;
  });
}
