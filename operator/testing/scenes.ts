/** Plain data for the tables: a settled instance, and ways to depart from it. */
import { createHash } from 'node:crypto';
import { specSchema, type SpecInput } from '../../crds/persistentkv.ts';
import { MIB } from '../../crds/quantity.ts';
import type { Status } from '../../crds/status.ts';
import { passwordHashesOf } from '../../protocol/credentials.ts';
import type { Report } from '../../protocol/manager.ts';
import type { Observation } from '../controllers/persistentkv/observation.ts';
import { FIELD_MANAGER } from '../kube/client.ts';
import { stamped, type Appliable } from '../kube/field-ownership.ts';
import type { Claim, FieldSet, Pod, StatefulSet } from '../kube/kinds.ts';
import { configMapOf } from '../resources/config-map.ts';
import type { InstanceDefaults } from '../resources/defaults.ts';
import { labelsOf, NEVER_PRUNE, type Children } from '../resources/identity.ts';
import type { PersistentKV } from '../resources/persistentkv.ts';
import { authSecretOf, credentialsSecretOf } from '../resources/secrets.ts';
import { headlessServiceOf, serviceOf } from '../resources/services.ts';
import { policyFor } from '../resources/standby.ts';
import { statefulSetOf } from '../resources/stateful-set.ts';

export const NOW = Date.parse('2030-01-01T12:00:00Z');
export const PASSWORD = Buffer.from('first password');
const TOKEN = 'first-token';

export const DEFAULTS: InstanceDefaults = {
  images: { valkey: 'example.com/valkey:1', redis: 'example.com/redis:1' },
  kernelInitAllowed: true,
  platformAssignsIds: false,
  operatorNamespace: 'persistentkv-system',
};

/** One departure from a scene. */
export type Variation = (seen: Observation) => Observation;

export function instanceOf(spec: Partial<SpecInput> = {}): PersistentKV {
  return {
    metadata: {
      name: 'kv',
      namespace: 'shop',
      uid: 'kv-uid',
      generation: 1,
      creationTimestamp: '2030-01-01T10:00:00Z',
    },
    spec: specSchema.parse({ storage: { size: '1Gi' }, ...spec }),
  };
}

/** The object with every field marked as applied by the operator. */
export function applied<T extends Appliable>(desired: T): T {
  const object = stamped(desired);
  const fieldsV1: FieldSet = { 'f:metadata': {}, 'f:spec': {} };
  const managedFields = [{ manager: FIELD_MANAGER, operation: 'Apply', fieldsV1 }];
  return { ...object, metadata: { ...object.metadata, managedFields } };
}

function rolledOutSet(
  { instance, defaults }: Pick<Observation, 'instance' | 'defaults'>,
  live?: StatefulSet,
): StatefulSet {
  const set = applied(statefulSetOf(instance, defaults, live));
  const updateRevision = JSON.stringify(set.spec?.template);
  const metadata = { ...set.metadata, uid: 'set-uid', generation: 1 };
  return { ...set, metadata, status: { replicas: set.spec?.replicas ?? 0, observedGeneration: 1, updateRevision } };
}

function runningPod({ spec, status }: StatefulSet): Pod {
  const { metadata, spec: podSpec } = spec?.template ?? {};
  const labels = { ...metadata?.labels, 'controller-revision-hash': status?.updateRevision ?? '' };
  const server = {
    name: 'server',
    image: 'server:1',
    imageID: '',
    ready: true,
    restartCount: 0,
    state: { running: {} },
  };
  return {
    metadata: { name: 'kv-0', namespace: 'shop', uid: 'pod-uid', labels, annotations: metadata?.annotations },
    spec: { containers: [], ...podSpec, nodeName: 'node-1' },
    status: {
      phase: 'Running',
      podIP: '127.0.0.1',
      conditions: [{ type: 'Ready', status: 'True' }],
      containerStatuses: [server],
    },
  };
}

