/** Annotations whose value has no effect. The API server checks none of them, so only the status can say so. */
import { ACCEPT_LOSS_ANNOTATION, PAUSED_ANNOTATION, RELEASE_HOLD_ANNOTATION } from '../../../../crds/names.ts';
import { isOpenLoss } from '../../../../crds/spec/data-loss.ts';
import { dataLossOf } from '../data-loss/status.ts';
import type { Observation } from '../observation.ts';
import { retentionOf } from './retention.ts';

/** Values that were right once. They stay on the resource after they have done their work. */
const LOSS_ID = /^[0-9a-f]{8}$/;
const HOLD_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/;
const MAX_SHOWN = 40;

function valueOf({ instance }: Observation, annotation: string): string | undefined {
  return instance.metadata.annotations?.[annotation];
}

/** `right` is the value that would work now. Without one, the advice is to remove the annotation. */
function ignored(seen: Observation, annotation: string, why: string, right?: string): string {
  const { name, namespace } = seen.instance.metadata;
  const shown = JSON.stringify(valueOf(seen, annotation)?.slice(0, MAX_SHOWN));
  const command = `kubectl annotate pkv ${name} -n ${namespace} ${annotation}`;
  const next = right === undefined ? `Remove it: ${command}-` : `If you mean it, run: ${command}=${right} --overwrite`;
  return `The annotation ${annotation} is ${shown}, which has no effect. ${why} ${next}`;
}

/** Each gives its message, or nothing. */
export const ANNOTATION_CHECKS: Readonly<Record<string, (seen: Observation) => string | undefined>> = {
  AcceptDataLossIgnored(seen) {
    const value = valueOf(seen, ACCEPT_LOSS_ANNOTATION)?.trim();
    if (value === undefined) return undefined;
    const loss = dataLossOf(seen);
    if (isOpenLoss(loss) && loss.phase !== 'StartingEmpty') {
      const why = 'To start the instance EMPTY, it must be the id of this loss.';
      return value === loss.id ? undefined : ignored(seen, ACCEPT_LOSS_ANNOTATION, why, loss.id);
    }
    if (LOSS_ID.test(value) || value === loss?.id) return undefined;
    const why = 'It accepts one loss by its id, and none in advance. For that, set storage.whenLost to StartEmpty.';
    return ignored(seen, ACCEPT_LOSS_ANNOTATION, why);
  },

  ReleaseHoldIgnored(seen) {
    const value = valueOf(seen, RELEASE_HOLD_ANNOTATION)?.trim();
    const { heldThrough, releasedThrough } = retentionOf(seen) ?? {};
    if (value === undefined || value === heldThrough || value === releasedThrough) return undefined;
    if (heldThrough !== undefined) {
      const why = 'To let retention delete what is held, it must be exactly status.retention.heldThrough.';
      return ignored(seen, RELEASE_HOLD_ANNOTATION, why, heldThrough);
    }
    const why = 'Nothing is held, and no hold can be released in advance.';
    return HOLD_TIME.test(value) ? undefined : ignored(seen, RELEASE_HOLD_ANNOTATION, why);
  },

  PauseIgnored(seen) {
    const value = valueOf(seen, PAUSED_ANNOTATION);
    if (value === undefined || value === 'true' || value.toLowerCase() === 'false') return undefined;
    return ignored(seen, PAUSED_ANNOTATION, 'Only "true" pauses the instance.', 'true');
  },
};
