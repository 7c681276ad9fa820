/** The container that reads the source, in each pod of an instance with `spec.standby`. */
import type { V1Container } from '@kubernetes/client-node';
import type { Spec } from '../../crds/persistentkv.ts';
import type { FollowerSpec } from '../../protocol/follower.ts';
import { FOLLOWER_CONTAINER, FOLLOWER_PROGRAM } from '../../protocol/standby.ts';
import { ownerOf } from './jobs/spec.ts';
import { addressOf } from './jobs/store.ts';
import type { NamespaceLimits } from './namespace-limits.ts';
import type { PersistentKV } from './persistentkv.ts';
import { sidecarOf, type Sidecar } from './sidecar.ts';

/** The fields of the spec that shape the container. The server is not one: it comes by the policy. */
export function followerShapeOf({ standby }: Spec): object | undefined {
  return standby && { store: standby.store, resources: standby.resources };
}

export function followerOf(
  instance: PersistentKV,
  server: V1Container,
  limits?: NamespaceLimits,
  archiver?: V1Container,
): Sidecar | undefined {
  const { spec, metadata } = instance;
  if (!spec.standby) return undefined;
  const { store, resources } = spec.standby;
  const jobSpec: FollowerSpec = {
    owner: ownerOf(instance),
    archive: store && {
      store: addressOf(store),
      hasKeys: store.s3?.credentialsSecretName !== undefined,
      instance: store.instance ?? metadata.name,
      namespace: store.namespace,
    },
  };
  const blueprint = {
    name: FOLLOWER_CONTAINER,
    program: FOLLOWER_PROGRAM,
    jobSpec,
    prefix: 'archive-source',
    access: store ?? {},
    given: resources,
    beside: archiver?.resources,
  };
  return sidecarOf(blueprint, spec, server, limits);
}
