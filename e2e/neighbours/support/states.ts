/** Resources in each state that a health check meets. Their statuses come from the operator's own code. */
import * as z from 'zod';
import { API_VERSION, BACKUP_KIND, KIND, PAUSED_ANNOTATION, RESTORE_KIND } from '../../../crds/names.ts';
import type { Status } from '../../../crds/status.ts';
import { decide as decideBackups } from '../../../operator/controllers/backup/plan.ts';
import type { Run } from '../../../operator/controllers/jobs/run.ts';
import { decide } from '../../../operator/controllers/persistentkv/decide/plan.ts';
import type { Observation } from '../../../operator/controllers/persistentkv/observation.ts';
import { statusOf } from '../../../operator/controllers/persistentkv/status/status.ts';
import { decide as decideRestores } from '../../../operator/controllers/restore/plan.ts';
import type { Pod } from '../../../operator/kube/kinds.ts';
import { memberOf, replicated } from '../../../operator/testing/members.ts';
import * as runs from '../../../operator/testing/runs.ts';
import * as scenes from '../../../operator/testing/scenes.ts';
import { FINAL_FAILURE_CODE } from '../../../protocol/jobs.ts';
import type { Report, Verdict } from '../../../protocol/manager.ts';
import type { Cluster } from './cluster.ts';

const { altering, brandNew, editedTo, having, notRunning, reporting, scene, withStatus } = scenes;

/** In Argo CD's words. */
export type Health = 'Healthy' | 'Progressing' | 'Suspended' | 'Degraded';

export interface State {
  readonly title: string;
  readonly health: Health;
  /** What the message starts with. */
  readonly reason: string;
  readonly kind: string;
  readonly spec: object;
  readonly status: object | undefined;
  /** Its spec is changed after the status is written. */
  readonly isEdited?: boolean;
}

const UNSEEN = 'Waiting for the operator';
const bad = (reason: string): Verdict => ({ ok: false, reason, message: 'It says why.' });
const HALTED = { serving: bad('Halted'), durable: bad('CorruptAof') };

function instance(title: string, health: Health, reason: string, seen: Observation): State {
  const status = statusOf({ seen, plan: decide(seen), refused: [] });
  return { title: `an instance ${title}`, health, reason, kind: KIND, spec: seen.instance.spec, status };
}

const paused: scenes.Variation = (seen) => {
  const metadata = { ...seen.instance.metadata, annotations: { [PAUSED_ANNOTATION]: 'true' } };
  return { ...seen, instance: { ...seen.instance, metadata } };
};

function podWith(status: Pod['status']): Observation {
  const stopped = altering('pod', (pod) => {
    pod.status = status;
  });
  return scene({}, stopped, notRunning);
}

const CONTAINER = { name: 'server', image: 'server:1', imageID: '', ready: false, restartCount: 0 };
const NO_IMAGE = podWith({ containerStatuses: [{ ...CONTAINER, state: { waiting: { reason: 'ErrImagePull' } } }] });

/** Three members. The last reports `trouble`, and is then out of sync. */
function trio(trouble?: Partial<Report>, ofPrimary: Partial<Report> = {}): Observation {
  const inSync = trouble ? ['kv-1'] : ['kv-1', 'kv-2'];
  const { replication, members = [] } = replicated('kv-0', { inSync }).status ?? {};
  const status: Status = {
    replication,
    members: members.map((each) => ({ ...each, inSync: inSync.includes(each.name) })),
  };
  const member = (ordinal: number, report: Partial<Report> = {}): Observation => {
    const named = altering('pod', (pod) => {
      pod.metadata.name = `kv-${ordinal}`;
    });
    const role = memberOf({ state: ordinal === 0 ? 'primary' : 'replica', synced: true });
    return { ...scene({ instances: 3 }, withStatus(status), named, reporting({ member: role, ...report })), ordinal };
  };
  return { ...member(0, ofPrimary), others: [member(1), member(2, trouble)] };
}

