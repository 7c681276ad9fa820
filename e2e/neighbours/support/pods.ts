/** The real operator and a real instance manager as processes on loopback. This file plays their kubelet. */
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import * as z from 'zod';
import { CREDENTIALS_FILE, MANAGER_PORT, POLICY_FILE } from '../../../protocol/manager.ts';
import { OPERATOR_NAMESPACE, RELEASE } from '../../../tools/cluster/release.ts';
import { Manager } from '../../integration/support/manager.ts';
import { shipped } from '../../integration/support/program.ts';
import { until } from '../../integration/support/until.ts';
import { dataSchema, type Cluster } from './cluster.ts';

const REVISION = 'first';
const OPERATOR_PORT = 18_081;

const container = z.looseObject({
  name: z.string(),
  image: z.string(),
  args: z.array(z.string()).default([]),
  ports: z.array(z.looseObject({})),
});
const template = z.object({
  metadata: z.looseObject({ labels: z.looseObject({}) }),
  spec: z.looseObject({
    serviceAccountName: z.string().optional(),
    containers: z.tuple([container]),
    volumes: z.array(z.unknown()).default([]),
  }),
});
const workload = z.object({ metadata: z.object({ generation: z.int() }), spec: z.object({ template }) });

/** Stores the pod as running at this address, and answers its UID. */
async function runPod(
  cluster: Cluster,
  pod: z.infer<typeof template>,
  { namespace, name, podIP }: { namespace: string; name: string; podIP: string },
): Promise<string> {
  await cluster.create({ apiVersion: 'v1', kind: 'Pod', ...pod, metadata: { ...pod.metadata, namespace, name } });
  const containerStatuses = pod.spec.containers.map((each) => {
    return { name: each.name, image: each.image, imageID: '', ready: true, restartCount: 0, state: { running: {} } };
  });
  const conditions = [{ type: 'Ready', status: 'True' }];
  const where = [`pod/${name}`, `--namespace=${namespace}`];
  await cluster.setStatus({ phase: 'Running', podIP, conditions, containerStatuses }, ...where);
  return cluster.kubectl(['get', ...where, '--output=jsonpath={.metadata.uid}']);
}

/** As the installed chart's Deployment says, but on another port. Its pod is called `operator`. */
export async function runOperator(cluster: Cluster): Promise<void> {
  const deployment = await cluster.get(workload, `deployment/${RELEASE}`, `--namespace=${OPERATOR_NAMESPACE}`);
  const pod = deployment.spec.template;
  const [operator] = pod.spec.containers;
  operator.ports = operator.ports.map((port) => ({ ...port, containerPort: OPERATOR_PORT }));
  const args = [await shipped('operator'), ...operator.args, `--health-port=${OPERATOR_PORT}`];
  await cluster.server.start(process.execPath, args, 'Starting');
  await runPod(cluster, pod, { namespace: OPERATOR_NAMESPACE, name: 'operator', podIP: '127.0.0.1' });
}

/** The only pod of an instance in the namespace `default`. */
export class InstancePod implements AsyncDisposable {
  readonly manager: Manager;
  readonly #cluster: Cluster;
  readonly #instance: string;
  /** The operator and Prometheus know only the manager's usual port. */
  readonly #relay = createServer((client) => {
    pipeline(client, connect(this.manager.managerPort, this.manager.host), client, () => client.destroy());
  });

  private constructor(cluster: Cluster, instance: string, manager: Manager) {
    this.#cluster = cluster;
    this.#instance = instance;
    this.manager = manager;
  }

  /** Waits for the operator's StatefulSet, and then until the instance is Ready. */
  static async run(cluster: Cluster, instance: string): Promise<InstancePod> {
    await using stack = new AsyncDisposableStack();
    const pod = stack.use(new InstancePod(cluster, instance, await Manager.create({})));
    await pod.#start();
    await cluster.kubectl(['wait', `pkv/${instance}`, '--for=condition=Ready', '--timeout=2m']);
    stack.move();
    return pod;
  }

  /** Brings the mounted ConfigMap and Secret up to date. */
  async project(): Promise<void> {
    const [config, secret] = await Promise.all([
      this.#cluster.get(dataSchema, `configmap/${this.#instance}-config`),
      this.#cluster.get(dataSchema, `secret/${this.#instance}-manager`),
    ]);
    await this.manager.mount(POLICY_FILE, config.data[POLICY_FILE] ?? '');
    await this.manager.mount(CREDENTIALS_FILE, Buffer.from(secret.data[CREDENTIALS_FILE] ?? '', 'base64').toString());
  }

  async #start(): Promise<void> {
    const { manager } = this;
    const cluster = this.#cluster;
    const [set, name] = [`statefulset/${this.#instance}`, `${this.#instance}-0`];
    const { metadata, spec } = await until(() => cluster.get(workload, set), Boolean, 120);
    await cluster.setStatus({ replicas: 1, observedGeneration: metadata.generation, updateRevision: REVISION }, set);
    const pod = spec.template;
    pod.metadata.labels['controller-revision-hash'] = REVISION;
    pod.spec.volumes.push({ name: 'data', persistentVolumeClaim: { claimName: `data-${name}` } });
    await cluster.kubectl(['create', 'serviceaccount', pod.spec.serviceAccountName ?? 'default']);
    await once(this.#relay.listen(MANAGER_PORT, manager.host), 'listening');
    manager.pod = { name, uid: await runPod(cluster, pod, { namespace: 'default', name, podIP: manager.host }) };
    await this.project();
    await manager.spawn();
    await manager.until(({ serving }) => serving.ok);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#relay.close();
    await this.manager[Symbol.asyncDispose]();
  }
}
