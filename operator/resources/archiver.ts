/** The container that ships the AOF, in each pod of an instance with `spec.backup.continuous`. */
import type { V1Container, V1ResourceRequirements, V1Volume } from '@kubernetes/client-node';
import type { Spec } from '../../crds/persistentkv.ts';
import { bytesOf, MIB, parseQuantity, spelled } from '../../crds/quantity.ts';
import { objectStoreOf } from '../../crds/spec/store.ts';
import { ARCHIVER_CONTAINER, ARCHIVER_PROGRAM, S3_KEYS_MOUNT } from '../../protocol/archive.ts';
import { archiverSpecSchema, JOB_ENV, JOB_MOUNTS, type ArchiverSpec } from '../../protocol/jobs.ts';
import { parseJson } from '../../protocol/json.ts';
import { MOUNTS } from '../../protocol/manager.ts';
import type { Pod, Wire } from '../kube/kinds.ts';
import { fitSidecar } from './fit.ts';
import { CLAIM_TEMPLATE } from './identity.ts';
import { jobSpecVariable, NAMESPACE_VARIABLE, ownerOf } from './jobs/spec.ts';
import { addressOf } from './jobs/store.ts';
import type { NamespaceLimits } from './namespace-limits.ts';
import type { PersistentKV } from './persistentkv.ts';

/**
 * A pod is not Ready while any of its containers is down, so this one never ends before it is told to: a crash of the
 * archiver, or an image that lacks it, must not make the database look down, or take a replica out of its Service.
 */
function keepRunning(heapMiB: number): string {
  return [
    'trap \'stop=1; kill "$child" 2>/dev/null\' TERM INT',
    'until [ "$stop" ]; do',
    `  node --max-semi-space-size=1 --max-old-space-size=${heapMiB} ${ARCHIVER_PROGRAM} & child=$!`,
    '  wait "$child"',
    '  [ "$stop" ] || { sleep 2 & child=$!; }',
    '  wait',
    'done',
  ].join('\n');
}

const USUAL = { cpu: '50m', request: '128Mi', limit: '256Mi' };
const LEAST = { requests: { cpu: '10m', memory: '32Mi' }, limits: { cpu: '50m', memory: '128Mi' } };
const MIN_HEAP_MIB = 64;

/** The fields of the spec that shape the container. Undefined if there is none. */
export function archiverShapeOf({ backup }: Spec): object | undefined {
  if (!backup?.continuous) return undefined;
  return { store: backup.store, encryption: backup.encryption, resources: backup.continuous.resources };
}

/** It has a CPU limit if the server has, so that a quota which asks for one admits the pod. */
function usualResourcesOf({ resources, backup }: Spec): V1ResourceRequirements {
  const { requests, limits } = backup?.continuous?.resources ?? {};
  const cpu = limits?.cpu ?? (requests?.cpu === undefined ? resources?.limits?.cpu : undefined);
  const isBelowUsual = cpu !== undefined && (parseQuantity(cpu) ?? 0) < (parseQuantity(USUAL.cpu) ?? 0);
  const isAboveUsual = requests?.memory !== undefined && bytesOf(requests.memory) > bytesOf(USUAL.limit);
  return {
    requests: spelled({ cpu: isBelowUsual ? cpu : USUAL.cpu, memory: USUAL.request, ...requests }),
    limits: spelled({ cpu, memory: isAboveUsual ? requests.memory : USUAL.limit, ...limits }),
  };
}

/** Half of the limit, so that a full heap ends the program and not its whole container. */
function heapMiBOf({ limits }: V1ResourceRequirements): number {
  return Math.max(MIN_HEAP_MIB, Math.floor(bytesOf(limits?.['memory'] ?? USUAL.limit) / MIB / 2));
}

interface Archiver {
  readonly container: V1Container;
  readonly volumes: readonly Wire<V1Volume>[];
}

/** It runs the server's image, with the server's privileges. */
export function archiverOf(
  instance: PersistentKV,
  server: V1Container,
  limits?: NamespaceLimits,
): Archiver | undefined {
  const { spec } = instance;
  const { store: { s3, azure } = {}, encryption, continuous } = spec.backup ?? {};
  const objectStore = objectStoreOf({ s3, azure });
  if (!continuous || !objectStore) return undefined;
  const jobSpec: ArchiverSpec = {
    owner: ownerOf(instance),
    store: addressOf({ s3, azure }),
    hasKeys: s3?.credentialsSecretName !== undefined,
    encrypted: encryption !== undefined,
  };
  const secrets = [
    { name: 'archive-s3', mountPath: S3_KEYS_MOUNT, secretName: s3?.credentialsSecretName },
    { name: 'archive-azure', mountPath: JOB_MOUNTS.azure, secretName: azure?.credentialsSecretName },
    { name: 'archive-age', mountPath: JOB_MOUNTS.keys, secretName: encryption?.secretName },
    { name: 'archive-ca', mountPath: JOB_MOUNTS.ca, secretName: objectStore.caSecretName },
  ].filter(({ secretName }) => secretName !== undefined);
  const resources = fitSidecar(
    { usual: usualResourcesOf(spec), least: LEAST, given: continuous.resources },
    spec,
    limits,
  );
  const container = {
    name: ARCHIVER_CONTAINER,
    image: server.image,
    imagePullPolicy: server.imagePullPolicy,
    command: ['sh', '-c', keepRunning(heapMiBOf(resources))],
    env: [jobSpecVariable(jobSpec), NAMESPACE_VARIABLE],
    resources,
    securityContext: server.securityContext,
    terminationMessagePolicy: 'FallbackToLogsOnError',
    volumeMounts: [
      { name: CLAIM_TEMPLATE, mountPath: MOUNTS.data, readOnly: true },
      { name: 'run', mountPath: MOUNTS.run },
      { name: 'archive-scratch', mountPath: JOB_MOUNTS.scratch },
      ...secrets.map(({ name, mountPath }) => ({ name, mountPath, readOnly: true })),
    ],
  };
  // Optional, so that a missing Secret stops the archive and not the database.
  const volumes = secrets.map(({ name, secretName }) => ({ name, secret: { secretName, optional: true } }));
  return { container, volumes: [{ name: 'archive-scratch', emptyDir: {} }, ...volumes] };
}

/** True of a pod that was restored with a cluster, or outlived an earlier instance of this name. */
export function archivesForAnother({ spec }: Pod, { metadata }: PersistentKV): boolean {
  const { env = [] } = spec?.containers.find(({ name }) => name === ARCHIVER_CONTAINER) ?? {};
  const jobSpec = parseJson(archiverSpecSchema, env.find(({ name }) => name === JOB_ENV.jobSpec)?.value);
  return jobSpec !== undefined && jobSpec.owner.uid !== metadata.uid;
}
