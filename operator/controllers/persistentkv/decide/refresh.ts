/**
 * Left alone, the kubelet takes a minute or more to refresh a pod's mounts or grow its file system. Any change to the
 * pod makes it look at once. Its own caches may lag behind that change, so one touch is not always enough.
 */
import { GROUP } from '../../../../crds/names.ts';
import { bytesOf } from '../../../../crds/quantity.ts';
import { digestOf } from '../../../kube/digest.ts';
import type { Claim } from '../../../kube/kinds.ts';
import { delayAfter, type Backoff } from '../../../kube/waiting.ts';
import type { Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import type { Write } from './write.ts';

/** Its value is `goal/touches/time`, so the backoff survives a restart of the operator. */
const REFRESH_ANNOTATION = `${GROUP}/refresh`;

const BACKOFF: Backoff = { firstMs: 500, maxMs: 32_000 };
/** By then the kubelet has looked by itself. */
const MAX_TOUCHES = 8;

export interface Revisions {
  readonly policy: string;
  readonly credentials: string | undefined;
}

interface Refresh {
  readonly write?: Write;
  readonly againMs?: number;
}

/** The growth under way, if any. A driver that says when it is the kubelet's turn starts the touches afresh. */
function resizeOf(claim: Claim | undefined): object | undefined {
  const requested = claim?.spec?.resources?.requests?.storage;
  const capacity = claim?.status?.capacity?.storage;
  if (!requested || !capacity || bytesOf(requested) <= bytesOf(capacity)) return undefined;
  return { requested, due: claim.status?.conditions?.some(({ type }) => type === 'FileSystemResizePending') };
}

export function decideRefresh(seen: Observation, wanted: Revisions, mountsChange: boolean): Refresh {
  const { pod, claim } = seen.children;
  if (!pod || seen.contact.kind === 'NotRunning') return {};
  const report = reportOf(seen.contact);
  const behind = report?.policy.revision !== wanted.policy || report.credentialsRevision !== wanted.credentials;
  const resize = resizeOf(claim);
  if (!resize && !(report ? behind : mountsChange)) return {};

  const goal = digestOf([wanted, resize]);
  const [lastGoal, count, time] = pod.metadata.annotations?.[REFRESH_ANNOTATION]?.split('/') ?? [];
  const touches = lastGoal === goal ? Number(count) || 0 : 0;
  if (touches >= MAX_TOUCHES) return {};
  const dueInMs = touches === 0 ? 0 : Number(time) + delayAfter(touches, BACKOFF) - seen.now;
  if (dueInMs > 0) return { againMs: Math.min(dueInMs, BACKOFF.maxMs) };

  const { name, namespace, uid } = pod.metadata;
  const annotations = { [REFRESH_ANNOTATION]: `${goal}/${touches + 1}/${seen.now}` };
  const write: Write = { role: 'pod', verb: 'patch', object: { metadata: { name, namespace, uid, annotations } } };
  return { write, againMs: delayAfter(touches + 1, BACKOFF) };
}
