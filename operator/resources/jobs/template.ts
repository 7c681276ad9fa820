/** The Job that runs a JobSpec. */
import type { V1EnvVar, V1JobSpec, V1PodSpec, V1Volume } from '@kubernetes/client-node';
import { secondsOf } from '../../../crds/duration.ts';
import { GROUP } from '../../../crds/names.ts';
import { objectStoreOf } from '../../../crds/spec/store.ts';
import {
  FINAL_FAILURE_CODE,
  JOB_COMMAND,
  JOB_ENV,
  JOB_MOUNTS,
  PINS_ANNOTATION,
  PINS_FILE,
  TOKEN_KEY,
} from '../../../protocol/jobs.ts';
import { TRUST_FILE } from '../../../protocol/tls.ts';
import { digestOf } from '../../kube/digest.ts';
import type { Metadata, Wire } from '../../kube/kinds.ts';
import type { InstanceDefaults } from '../defaults.ts';
import { nameOf } from '../identity.ts';
import { serverImageOf, type LineDefaults } from '../lines.ts';
import { modulesVariableOf } from '../modules.ts';
import type { PersistentKV } from '../persistentkv.ts';
import { podSecurityContextOf, UNPRIVILEGED } from '../pod-template.ts';
import { BASIS_ANNOTATION, JOB_NAME_LABEL, labelsFor, type Basis, type Task } from './identity.ts';
import { jobResourcesOf } from './resources.ts';
import { jobSpecVariable, NAMESPACE_VARIABLE, type JobWorkload } from './spec.ts';
import { identityLabelsOf } from './store.ts';

export const JOB_CONTAINER = 'job';

const CLAIM_LABEL = `${GROUP}/claim`;
const JOB_UID_LABEL = 'batch.kubernetes.io/controller-uid';
/** Someone is waiting for a restore, and nothing will run it again later. */
const RETRIES: Readonly<Record<Task, number>> = { backup: 2, drill: 1, restore: 4, bootstrap: 2, 'lost-data': 0 };
/** The operator tries again by itself, and meanwhile the status must say that the store does not answer. */
const LOST_DATA_ARGS = ['--patience=20'];

type JobDefaults = LineDefaults & Pick<InstanceDefaults, 'platformAssignsIds' | 'limits'>;

interface JobTemplate {
  readonly metadata: Pick<Metadata, 'labels' | 'annotations'>;
  readonly spec: Wire<V1JobSpec>;
}

function fromSecret(variable: string, name: string, key: string, optional?: true): V1EnvVar {
  return { name: variable, valueFrom: { secretKeyRef: { name, key, optional } } };
}

function fromLabel(variable: string, label: string): V1EnvVar {
  return { name: variable, valueFrom: { fieldRef: { apiVersion: 'v1', fieldPath: `metadata.labels['${label}']` } } };
}

function environment(instance: PersistentKV, { task, jobSpec, store }: JobWorkload): V1EnvVar[] {
  const keys = store?.s3?.credentialsSecretName;
  return [
    jobSpecVariable(jobSpec),
    NAMESPACE_VARIABLE,
    fromLabel(JOB_ENV.name, JOB_NAME_LABEL),
    fromLabel(JOB_ENV.uid, JOB_UID_LABEL),
    ...(task === 'drill' ? [] : [fromSecret(JOB_ENV.token, nameOf('credentials', instance), TOKEN_KEY)]),
    ...(keys === undefined
      ? []
      : [
          fromSecret('AWS_ACCESS_KEY_ID', keys, 'AWS_ACCESS_KEY_ID'),
          fromSecret('AWS_SECRET_ACCESS_KEY', keys, 'AWS_SECRET_ACCESS_KEY'),
          fromSecret('AWS_SESSION_TOKEN', keys, 'AWS_SESSION_TOKEN', true),
        ]),
  ];
}

type Mounted = Wire<V1Volume> & { name: keyof typeof JOB_MOUNTS };

