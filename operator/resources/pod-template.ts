import type {
  V1Affinity,
  V1Container,
  V1PodSecurityContext,
  V1PodSpec,
  V1PodTemplateSpec,
  V1SecurityContext,
} from '@kubernetes/client-node';
import { ENGINE_PORT, GROUP } from '../../crds/names.ts';
import type { Spec } from '../../crds/persistentkv.ts';
import { spelled } from '../../crds/quantity.ts';
import {
  CREDENTIALS_FILE,
  MANAGER_ENV,
  MANAGER_PORT,
  MANAGER_ROUTES,
  MOUNTS,
  POLICY_FILE,
} from '../../protocol/manager.ts';
import { POD_NAME_ENV } from '../../protocol/replication.ts';
import { digestOf } from '../kube/digest.ts';
import type { Wire } from '../kube/kinds.ts';
import { archiverOf, archiverShapeOf } from './archiver.ts';
import type { InstanceDefaults } from './defaults.ts';
import { followerOf, followerShapeOf } from './follower.ts';
import { CLAIM_TEMPLATE, labelsOf, nameOf } from './identity.ts';
import { identityLabelsOf } from './jobs/store.ts';
import { KERNEL_CONTAINER, kernelInitOf } from './kernel-init.ts';
import { podLineAnnotationOf, serverImageOf } from './lines.ts';
import { modulesVariableOf } from './modules.ts';
import type { PersistentKV } from './persistentkv.ts';
import { addedAnnotationOf, addedNamesOf, completed } from './pod-additions.ts';

export const SERVER_CONTAINER = 'server';
export const PORT_NAMES = { engine: 'redis', manager: 'metrics' } as const;

/** Changes only when the user edits a field that shapes the pod. */
export const SPEC_DIGEST = `${GROUP}/spec-digest`;
/** Changes also when the operator or the chart's values do. */
export const TEMPLATE_DIGEST = `${GROUP}/template-digest`;
/** On a standby's pod: the fields that shape the follower. Apart from `SPEC_DIGEST`, since a promotion restarts nothing. */
export const FOLLOWER_DIGEST = `${GROUP}/follower-digest`;
/** On a standby's pod: what `TEMPLATE_DIGEST` will be once `spec.standby` is removed. */
export const PROMOTED_DIGEST = `${GROUP}/promoted-digest`;

export const UNPRIVILEGED: V1SecurityContext = {
  allowPrivilegeEscalation: false,
  readOnlyRootFilesystem: true,
  capabilities: { drop: ['ALL'] },
};

const DEFAULT_ID = 999;
const WEIGHTS = { 'kubernetes.io/hostname': 100, 'topology.kubernetes.io/zone': 50 };

/**
 * Members keep apart where they can, unless the user has said how. A single pod has this too, so that adding replicas
 * changes no template.
 */
function affinityOf(instance: PersistentKV): Wire<V1Affinity> | undefined {
  const { affinity, topologySpreadConstraints } = instance.spec.pod;
  const chosen: Wire<V1Affinity> | undefined = affinity;
  if (chosen?.podAntiAffinity ?? topologySpreadConstraints) return chosen;
  const terms = Object.entries(WEIGHTS).map(([topologyKey, weight]) => ({
    weight,
    podAffinityTerm: { topologyKey, labelSelector: { matchLabels: labelsOf(instance) } },
  }));
  return { ...chosen, podAntiAffinity: { preferredDuringSchedulingIgnoredDuringExecution: terms } };
}

/** A new default within these fields would change the digest of every instance, and restart them all on upgrade. */
export function specDigestOf(spec: Spec, line?: Record<string, string>): string {
  const { engine, image, resources, kernel, pod } = spec;
  const modules = modulesVariableOf(spec);
  return digestOf({ engine, line, image, modules, resources, kernel, pod, archiver: archiverShapeOf(spec) });
}

function serverContainer(instance: PersistentKV, defaults: InstanceDefaults): V1Container {
  const { spec } = instance;
  const { requests, limits } = spec.resources ?? {};
  return {
    name: SERVER_CONTAINER,
    image: serverImageOf(instance, defaults),
    // Even for :latest. A restart must not need a registry, or bring another version of the engine.
    imagePullPolicy: 'IfNotPresent',
    command: ['node', '--max-semi-space-size=1', '/opt/persistentkv/manager.mjs'],
    env: [
      { name: MANAGER_ENV.podUid, valueFrom: { fieldRef: { apiVersion: 'v1', fieldPath: 'metadata.uid' } } },
      { name: POD_NAME_ENV, valueFrom: { fieldRef: { apiVersion: 'v1', fieldPath: 'metadata.name' } } },
      { name: MANAGER_ENV.gracePeriod, value: String(spec.pod.terminationGracePeriodSeconds) },
      ...(modulesVariableOf(spec) ?? []),
      ...(spec.pod.env ?? []),
    ],
    ports: [
      { name: PORT_NAMES.engine, containerPort: ENGINE_PORT, protocol: 'TCP' },
      { name: PORT_NAMES.manager, containerPort: MANAGER_PORT, protocol: 'TCP' },
    ],
    resources: spec.resources && {
      requests: requests && spelled({ ...requests }),
      limits: limits && spelled({ ...limits }),
    },
    // The manager answers while the engine loads, so no startup probe is needed, and one would delay readiness.
    livenessProbe: {
      httpGet: { path: MANAGER_ROUTES.live, port: PORT_NAMES.manager },
      periodSeconds: 10,
      timeoutSeconds: 5,
      failureThreshold: 6,
    },
    // A starting manager holds this request until it serves, for less than the timeout.
    readinessProbe: {
      httpGet: { path: MANAGER_ROUTES.ready, port: PORT_NAMES.manager },
      periodSeconds: 1,
      timeoutSeconds: 4,
      failureThreshold: 3,
    },
    securityContext: UNPRIVILEGED,
    terminationMessagePolicy: 'FallbackToLogsOnError',
    volumeMounts: [
      { name: CLAIM_TEMPLATE, mountPath: MOUNTS.data },
      { name: 'policy', mountPath: MOUNTS.policy, readOnly: true },
      { name: 'run', mountPath: MOUNTS.run },
      { name: 'tmp', mountPath: '/tmp' },
      ...(spec.pod.volumeMounts ?? []),
    ],
  };
}

