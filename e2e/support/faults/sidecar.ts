import * as z from 'zod';
import { images } from '../cluster.ts';
import type { Namespace } from '../namespace.ts';

const SIDECAR = { name: 'mesh', image: images.valkey, command: ['sh', '-c', 'trap exit TERM; sleep infinity & wait'] };
const jobSchema = z.looseObject({
  spec: z.looseObject({ template: z.looseObject({ spec: z.looseObject({ containers: z.array(z.unknown()) }) }) }),
});

/** Starts a run of the CronJob whose pods have a container that never exits, as a service mesh would add. */
export async function runWithSidecar(namespace: Namespace, cronJob: string, name: string): Promise<void> {
  const draft = ['create', 'job', name, `--from=cronjob/${cronJob}`, '--dry-run=client', '--output=json'];
  const job = jobSchema.parse(JSON.parse(await namespace.kubectl(draft)));
  job.spec.template.spec.containers.push(SIDECAR);
  await namespace.kubectl(['create', '--filename=-'], { input: JSON.stringify(job) });
}
