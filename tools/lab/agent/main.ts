/** Gives a node what a cloud would: a pod network and disks. */
import { hostname } from 'node:os';
import type { V1Node, V1PersistentVolume, V1PersistentVolumeClaim } from '@kubernetes/client-node';
import { Api } from './api.ts';
import { connect } from './network.ts';
import { Volumes, VOLUMES } from './volumes.ts';

const RESYNC_MS = 5000;

let change = Promise.withResolvers<void>();
const changed = (): void => change.resolve();
setInterval(changed, RESYNC_MS);

const api = new Api('/etc/kubernetes/kubelet.conf');
const storage = new Volumes(hostname(), api);
const nodes = api.watch<V1Node>('/api/v1/nodes', changed);
const claims = api.watch<V1PersistentVolumeClaim>('/api/v1/persistentvolumeclaims', changed);
const volumes = api.watch<V1PersistentVolume>(VOLUMES, changed);

/** One object's failure holds up no other, and the next pass tries it again. */
async function forEach<T>(objects: ReadonlyMap<unknown, T>, work: (object: T) => Promise<void> | void): Promise<void> {
  for (const object of objects.values().toArray()) {
    await Promise.try(work, object).catch((error: unknown) => console.error(String(error)));
  }
}

for (;;) {
  await change.promise;
  change = Promise.withResolvers();
  await forEach(nodes, (node) => connect(hostname(), node));
  await forEach(claims, (claim) => storage.provision(claim));
  await forEach(volumes, (volume) => storage.maintain(volume, claims.get(volume.spec?.claimRef?.uid)));
}