function boundClaim(instance: PersistentKV, set: StatefulSet): Claim {
  const [template] = set.spec?.volumeClaimTemplates ?? [];
  const annotations = { ...NEVER_PRUNE, ...template?.metadata?.annotations };
  return {
    metadata: { name: 'data-kv-0', namespace: 'shop', labels: labelsOf(instance), annotations },
    spec: { ...template?.spec, storageClassName: 'disks', volumeName: 'pv-1' },
    status: { phase: 'Bound', capacity: template?.spec?.resources?.requests },
  };
}

export function healthyReport(instance: PersistentKV): Report {
  const ok = { ok: true, reason: 'Fine', message: 'All is well.' };
  return {
    podUid: 'pod-uid',
    engine: { name: 'valkey', version: '8.1.1' },
    serving: ok,
    policy: { ...ok, revision: policyFor(instance).revision },
    credentialsRevision: 'first',
    durable: ok,
    refusals: [],
    warnings: [],
    incidents: [],
    kernel: { overcommitMemory: 1 },
    volume: { size: 1000 * MIB, used: 100 * MIB, short: false },
    usedMemory: 10 * MIB,
  };
}

/** A serving instance with nothing left to do, changed by each variation in turn. */
export function scene(spec: Partial<SpecInput>, ...variations: Variation[]): Observation {
  const instance = instanceOf(spec);
  const statefulSet = rolledOutSet({ instance, defaults: DEFAULTS });
  const tokenHash = createHash('sha256').update(TOKEN).digest('hex');
  const archiveOwner = instance.spec.backup?.continuous && instance.metadata.uid;
  const credentials = { revision: 'first', passwordHashes: passwordHashesOf(PASSWORD), tokenHash, archiveOwner };
  const settled: Observation = {
    instance,
    defaults: DEFAULTS,
    children: {
      auth: applied(authSecretOf(instance, PASSWORD)),
      credentials: applied(credentialsSecretOf(instance, credentials, TOKEN)),
      config: applied(configMapOf(instance, policyFor(instance))),
      service: applied(serviceOf(instance)),
      headless: applied(headlessServiceOf(instance)),
      statefulSet,
      claim: boundClaim(instance, statefulSet),
      pod: runningPod(statefulSet),
    },
    blockers: [],
    ordinal: 0,
    others: [],
    contact: { kind: 'Reported', report: healthyReport(instance) },
    now: NOW,
    random: { password: 'random-password', revision: 'random-revision', token: 'random-token' },
  };
  return variations.reduce((seen, variation) => variation(seen), settled);
}

export function having(fields: Partial<Observation>): Variation {
  return (seen) => ({ ...seen, ...fields });
}

export function withChildren(children: Children): Variation {
  return (seen) => ({ ...seen, children: { ...seen.children, ...children } });
}

export function editedTo(spec: Partial<SpecInput>): Variation {
  return (seen) => ({ ...seen, instance: { ...seen.instance, spec: instanceOf(spec).spec } });
}

export function withStatus(status: Status): Variation {
  return (seen) => ({ ...seen, instance: { ...seen.instance, status } });
}

/** Edits a copy of one child in place. */
export function altering<R extends keyof Children>(
  role: R,
  alter: (child: NonNullable<Children[R]>) => void,
): Variation {
  return (seen) => {
    const child = structuredClone(seen.children[role]);
    if (!child) throw new Error(`The scene has no ${role}.`);
    alter(child);
    return { ...seen, children: { ...seen.children, [role]: child } };
  };
}

/** The manager has caught up with the spec, and says this besides. */
export function reporting(fields: Partial<Report> = {}): Variation {
  return (seen) => ({ ...seen, contact: { kind: 'Reported', report: { ...healthyReport(seen.instance), ...fields } } });
}

/** The StatefulSet has caught up with the spec. */
export const rolledOut: Variation = (seen) =>
  withChildren({ statefulSet: rolledOutSet(seen, seen.children.statefulSet) })(seen);

export const notRunning: Variation = having({ contact: { kind: 'NotRunning' } });
export const brandNew: Variation = having({ children: {}, contact: { kind: 'NotRunning' } });
export const upgraded: Variation = having({ defaults: { ...DEFAULTS, images: { valkey: 'new:2', redis: 'new:2' } } });
export const noPod: Variation = (seen) => notRunning(withChildren({ pod: undefined })(seen));
