import { ON_CONTROL_PLANE } from '../../tools/cluster/release.ts';
import { images } from './cluster.ts';
import type { Namespace } from './namespace.ts';

export const CLIENT = 'client';

const started = new WeakMap<Namespace, Promise<void>>();

async function start(namespace: Namespace): Promise<void> {
  const container = {
    name: CLIENT,
    image: images.valkey,
    command: ['sleep', 'infinity'],
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
  };
  await namespace.apply({
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name: CLIENT },
    spec: {
      terminationGracePeriodSeconds: 0,
      // It outlasts the faults of the workers.
      ...ON_CONTROL_PLANE,
      securityContext: { runAsNonRoot: true, runAsUser: 1000, seccompProfile: { type: 'RuntimeDefault' } },
      containers: [container],
    },
  });
  await namespace.kubectl(['wait', `pod/${CLIENT}`, '--for=condition=Ready', '--timeout=2m']);
}

/** Starts, once a namespace, the pod that stands for an application. It has valkey-cli, valkey-benchmark and node. */
export function startClientPod(namespace: Namespace): Promise<void> {
  const starting = started.get(namespace) ?? start(namespace);
  started.set(namespace, starting);
  return starting;
}