const ready = instance('that is ready, with no backups', 'Healthy', 'Serving', scene({}));
const halted = instance('that is halted', 'Degraded', 'Halted', scene({}, reporting(HALTED)));
const unseen = { health: 'Progressing', reason: UNSEEN } as const;

const INSTANCES: readonly State[] = [
  ready,
  halted,
  { ...ready, ...unseen, title: 'an instance with no status', status: undefined },
  { ...ready, ...unseen, title: 'an instance with only a backup status', status: { backup: { since: runs.ago(1) } } },
  { ...ready, ...unseen, title: 'a ready instance after an edit', isEdited: true },
  { ...halted, ...unseen, title: 'a halted instance after an edit', isEdited: true },
  instance('that is new', 'Progressing', 'Starting', scene({}, brandNew)),
  instance('that loads its data', 'Progressing', 'Loading', scene({}, reporting({ serving: bad('Loading') }))),
  instance('that applies an edit', 'Progressing', 'Applying', scene({}, editedTo({ config: { hz: 5 } }))),
  instance('that restarts', 'Progressing', 'Restarting', scene({}, editedTo({ pod: { labels: { a: 'b' } } }))),
  instance('that waits for a password', 'Progressing', 'PasswordMissing', scene({ auth: { secretName: 'mine' } })),
  instance('that waits for TLS', 'Progressing', 'CertificateMissing', scene({ tls: { secretName: 'tls' } }, brandNew)),
  instance(
    'that waits for a node',
    'Progressing',
    'Unschedulable',
    podWith({ conditions: [{ type: 'PodScheduled', status: 'False' }] }),
  ),
  instance(
    'that the operator cannot reach',
    'Progressing',
    'ManagerUnreachable',
    scene({}, having({ contact: { kind: 'Silent', cause: 'timeout' } })),
  ),
  instance(
    'that is a standby, and cannot reach its source',
    'Healthy',
    'Serving',
    scene(
      { standby: { server: { host: 'old' } } },
      reporting({ standby: { state: { ...bad('Unreachable'), phase: 'Waiting' } } }),
    ),
  ),
  instance('whose image is missing', 'Degraded', 'ImagePullFailed', NO_IMAGE),
  instance('that refuses clients', 'Degraded', 'MemoryFull', scene({}, reporting({ refusals: [bad('MemoryFull')] }))),
  instance(
    'that refuses clients while an edit is applied',
    'Progressing',
    'Applying',
    scene({}, reporting({ refusals: [bad('MemoryFull')] }), editedTo({ memory: { max: '1Gi' } })),
  ),
  instance(
    'whose broken pod is being replaced',
    'Progressing',
    'Restarting',
    editedTo({ image: 'example.com/right:1' })(NO_IMAGE),
  ),
  instance(
    'that is halted with an edit unapplied',
    'Degraded',
    'Halted',
    scene({}, reporting(HALTED), editedTo({ config: { hz: 5 } })),
  ),
  instance('that cannot save', 'Degraded', 'DiskFull', scene({}, reporting({ durable: bad('DiskFull') }))),
  instance('with a reason of a later release', 'Degraded', 'Novel', scene({}, reporting({ serving: bad('Novel') }))),
  instance(
    'in mode None',
    'Healthy',
    'Serving',
    scene({ persistence: { mode: 'None' } }, reporting({ durable: bad('PersistenceOff') })),
  ),
  instance('from a manager with no Accepting', 'Healthy', 'Serving', scene({}, reporting({ refusals: undefined }))),
  instance('that is paused', 'Suspended', 'Paused', scene({}, paused)),
  instance('that is paused and halted', 'Degraded', 'Halted', scene({}, paused, reporting(HALTED))),
  instance('that stops for hibernation', 'Progressing', 'Hibernating', scene({ hibernate: true })),
  instance('that is hibernated', 'Suspended', 'Hibernated', scene({ hibernate: true }, brandNew)),
  instance('with replicas in sync', 'Healthy', 'Serving', trio()),
  instance(
    'whose writes wait for a syncing replica',
    'Progressing',
    'Syncing',
    trio({ serving: bad('Syncing') }, { refusals: [bad('TooFewReplicas')] }),
  ),
  instance('with a halted replica', 'Degraded', 'ReplicaHalted', trio(HALTED)),
];

