/** What the archiver and the follower share: a program of the server's image beside the server, with a store's Secrets. */
import type { V1Container, V1ResourceRequirements, V1Volume, V1VolumeMount } from '@kubernetes/client-node';
import * as z from 'zod/mini';
import type { Spec } from '../../crds/persistentkv.ts';
import { bytesOf, MIB, parseQuantity, spelled } from '../../crds/quantity.ts';
import { objectStoreOf, type Encryption, type ExistingStore } from '../../crds/spec/store.ts';
import { ARCHIVER_CONTAINER, S3_KEYS_MOUNT } from '../../protocol/archive.ts';
import type { FollowerSpec } from '../../protocol/follower.ts';
import { JOB_ENV, JOB_MOUNTS, ownerSchema, type ArchiverSpec } from '../../protocol/jobs.ts';
import { parseJson } from '../../protocol/json.ts';
import { MOUNTS } from '../../protocol/manager.ts';
import { FOLLOWER_CONTAINER } from '../../protocol/standby.ts';
import type { Pod, Wire } from '../kube/kinds.ts';
import { fitSidecar } from './fit.ts';
import { jobSpecVariable, NAMESPACE_VARIABLE } from './jobs/spec.ts';
import type { NamespaceLimits, Requirements } from './namespace-limits.ts';
import type { PersistentKV } from './persistentkv.ts';

export const OWN_SIDECARS: readonly string[] = [ARCHIVER_CONTAINER, FOLLOWER_CONTAINER];

/**
 * A pod is not Ready while any of its containers is down, so this one never ends before it is told to: a crash of the
 * program, or an image that lacks it, must not make the database look down, or take a replica out of its Service.
 */
function keepRunning(program: string, heapMiB: number): string {
  return [
    'trap \'stop=1; kill "$child" 2>/dev/null\' TERM INT',
    'until [ "$stop" ]; do',
    `  node --max-semi-space-size=1 --max-old-space-size=${heapMiB} ${program} & child=$!`,
    '  wait "$child"',
    '  [ "$stop" ] || { sleep 2 & child=$!; }',
    '  wait',
    'done',
  ].join('\n');
}

const USUAL = { cpu: '50m', request: '128Mi', limit: '256Mi' };
export const LEAST: Requirements = {
  requests: { cpu: '10m', memory: '32Mi' },
  limits: { cpu: '50m', memory: '128Mi' },
};
const MIN_HEAP_MIB = 64;

/** It has a CPU limit if the server has, so that a quota which asks for one admits the pod. */
function usualResourcesOf({ resources }: Spec, given: Spec['resources']): V1ResourceRequirements {
  const { requests, limits } = given ?? {};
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

export interface Sidecar {
  readonly container: V1Container;
  readonly volumes: readonly Wire<V1Volume>[];
}

interface Blueprint {
  readonly name: string;
  readonly program: string;
  readonly jobSpec: ArchiverSpec | FollowerSpec;
  /** Begins the names of its volumes, which must be ones that `spec.pod.volumes` refuses. */
  readonly prefix: string;
  readonly access: Pick<ExistingStore, 's3' | 'azure'> & { readonly encryption?: Encryption };
  readonly mounts?: readonly V1VolumeMount[];
  /** The resources that the user has set. */
  readonly given?: Spec['resources'];
  /** What the other sidecar needs of a quota. */
  readonly beside?: Requirements;
}

/** It runs the server's image, with the server's privileges. */
export function sidecarOf(blueprint: Blueprint, spec: Spec, server: V1Container, limits?: NamespaceLimits): Sidecar {
  const { prefix, access, given, beside, mounts = [] } = blueprint;
  const secrets = [
    { name: `${prefix}-s3`, mountPath: S3_KEYS_MOUNT, secretName: access.s3?.credentialsSecretName },
    { name: `${prefix}-azure`, mountPath: JOB_MOUNTS.azure, secretName: access.azure?.credentialsSecretName },
    { name: `${prefix}-age`, mountPath: JOB_MOUNTS.keys, secretName: access.encryption?.secretName },
    { name: `${prefix}-ca`, mountPath: JOB_MOUNTS.ca, secretName: objectStoreOf(access)?.caSecretName },
  ].filter(({ secretName }) => secretName !== undefined);
  const resources = fitSidecar({ usual: usualResourcesOf(spec, given), least: LEAST, given }, spec, limits, beside);
  const container = {
    name: blueprint.name,
    image: server.image,
    imagePullPolicy: server.imagePullPolicy,
    command: ['sh', '-c', keepRunning(blueprint.program, heapMiBOf(resources))],
    env: [jobSpecVariable(blueprint.jobSpec), NAMESPACE_VARIABLE],
    resources,
    securityContext: server.securityContext,
    terminationMessagePolicy: 'FallbackToLogsOnError',
    volumeMounts: [
      ...mounts,
      { name: 'run', mountPath: MOUNTS.run },
      { name: `${prefix}-scratch`, mountPath: JOB_MOUNTS.scratch },
      ...secrets.map(({ name, mountPath }) => ({ name, mountPath, readOnly: true })),
    ],
  };
  // Optional, so that a missing Secret stops the sidecar's work and not the database.
  const volumes = secrets.map(({ name, secretName }) => ({ name, secret: { secretName, optional: true } }));
  return { container, volumes: [{ name: `${prefix}-scratch`, emptyDir: {} }, ...volumes] };
}

const ownedSchema = z.object({ owner: ownerSchema });

/** True of a pod that was restored with a cluster, or outlived an earlier instance of this name. */
export function worksForAnother(container: string, { spec }: Pod, { metadata }: PersistentKV): boolean {
  const { env = [] } = spec?.containers.find(({ name }) => name === container) ?? {};
  const jobSpec = parseJson(ownedSchema, env.find(({ name }) => name === JOB_ENV.jobSpec)?.value);
  return jobSpec !== undefined && jobSpec.owner.uid !== metadata.uid;
}
