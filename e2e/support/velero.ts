/** What Velero does to objects, and what its file system backup does to volumes. */
import type { V1ObjectMeta, V1PersistentVolumeClaim, V1Pod, V1Service } from '@kubernetes/client-node';
import { MOUNTS } from '../../protocol/manager.ts';
import { eventually } from './eventually.ts';
import type { Kind, Kinds } from './kinds.ts';
import type { Namespace } from './namespace.ts';

const HELPER = 'restore-wait';
const DONE = `${MOUNTS.data}/.velero/done`;

/** client-node's models are classes, and what the API server sends is plain data. */
type Data<T> = T extends Date ? T : { [Key in keyof T]: Data<T[Key]> };

interface Saved {
  readonly metadata?: Pick<V1ObjectMeta, 'name' | 'labels' | 'annotations'>;
}

/** The operator's objects of one kind, or with `all` any, without those that ask to be left out. */
export function save<K extends Kind>(namespace: Namespace, kind: K, all = false): Promise<Kinds[K][]> {
  const ours = all ? '' : ',app.kubernetes.io/managed-by=persistentkv';
  return namespace.list(kind, `--selector=velero.io/exclude-from-backup!=true${ours}`);
}

/** With no uid, namespace, owner or status. */
export function restored(
  { metadata: { name, labels, annotations } = {}, ...rest }: Saved,
  more: Data<V1ObjectMeta> = {},
): object {
  const metadata = { name, annotations, labels: { ...labels, 'velero.io/restore-name': 'test' }, ...more };
  return { ...rest, metadata, status: undefined };
}

/** It gets a new, blank volume. */
export function unbound({ metadata, spec, ...rest }: Data<V1PersistentVolumeClaim>): Data<V1PersistentVolumeClaim> {
  const kept = Object.entries(metadata?.annotations ?? {}).filter(([key]) => !key.includes('kubernetes.io/'));
  return {
    ...rest,
    metadata: { ...metadata, annotations: Object.fromEntries(kept) },
    spec: { ...spec, volumeName: undefined },
  };
}

export function withoutAddress(service: Data<V1Service>): Data<V1Service> {
  if (service.spec?.clusterIP === 'None') return service;
  return { ...service, spec: { ...service.spec, clusterIP: undefined, clusterIPs: undefined } };
}

/** The pod waits in an init container until `fill` has run. */
export function waitingForFiles({ spec, ...rest }: Data<V1Pod>): Data<V1Pod> {
  const { containers = [] } = spec ?? {};
  const helper = {
    name: HELPER,
    image: containers[0]?.image,
    imagePullPolicy: 'IfNotPresent',
    command: ['sh', '-c', `until [ -e ${DONE} ]; do sleep 0.2; done`],
    securityContext: containers[0]?.securityContext,
    volumeMounts: [{ name: 'data', mountPath: MOUNTS.data }],
  };
  return { ...rest, spec: { ...spec, containers, nodeName: undefined, initContainers: [helper] } };
}

/** The files of a running pod's volume, without the reserve, which is only empty space. */
export function filesOf(namespace: Namespace, pod: string): Promise<string> {
  const tar = `tar -C ${MOUNTS.data} --exclude=lost+found --exclude=reserve -czf /tmp/files .`;
  // It ends with 1 if a file grew meanwhile, as the AOF may.
  return namespace.exec(pod, 'server', ['sh', '-ec', `${tar} || [ $? = 1 ]; base64 /tmp/files`]);
}

export async function fill(namespace: Namespace, pod: string, files: string): Promise<void> {
  await eventually(`${pod} to wait for its files`, () => namespace.exec(pod, HELPER, ['true']));
  const script = `base64 -d | tar -C ${MOUNTS.data} -xz --strip-components=1; mkdir -p "$(dirname ${DONE})"; touch ${DONE}`;
  await namespace.exec(pod, HELPER, ['sh', '-ec', `(${script})`], { input: files });
}
