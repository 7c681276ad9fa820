/**
 * Keeps a Backup or Restore from running twice.
 *
 * A cluster backup tool such as Velero brings an object back with its spec, labels and annotations, a new uid, and no
 * status. So an annotation says that the object has been seen, and how it ended. A manifest that is applied again has
 * no such annotation, and runs.
 */
import * as z from 'zod';
import { backupResource } from '../../../crds/backup.ts';
import { OUTCOME_ANNOTATION } from '../../../crds/names.ts';
import { restoreResource } from '../../../crds/restore.ts';
import { parseJson } from '../../../protocol/json.ts';
import { canonical, digestOf } from '../../kube/digest.ts';
import type { Kind, KubeObject } from '../../kube/kinds.ts';
import { isFromVelero, RESTORE_NAME_LABEL } from '../../resources/identity.ts';
import { hasEnded, RESTORE, type Backup, type Restore } from '../../resources/jobs/kinds.ts';
import { failed } from './progress.ts';
import { reporting, type Plan, type Step } from './step.ts';

type Request = Backup | Restore;

const outcomeSchema = z.object({
  uid: z.string(),
  request: z.string(),
  /** The restore by Velero that brought the object here, if any. */
  restoredBy: z.string().optional(),
  status: z.unknown().optional(),
});
type Outcome = z.infer<typeof outcomeSchema>;

/** Tells the object from one that was written with it as a model. A tool may bring it back in another namespace. */
function requestOf({ metadata, spec }: Request): string {
  return digestOf([metadata.name, spec.instance, 'source' in spec ? spec.source : null]);
}

function outcomeOf({ metadata }: KubeObject): Outcome | undefined {
  return parseJson(outcomeSchema, metadata.annotations?.[OUTCOME_ANNOTATION]);
}

/** The annotation that an object with this status needs, unless it has it. */
function annotationsFor(
  object: Request,
  status: { readonly phase?: string } | undefined,
): Record<string, string> | undefined {
  const restoredBy = object.metadata.labels?.[RESTORE_NAME_LABEL];
  const wanted = { request: requestOf(object), restoredBy, status: hasEnded(status) ? status : undefined };
  const kept = outcomeOf(object);
  if (canonical({ request: kept?.request, restoredBy: kept?.restoredBy, status: kept?.status }) === canonical(wanted)) {
    return undefined;
  }
  return { [OUTCOME_ANNOTATION]: canonical({ uid: object.metadata.uid, ...wanted }) };
}

function isRecreated(object: Request): boolean {
  if (object.status) return false;
  // The first release wrote no annotation.
  if (object.metadata.annotations?.[OUTCOME_ANNOTATION] === undefined) return isFromVelero(object);
  const kept = outcomeOf(object);
  if (!kept) return true;
  // Velero can rename it or its instance on the way. A person's copy of a restored object names the same restore.
  const isNewlyRestored = isFromVelero(object) && object.metadata.labels?.[RESTORE_NAME_LABEL] !== kept.restoredBy;
  return kept.uid !== object.metadata.uid && (kept.request === requestOf(object) || isNewlyRestored);
}

function reinstating(kind: Kind, object: Request, now: number): Step[] {
  const { status: schema } = (kind === RESTORE ? restoreResource : backupResource).shape;
  const kept = schema.safeParse(outcomeOf(object)?.status).data;
  const again = `To run it, create a ${kind.kind} with the same spec and without its labels and annotations.`;
  const fact = 'It was created from a copy of an earlier object, as by a cluster backup tool, so it does not run.';
  const ended = kept && hasEnded(kept) ? kept : undefined;
  const message = ended ? `${fact} ${again}` : `${fact} How the earlier one ended is not known. ${again}`;
  const event = { kind, about: object, type: ended ? 'Normal' : 'Warning', reason: 'Recreated', message } as const;
  return reporting(kind, object, ended ?? failed({ reason: 'Recreated', message }, now), [event]);
}

/** The plan of `decide`, with the annotations kept up. It does not get to see an object that came back until that has a status. */
export function onlyOnce<T extends Request>(
  kind: Kind<T>,
  objects: readonly T[],
  now: number,
  decide: (objects: readonly T[]) => Plan,
): Plan {
  const plan = decide(objects.filter((object) => !isRecreated(object)));
  const living = objects.filter(({ metadata }) => !metadata.deletionTimestamp);
  const unwritten = new Map(living.map((object) => [object.metadata.name, object]));
  const steps = plan.steps.map((step): Step => {
    const object = step.kind === kind ? unwritten.get(step.object.metadata.name) : undefined;
    if (!object) return step;
    unwritten.delete(object.metadata.name);
    return step.verb === 'status' ? { ...step, annotations: annotationsFor(object, step.object.status) } : step;
  });
  // Those that the first release finished, and those that have lost the annotation, as to `kubectl replace`.
  for (const object of unwritten.values()) {
    const annotations = object.status && annotationsFor(object, object.status);
    const { name, namespace, uid } = object.metadata;
    if (annotations) steps.push({ verb: 'patch', kind, object: { metadata: { name, namespace, uid, annotations } } });
  }
  // Last, since a status that is refused ends the pass, and anyone can edit an annotation.
  return {
    ...plan,
    steps: [...steps, ...living.filter(isRecreated).flatMap((object) => reinstating(kind, object, now))],
  };
}

const DEPLOYMENT_MARKS =
  /^(argocd\.argoproj\.io|[a-z]+\.toolkit\.fluxcd\.io|meta\.helm\.sh)\/|^app\.kubernetes\.io\/(instance|managed-by)$/;

/** Such a tool would make a deleted Backup or Restore again, and that would run. Its source bounds their number. */
export function isDeployed({ metadata: { labels, annotations } }: KubeObject): boolean {
  return Object.keys({ ...labels, ...annotations }).some((key) => DEPLOYMENT_MARKS.test(key));
}
