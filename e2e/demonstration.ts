import { join } from 'node:path';
import { CLIENT, startClientPod } from './support/client-pod.ts';
import { crash } from './support/faults/container.ts';
import { Instance } from './support/instance.ts';
import { assertKeys, writeKeys } from './support/keys.ts';
import { Namespace } from './support/namespace.ts';
import { EXAMPLES } from '../tools/checkout.ts';
import { step } from '../tools/progress.ts';

const KEYS = 1000;

function howToConnect({ name, podName }: Instance): string {
  return `The cluster is still running. To use it:

  source .cache/env    # kubectl and helm, for this cluster and this shell only
  kubectl get pkv

  kubectl get secret ${name}-auth -o jsonpath='{.data.password}' | base64 -d
  kubectl exec -it ${podName} -c server -- valkey-cli --askpass
  kubectl port-forward service/${name} 6379

Pods reach it at ${name}.default.svc:6379. The Secret ${name}-auth holds host, port, password and uri.
More to apply is in examples/. To remove everything: npm run down`;
}

/** Applies the smallest example, and shows that its data outlives its pod. */
export async function demonstrate(): Promise<void> {
  const namespace = new Namespace('default');
  const instance = new Instance(namespace, 'minimal');
  // Keys of an earlier run must not stand in for these.
  const prefix = `demo-${Date.now()}`;

  await step('Applying examples/minimal.yaml', async () => {
    await namespace.kubectl(['delete', 'pod', CLIENT, '--ignore-not-found']);
    await Promise.all([
      namespace.kubectl(['apply', '--filename', join(EXAMPLES, 'minimal.yaml')]),
      startClientPod(namespace),
    ]);
    await instance.settled();
  });
  await step(`Writing ${KEYS} keys through the Service`, () => writeKeys(instance.service, prefix, KEYS));
  await step('Killing the server with SIGKILL, and deleting its pod', async () => {
    await crash(instance);
    await instance.restart();
  });
  await step(`Reading all ${KEYS} keys back from the new pod`, () => assertKeys(instance.service, prefix, KEYS));
  await namespace.kubectl(['delete', 'pod', CLIENT]);

  console.log(`\n${await namespace.kubectl(['get', 'pkv', instance.name])}\n\n${howToConnect(instance)}`);
}
