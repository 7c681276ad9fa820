import type { V1OwnerReference } from '@kubernetes/client-node';
import type { Finding } from '../../../protocol/manager.ts';
import { digestOf } from '../../kube/digest.ts';
import { ownerReferenceTo } from '../../resources/identity.ts';
import { RESOURCES_ANNOTATION } from '../../resources/jobs/identity.ts';
import { JOB, type Job } from '../../resources/jobs/kinds.ts';
import { jobResourcesOf } from '../../resources/jobs/resources.ts';
import type { JobWorkload } from '../../resources/jobs/spec.ts';
import { jobTemplateOf } from '../../resources/jobs/template.ts';
import type { PersistentKV } from '../../resources/persistentkv.ts';
import type { JobObservation } from './observe.ts';
import { keyOfStep, type Step } from './step.ts';

/** The step that makes a Job, and why the API server last refused it, if it did. */
export function startingJob(
  { defaults, refused }: JobObservation,
  instance: PersistentKV,
  workload: JobWorkload,
  name: string,
  owner: V1OwnerReference = ownerReferenceTo(instance),
): { start: Step; refusal?: Finding } {
  const { metadata, spec } = jobTemplateOf(instance, defaults, workload);
  const { namespace } = instance.metadata;
  const resources = digestOf(jobResourcesOf(workload.task, instance.spec, defaults.limits));
  const annotations = { ...metadata?.annotations, [RESOURCES_ANNOTATION]: resources };
  const object: Job = { metadata: { name, namespace, ownerReferences: [owner], ...metadata, annotations }, spec };
  const start: Step = { verb: 'create', kind: JOB, object };
  const cause = refused.get(keyOfStep(start));
  const message = `The API server refused its Job: ${cause}. Correct the quota or policy that forbids it.`;
  return { start, refusal: cause === undefined ? undefined : { reason: 'WriteRefused', message } };
}
