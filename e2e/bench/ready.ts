/** From `kubectl apply` to Ready, against the engine alone in a StatefulSet with the same image and a new claim. */
import { step } from '../../tools/progress.ts';
import { images } from '../support/cluster.ts';
import { ENGINES, Instance } from '../support/instance.ts';
import type { Namespace } from '../support/namespace.ts';
import { median, secondsFor, type Figure } from './figures.ts';
import { onCluster } from './on-cluster.ts';

const ROUNDS = 5;
const ALLOWANCE_SECONDS = 3;

type Engine = (typeof ENGINES)[number];

/** It has no probe, so it counts as Ready the moment its container starts. */
function plainStatefulSet(name: string, engine: Engine): object {
  const labels = { app: name };
  const container = {
    name: 'server',
    image: images[engine],
    command: [`${engine}-server`, '--dir', '/data', '--appendonly', 'yes'],
    volumeMounts: [{ name: 'data', mountPath: '/data' }],
  };
  const claim = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } };
  return {
    apiVersion: 'apps/v1',
    kind: 'StatefulSet',
    metadata: { name },
    spec: {
      selector: { matchLabels: labels },
      template: { metadata: { labels }, spec: { securityContext: { fsGroup: 999 }, containers: [container] } },
      volumeClaimTemplates: [{ metadata: { name: 'data' }, spec: claim }],
    },
  };
}

async function measure(namespace: Namespace, engine: Engine): Promise<Figure> {
  const plain: number[] = [];
  const ours: number[] = [];
  for (let round = 1; round <= ROUNDS; round++) {
    const name = `${engine}-${round}`;
    await step(`Starting ${engine} both ways, round ${round} of ${ROUNDS}`, async () => {
      plain.push(
        await secondsFor(async () => {
          await namespace.apply(plainStatefulSet(`plain-${name}`, engine));
          const isReady = '--for=jsonpath={.status.readyReplicas}=1';
          await namespace.kubectl(['wait', `statefulset/plain-${name}`, isReady, '--timeout=2m']);
        }),
      );
      ours.push(
        await secondsFor(async () => {
          await new Instance(namespace, name).apply({ engine });
          await namespace.kubectl(['wait', `pkv/${name}`, '--for=condition=Ready', '--timeout=2m']);
        }),
      );
    });
  }
  return {
    name: `Apply to Ready, ${engine}, median of ${ROUNDS}`,
    unit: 's',
    value: median(ours),
    baseline: { name: 'plain StatefulSet', value: median(plain) },
    atMost: median(plain) + ALLOWANCE_SECONDS,
  };
}

await onCluster('ready', async (namespace) => {
  const figures: Figure[] = [];
  for (const engine of ENGINES) figures.push(await measure(namespace, engine));
  return figures;
});
