/** The container that ships the AOF, in each pod of an instance with `spec.backup.continuous`. */
import type { V1Container } from '@kubernetes/client-node';
import type { Spec } from '../../crds/persistentkv.ts';
import { objectStoreOf } from '../../crds/spec/store.ts';
import { ARCHIVER_CONTAINER, ARCHIVER_PROGRAM } from '../../protocol/archive.ts';
import type { ArchiverSpec } from '../../protocol/jobs.ts';
import { MOUNTS } from '../../protocol/manager.ts';
import { CLAIM_TEMPLATE } from './identity.ts';
import { ownerOf } from './jobs/spec.ts';
import { addressOf } from './jobs/store.ts';
import type { NamespaceLimits } from './namespace-limits.ts';
import type { PersistentKV } from './persistentkv.ts';
import { LEAST, sidecarOf, type Sidecar } from './sidecar.ts';

/** The fields of the spec that shape the container. Undefined if there is none. */
export function archiverShapeOf({ backup }: Spec): object | undefined {
  if (!backup?.continuous) return undefined;
  return { store: backup.store, encryption: backup.encryption, resources: backup.continuous.resources };
}

export function archiverOf(instance: PersistentKV, server: V1Container, limits?: NamespaceLimits): Sidecar | undefined {
  const { spec } = instance;
  const { store: { s3, azure } = {}, encryption, continuous } = spec.backup ?? {};
  if (!continuous || !objectStoreOf({ s3, azure })) return undefined;
  const jobSpec: ArchiverSpec = {
    owner: ownerOf(instance),
    store: addressOf({ s3, azure }),
    hasKeys: s3?.credentialsSecretName !== undefined,
    encrypted: encryption !== undefined,
  };
  const blueprint = {
    name: ARCHIVER_CONTAINER,
    program: ARCHIVER_PROGRAM,
    jobSpec,
    prefix: 'archive',
    access: { s3, azure, encryption },
    mounts: [{ name: CLAIM_TEMPLATE, mountPath: MOUNTS.data, readOnly: true }],
    given: continuous.resources,
    beside: spec.standby && LEAST,
  };
  return sidecarOf(blueprint, spec, server, limits);
}