function volumesOf(instance: PersistentKV, workload: JobWorkload): Mounted[] {
  const { task, jobSpec, store, encryption, loginSecretName } = workload;
  const volumes: Mounted[] = [{ name: 'scratch', emptyDir: {} }];
  if (store?.volume) {
    // Or the kubelet would give the user's files to our fsGroup. In a store, even a reader leaves a mark for retention.
    const readOnly = (jobSpec.task === 'restore' && jobSpec.origin.kind === 'file') || undefined;
    volumes.push({ name: 'store', persistentVolumeClaim: { claimName: store.volume.claimName, readOnly } });
  }
  const { caSecretName } = objectStoreOf(store) ?? {};
  if (caSecretName) {
    const items = [{ key: 'ca.crt', path: 'ca.crt' }];
    volumes.push({ name: 'ca', secret: { secretName: caSecretName, items } });
  }
  // As variables, each of its keys would be optional, and a missing Secret would go unnoticed until the Job ran.
  if (store?.azure?.credentialsSecretName) {
    volumes.push({ name: 'azure', secret: { secretName: store.azure.credentialsSecretName } });
  }
  if (encryption) volumes.push({ name: 'keys', secret: { secretName: encryption.secretName } });
  if (loginSecretName !== undefined) volumes.push({ name: 'login', secret: { secretName: loginSecretName } });
  if (task !== 'drill') {
    // Also without TLS, which may be turned on while the Job waits or runs.
    const items = [{ key: TRUST_FILE, path: TRUST_FILE }];
    volumes.push({ name: 'trust', secret: { secretName: nameOf('credentials', instance), items, optional: true } });
  }
  if (jobSpec.task === 'backup') {
    const fieldRef = { apiVersion: 'v1', fieldPath: `metadata.annotations['${PINS_ANNOTATION}']` };
    volumes.push({ name: 'pins', downwardAPI: { items: [{ path: PINS_FILE, fieldRef }] } });
  }
  return volumes;
}

function podSpec(instance: PersistentKV, defaults: JobDefaults, workload: JobWorkload): Wire<V1PodSpec> {
  const { spec } = instance;
  const volumes = volumesOf(instance, workload);
  const serviceAccountName =
    objectStoreOf(workload.store)?.serviceAccountName ?? spec.pod.serviceAccountName ?? 'default';
  const container = {
    name: JOB_CONTAINER,
    image: serverImageOf(instance, defaults),
    imagePullPolicy: 'IfNotPresent',
    command: [...JOB_COMMAND],
    args: workload.task === 'lost-data' ? LOST_DATA_ARGS : undefined,
    env: [...environment(instance, workload), ...(modulesVariableOf(spec) ?? [])],
    resources: jobResourcesOf(workload.task, spec, defaults.limits),
    securityContext: UNPRIVILEGED,
    terminationMessagePolicy: 'FallbackToLogsOnError',
    volumeMounts: volumes.map(({ name, persistentVolumeClaim: claim }) => ({
      name,
      mountPath: JOB_MOUNTS[name],
      readOnly: claim?.readOnly,
    })),
  };
  return {
    // The pod of a failed attempt stays, and with it the reason.
    restartPolicy: 'Never',
    serviceAccountName,
    serviceAccount: serviceAccountName,
    // The webhooks of workload identity add a token of their own.
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    securityContext: {
      fsGroupChangePolicy: 'OnRootMismatch',
      ...podSecurityContextOf(spec, defaults.platformAssignsIds),
    },
    tolerations: spec.pod.tolerations,
    imagePullSecrets: spec.pod.imagePullSecrets,
    nodeSelector: spec.jobs.nodeSelector,
    containers: [container],
    volumes,
  };
}

/**
 * A ReadWriteOnce volume attaches to one node at a time, so Jobs that overlap go to the same one. The scheduler lets
 * the first pod, which finds no other, go anywhere.
 */
function besideOthersWith(matchLabels: Record<string, string>): Wire<V1PodSpec>['affinity'] {
  const term = { labelSelector: { matchLabels }, topologyKey: 'kubernetes.io/hostname' };
  return { podAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [term] } };
}

export function jobTemplateOf(instance: PersistentKV, defaults: JobDefaults, workload: JobWorkload): JobTemplate {
  const { jobs } = instance.spec;
  const { task, store, encryption } = workload;
  const basis: Basis = { instanceUid: instance.metadata.uid, store, encryption };
  const labels = labelsFor(task, instance);
  const claim = store?.volume && { [CLAIM_LABEL]: digestOf(store.volume.claimName) };
  const onExitCodes = { containerName: JOB_CONTAINER, operator: 'In', values: [FINAL_FAILURE_CODE] };
  return {
    metadata: { labels, annotations: { [BASIS_ANNOTATION]: JSON.stringify(basis) } },
    spec: {
      backoffLimit: RETRIES[task],
      activeDeadlineSeconds: Math.ceil(secondsOf(jobs.timeout)),
      podFailurePolicy: { rules: [{ action: 'FailJob', onExitCodes }] },
      template: {
        metadata: {
          labels: { ...identityLabelsOf(store), ...jobs.labels, ...labels, ...claim },
          annotations: { 'kubectl.kubernetes.io/default-container': JOB_CONTAINER, ...jobs.annotations },
        },
        spec: { ...podSpec(instance, defaults, workload), affinity: claim && besideOthersWith(claim) },
      },
    },
  };
}