export function podSecurityContextOf(spec: Spec, platformAssignsIds: boolean): Wire<V1PodSecurityContext> {
  const ids = platformAssignsIds ? {} : { runAsUser: DEFAULT_ID, runAsGroup: DEFAULT_ID, fsGroup: DEFAULT_ID };
  const chosen: Wire<V1PodSecurityContext> = spec.pod.securityContext ?? {};
  return { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' }, ...ids, ...chosen };
}

function podSpec(instance: PersistentKV, defaults: InstanceDefaults): Wire<V1PodSpec> {
  const { spec } = instance;
  const { labels: _labels, annotations: _annotations, env: _env, volumeMounts: _mounts, ...ofPod } = spec.pod;
  const { serviceAccountName = 'default', initContainers = [], sidecars = [], volumes = [], ...passedOn } = ofPod;
  const kernel = kernelInitOf(instance, defaults);
  const first = [...(kernel ? [kernel.container] : []), ...initContainers.map(completed)];
  const server = serverContainer(instance, defaults);
  const archiver = archiverOf(instance, server, defaults.limits);
  const follower = followerOf(instance, server, defaults.limits, archiver?.container);
  const own = [archiver, follower].filter((sidecar) => sidecar !== undefined);
  const sources = [
    { configMap: { name: nameOf('config', instance), items: [{ key: POLICY_FILE, path: POLICY_FILE }] } },
    { secret: { name: nameOf('credentials', instance), items: [{ key: CREDENTIALS_FILE, path: CREDENTIALS_FILE }] } },
  ];
  return {
    ...passedOn,
    affinity: affinityOf(instance),
    serviceAccountName,
    // The API server fills each of the two from the other, so a name that we merely left out would never go.
    serviceAccount: serviceAccountName,
    securityContext: podSecurityContextOf(spec, defaults.platformAssignsIds),
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    initContainers: first.length > 0 ? first : undefined,
    // Not as init containers that restart: one that could not start would then keep the server from starting.
    containers: [server, ...own.map(({ container }) => container), ...sidecars.map(completed)],
    volumes: [
      { name: 'policy', projected: { sources } },
      { name: 'run', emptyDir: {} },
      { name: 'tmp', emptyDir: {} },
      ...(kernel?.volumes ?? []),
      ...own.flatMap((sidecar) => sidecar.volumes),
      ...volumes,
    ],
  };
}

function standbyDigestsOf(instance: PersistentKV, defaults: InstanceDefaults): Record<string, string> {
  const { standby, ...spec } = instance.spec;
  if (!standby) return {};
  const { annotations } = podTemplateOf({ ...instance, spec }, defaults).metadata ?? {};
  return {
    [FOLLOWER_DIGEST]: digestOf(followerShapeOf(instance.spec)),
    [PROMOTED_DIGEST]: annotations?.[TEMPLATE_DIGEST] ?? '',
  };
}

export function podTemplateOf(instance: PersistentKV, defaults: InstanceDefaults): Wire<V1PodTemplateSpec> {
  const { pod, backup, standby } = instance.spec;
  const identity = (backup?.continuous && identityLabelsOf(backup.store)) ?? identityLabelsOf(standby?.store);
  const labels = { ...identity, ...pod.labels, ...labelsOf(instance) };
  const line = podLineAnnotationOf(instance, defaults);
  const withoutToken = [SERVER_CONTAINER, KERNEL_CONTAINER, ...addedNamesOf(instance.spec)];
  const annotations = {
    'kubectl.kubernetes.io/default-container': SERVER_CONTAINER,
    'prometheus.io/scrape': 'true',
    'prometheus.io/port': String(MANAGER_PORT),
    // Only the archiver and the follower need the token.
    ...(identity && { 'azure.workload.identity/skip-containers': withoutToken.join(';') }),
    ...pod.annotations,
    ...addedAnnotationOf(instance.spec),
    ...line,
  };
  const spec = podSpec(instance, defaults);
  const digests = {
    [SPEC_DIGEST]: specDigestOf(instance.spec, line),
    [TEMPLATE_DIGEST]: digestOf({ labels, annotations, spec }),
    ...standbyDigestsOf(instance, defaults),
  };
  return { metadata: { labels, annotations: { ...annotations, ...digests } }, spec };
}
