import type { V1PersistentVolume, V1PersistentVolumeClaim, V1StorageClass } from '@kubernetes/client-node';
import type { Api } from './api.ts';
import { devicePath, Disks } from './disks.ts';

export const VOLUMES = '/api/v1/persistentvolumes';
const PROVISIONER = 'lab/disks';
const HOSTNAME = 'kubernetes.io/hostname';

/** The API server spells every size as a whole number with a suffix or an exponent. */
function bytesOf(size: string): number {
  const {
    digits = size,
    prefix = '',
    binary,
  } = /^(?<digits>\d+)(?<prefix>[mkKMGTP])(?<binary>i)?$/.exec(size)?.groups ?? {};
  const power = prefix === 'm' ? -1 : ['', 'K', 'M', 'G', 'T', 'P'].indexOf(prefix.toUpperCase());
  return Math.ceil(Number(digits) * (binary ? 1024 : 1000) ** power);
}

function requestOf(claim: V1PersistentVolumeClaim | undefined): string {
  return claim?.spec?.resources?.requests?.['storage'] ?? '0';
}

/** Provisions claims as local block volumes. The kubelet formats, mounts and grows their file systems, as in a cloud. */
export class Volumes {
  readonly #node: string;
  readonly #api: Api;
  readonly #disks = new Disks();

  constructor(node: string, api: Api) {
    this.#node = node;
    this.#api = api;
  }

  /** Makes a volume for a claim that waits for one on this node. */
  async provision(claim: V1PersistentVolumeClaim): Promise<void> {
    const { namespace, name: claimName, uid, annotations = {} } = claim.metadata ?? {};
    const isWaitingHere =
      !claim.spec?.volumeName &&
      annotations['volume.kubernetes.io/storage-provisioner'] === PROVISIONER &&
      annotations['volume.kubernetes.io/selected-node'] === this.#node;
    if (!isWaitingHere) return;

    const { accessModes, storageClassName } = claim.spec ?? {};
    const classPath = `/apis/storage.k8s.io/v1/storageclasses/${storageClassName}`;
    const { reclaimPolicy, parameters } = await this.#api.call<V1StorageClass>('GET', classPath);
    const name = `pvc-${uid}`;
    this.#disks.ensure(name, bytesOf(requestOf(claim)));
    const here = { key: HOSTNAME, operator: 'In', values: [this.#node] };
    await this.#api.call('POST', VOLUMES, {
      metadata: {
        name,
        labels: { [HOSTNAME]: this.#node },
        annotations: { 'pv.kubernetes.io/provisioned-by': PROVISIONER },
      },
      spec: {
        accessModes,
        capacity: { storage: requestOf(claim) },
        claimRef: { namespace, name: claimName, uid },
        persistentVolumeReclaimPolicy: reclaimPolicy,
        storageClassName,
        local: { path: devicePath(name), fsType: parameters?.['fsType'] },
        nodeAffinity: { required: { nodeSelectorTerms: [{ matchExpressions: [here] }] } },
      },
    } satisfies V1PersistentVolume);
  }

  /** Deletes a released volume of this node, and keeps any other attached and as large as its claim asks. */
  async maintain(volume: V1PersistentVolume, claim: V1PersistentVolumeClaim | undefined): Promise<void> {
    const { metadata: { name = '', labels } = {}, spec, status } = volume;
    if (labels?.[HOSTNAME] !== this.#node) return;
    if (status?.phase === 'Released' && spec?.persistentVolumeReclaimPolicy === 'Delete') {
      this.#disks.remove(name);
      await this.#api.call('DELETE', `${VOLUMES}/${name}`);
      return;
    }
    const [capacity, storage] = [bytesOf(spec?.capacity?.['storage'] ?? '0'), requestOf(claim)];
    this.#disks.ensure(name, Math.max(capacity, bytesOf(storage)));
    if (bytesOf(storage) <= capacity) return;
    await this.#api.call('PATCH', `${VOLUMES}/${name}`, { spec: { capacity: { storage } } });
  }
}
