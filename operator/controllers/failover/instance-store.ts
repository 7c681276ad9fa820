/** All that the failover controller reads from Kubernetes, and writes to it. */
import { ROLE_LABEL, SENTINEL_LABEL } from '../../../crds/names.ts';
import type { Client } from '../../kube/client.ts';
import { postEvent, type EventSpec } from '../../kube/events.ts';
import { SERVICE, type Address, type Claim, type Pod } from '../../kube/kinds.ts';
import { send } from '../../kube/mutation.ts';
import { isFromVelero, nameOf } from '../../resources/identity.ts';
import { PERSISTENT_KV, type PersistentKV } from '../../resources/persistentkv.ts';
import { tokenIn } from '../../resources/secrets.ts';
import type { Caches } from '../persistentkv/caches.ts';
import { serviceMoveOf } from '../persistentkv/decide/routing.ts';
import { podCondition } from '../persistentkv/pod-state.ts';
import type { MemberPod } from './observed-state.ts';

const WRITE_TIMEOUT_MS = 5000;

export interface InstanceStore {
  /** Aborts when this operator is no longer the leader. */
  readonly signal: AbortSignal;
  /** False while another operator may have taken over. */
  mayAct(): boolean;
  /** From a cache, like `get`, `memberPodOf` and `tokenOf`. */
  list(): Iterable<PersistentKV>;
  get(address: Address): PersistentKV | undefined;
  memberPodOf(instance: PersistentKV, ordinal: number): MemberPod;
  tokenOf(instance: PersistentKV): string | undefined;
  /** From the API server. Undefined if it is gone, also if another instance has its name now. */
  fetch(instance: PersistentKV): Promise<PersistentKV | undefined>;
  /** A compare-and-swap: it fails if the resource has changed since this version of it. */
  writeStatus(instance: PersistentKV): Promise<void>;
  /** Points the Service at the primary, unless it leads there already. */
  moveService(instance: PersistentKV): Promise<void>;
  postEvent(instance: PersistentKV, event: EventSpec): Promise<void>;
}

export function kubernetesStore(client: Client, caches: Caches): InstanceStore {
  const briefly = (): Client => client.until(AbortSignal.any([client.signal, AbortSignal.timeout(WRITE_TIMEOUT_MS)]));
  return {
    signal: client.signal,
    mayAct: () => client.mayAct,
    list: () => caches.instances.values(),
    get: (address) => caches.instances.get(address),
    memberPodOf: (instance, ordinal) => memberPodOf(caches, instance, ordinal),
    tokenOf: (instance) => tokenIn(caches.named('credentials', instance)),
    async fetch({ metadata }): Promise<PersistentKV | undefined> {
      const live = await briefly().get(PERSISTENT_KV, metadata);
      if (live?.metadata.uid !== metadata.uid) return undefined;
      caches.instances.record(live);
      return live;
    },
    async writeStatus(instance): Promise<void> {
      caches.instances.record(await briefly().replace(PERSISTENT_KV, instance, '/status'));
    },
    async moveService(instance): Promise<void> {
      for (const write of serviceMoveOf(instance, caches.owned('service', instance))) {
        const written = await send(briefly(), SERVICE, write);
        if (written) caches.record(SERVICE, written);
      }
    },
    postEvent: (instance, event) => postEvent(briefly(), PERSISTENT_KV, instance, event),
  };
}

/** One that comes from a snapshot or a backup may stay unbound until its pod is scheduled, and for long after. */
function mayHoldData(claim: Claim): boolean {
  const { volumeName, dataSource, dataSourceRef } = claim.spec ?? {};
  return (volumeName ?? dataSource ?? dataSourceRef) !== undefined || isFromVelero(claim);
}

function podOf(pod: Pod): MemberPod['pod'] {
  const { uid, labels = {}, deletionTimestamp, deletionGracePeriodSeconds } = pod.metadata;
  const role = labels[ROLE_LABEL];
  return {
    uid,
    host: pod.status?.podIP,
    deleting: !!deletionTimestamp,
    graceSeconds: deletionGracePeriodSeconds,
    ready: podCondition(pod, 'Ready')?.status === 'True',
    services: [
      ...(role === 'primary' ? ['service'] : []),
      ...(role === 'replica' ? ['readService'] : []),
      ...(labels[SENTINEL_LABEL] === 'true' ? ['sentinelService'] : []),
    ],
  };
}

function memberPodOf(caches: Caches, instance: PersistentKV, ordinal: number): MemberPod {
  const name = nameOf('pod', instance, ordinal);
  const own = caches.owned('pod', instance, ordinal);
  const claim = caches.named('claim', instance, ordinal);
  return { name, ordinal, pod: own && podOf(own), hasVolume: claim !== undefined && mayHoldData(claim) };
}