const NAME = 'run';
const SOURCE = { instance: 'kv', source: { latest: true as const } };

function surroundings(run: Run | undefined): Omit<Parameters<typeof decideRestores>[0], 'restores' | 'backups'> {
  const owner = scenes.instanceOf({ backup: { store: runs.STORE } });
  return {
    instance: run && owner,
    defaults: scenes.DEFAULTS,
    jobs: run ? [run.job] : [],
    runs: run ? [run] : [],
    refused: new Map(),
    now: scenes.NOW,
    contact: { kind: 'Reported', report: scenes.healthyReport(owner) },
    claimIsOlder: false,
  };
}

/** With no pod, it has neither a Job nor an instance. */
function backup(health: Health, reason: string, pod?: Pod): State {
  const spec = { instance: 'kv' };
  const run = pod && runs.runNamed('job', { owner: { kind: BACKUP_KIND, uid: `${NAME}-uid` } }, pod);
  const backups = [{ metadata: runs.metadataOf(NAME), spec }];
  const plan = decideBackups({ ...surroundings(run), backups, cronJobs: {}, wanted: new Set(), taken: new Set() });
  return { title: `a backup: ${reason}`, health, reason, kind: BACKUP_KIND, spec, status: runs.statusIn(plan, NAME) };
}

function restore(health: Health, reason: string, pod?: Pod): State {
  const run = pod && runs.runNamed('job', { task: 'restore', owner: { kind: RESTORE_KIND, uid: `${NAME}-uid` } }, pod);
  const restores = [{ metadata: runs.metadataOf(NAME), spec: SOURCE }];
  const status = runs.statusIn(decideRestores({ ...surroundings(run), restores, backups: new Map() }), NAME);
  return { title: `a restore: ${reason}`, health, reason, kind: RESTORE_KIND, spec: SOURCE, status };
}

const DENIED = runs.exited(FINAL_FAILURE_CODE, runs.DENIED);
const RESTORED = runs.exited(0, { outcome: 'restored', backup: runs.summaryOf('id'), keys: 7, seconds: 2 });

export const STATES: readonly State[] = [
  ...INSTANCES,
  ...[backup, restore].flatMap((stateOf) => [
    { ...stateOf('Progressing', UNSEEN), status: undefined },
    stateOf('Progressing', 'InstanceMissing'),
    stateOf('Progressing', 'Running', runs.running),
    stateOf('Degraded', 'StoreDenied', DENIED),
  ]),
  backup('Healthy', 'Verified', runs.exited(0, runs.backedUp('id'))),
  restore('Healthy', 'Restored', RESTORED),
];

const listSchema = z.object({ items: z.array(z.looseObject({})) });

/** Stores a resource for each of `STATES`, and answers them in that order, as the API server serves them. */
export async function storeStates(cluster: Cluster): Promise<object[]> {
  await cluster.installChart();
  const items = STATES.map(({ kind, spec, status }, index) => {
    return { apiVersion: API_VERSION, kind, metadata: { name: `state-${index}` }, spec, status };
  });
  const send = (args: readonly string[], objects: readonly object[]): Promise<string> =>
    cluster.kubectl([...args, '--filename=-'], { apiVersion: 'v1', kind: 'List', items: objects });
  await cluster.create(...items.map((item) => ({ ...item, status: undefined })));
  await send(
    ['replace', '--subresource=status', '--validate=strict'],
    items.filter(({ status }) => status),
  );
  await send(
    ['patch', '--type=merge', '--patch={"spec":{"config":{"hz":5}}}'],
    items.filter((_, index) => STATES[index]?.isEdited),
  );
  return listSchema.parse(JSON.parse(await send(['get', '--output=json'], items))).items;
}

export const verdictsSchema = z.array(z.object({ status: z.string(), message: z.string().default('') }));
