import type { Failure, Success } from '../../crds/runs.ts';
import { STATEFUL_SET } from '../../operator/kube/kinds.ts';
import { nameOf, ownerReferenceTo } from '../../operator/resources/identity.ts';
import { cronJobNameOf, fitted, MAX_JOB_NAME } from '../../operator/resources/jobs/identity.ts';
import { CRON_JOB, isControlledBy, JOB } from '../../operator/resources/jobs/kinds.ts';
import { drillOf } from '../../operator/resources/jobs/spec.ts';
import { jobTemplateOf } from '../../operator/resources/jobs/template.ts';
import { PERSISTENT_KV, type PersistentKV } from '../../operator/resources/persistentkv.ts';
import { getInstance } from '../cluster/instances.ts';
import type { Draft, Kubectl } from '../cluster/kubectl.ts';
import { namespaceLimitsOf } from '../cluster/limits.ts';
import { poll } from '../cluster/poll.ts';
import { noteLogOf } from '../cluster/runs.ts';
import { PluginCommand } from '../command.ts';
import { NO_WAIT, OUTPUT, TIMEOUT } from '../flags/options.ts';
import type { Session } from '../session.ts';
import { ago, count, span } from '../terminal/figures.ts';
import { withProgress, type Note } from '../terminal/progress.ts';

interface Options {
  readonly wait: boolean;
}

type Outcome = ({ passed: true } & Success) | ({ passed: false } & Failure);

/** The API server adds this many characters to a `generateName`. */
const GENERATED = 6;

/** The schedule's own Job if there is one, or else the Job that the operator would make. */
async function templateOf(kubectl: Kubectl, instance: PersistentKV): Promise<Partial<Draft>> {
  const work = drillOf(instance);
  if (!work) throw new Error(`${instance.metadata.name} has no spec.backup, so there is no backup to drill.`);
  const cronJob = await kubectl.find(CRON_JOB, { name: cronJobNameOf('drill', instance) });
  if (cronJob?.spec && isControlledBy(cronJob, instance)) {
    const { metadata, spec } = cronJob.spec.jobTemplate;
    return { metadata: { labels: metadata?.labels, annotations: metadata?.annotations }, spec };
  }
  // What the chart decides shows in the instance's own pod.
  const pod = (await kubectl.find(STATEFUL_SET, { name: nameOf('statefulSet', instance) }))?.spec?.template.spec;
  const image = pod?.containers[0]?.image;
  if (image === undefined) {
    throw new Error(`${instance.metadata.name} has no StatefulSet yet. See its Ready condition.`);
  }
  const platformAssignsIds = pod?.securityContext?.fsGroup === undefined;
  const limits = await namespaceLimitsOf(kubectl);
  return jobTemplateOf(instance, { images: { valkey: image, redis: image }, platformAssignsIds, limits }, work);
}

function follow(kubectl: Kubectl, { metadata }: PersistentKV, name: string, note: Note): Promise<Outcome> {
  const look = async (): Promise<{ gone: boolean; instance: PersistentKV | undefined }> => {
    // In this order, since the operator records a result before it removes the Job.
    const gone = (await kubectl.find(JOB, { name })) === undefined;
    const instance = await kubectl.find(PERSISTENT_KV, { name: metadata.name });
    if (!(await noteLogOf(kubectl, name, note))) {
      note(`Waiting for its pod. If this lasts: kubectl describe job ${name}`);
    }
    return { gone, instance };
  };
  return poll(kubectl.signal, look, ({ gone, instance }): Outcome | undefined => {
    const { lastSuccess, lastFailure } = instance?.status?.drill ?? {};
    if (lastSuccess?.name === name) return { passed: true, ...lastSuccess };
    if (lastFailure?.name === name) return { passed: false, ...lastFailure };
    if (gone) throw new Error(`Job ${name} was deleted before its result was recorded.`);
    return undefined;
  });
}

/** With an archive, the figures are those of its replay, and there may be no backup at all. */
export function describePass(
  { name, time, takenAt = time, reached, keys = 0, seconds = 0 }: Success,
  now: number,
): string {
  const source =
    reached === undefined
      ? `the backup taken at ${takenAt} (${ago(takenAt, now)})`
      : `the archive up to ${reached} (${ago(reached, now)})`;
  return `Drill ${name} passed: ${source} served ${count(keys, 'key')} after ${span(seconds)}.`;
}

async function drill(session: Session, reference: string, { wait }: Options): Promise<void> {
  const { kubectl } = session;
  const instance = await getInstance(kubectl, reference);
  const { metadata, spec } = await templateOf(kubectl, instance);
  const generateName = `${fitted(instance.metadata.name, 'drill', MAX_JOB_NAME - GENERATED)}-`;
  const ownerReferences = [{ ...ownerReferenceTo(instance), blockOwnerDeletion: undefined }];
  const job = await kubectl.create(JOB, { metadata: { ...metadata, generateName, ownerReferences }, spec });
  const { name } = job.metadata;
  session.interruptNote = `Drill ${name} keeps running. Its result will be in: ${session.suggest('pkv', 'status', instance.metadata.name)}`;
  if (!wait) return session.print(job, session.interruptNote);

  const outcome = await withProgress(`Drill ${name}`, (note) => follow(kubectl, instance, name, note));
  if (!outcome.passed) {
    session.print(outcome, '');
    throw new Error(`Drill ${name} failed: ${outcome.message}`);
  }
  session.print(outcome, describePass(outcome, Date.now()));
}

export const drillCommand: PluginCommand = new PluginCommand('drill')
  .description('Load the newest backup into a scratch engine, check it and time it. The instance is not touched.')
  .argument('<instance>')
  .addOptions(NO_WAIT, TIMEOUT, OUTPUT)
  .examples('kubectl pkv drill orders', 'kubectl pkv drill orders --timeout 30m -o json')
  .runs(drill);
