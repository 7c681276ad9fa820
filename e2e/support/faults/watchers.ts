/**
 * After an outage of the API server, each watch of each kubelet, kube-proxy and CoreDNS backs off by itself: for up to a
 * minute before it connects, and again before it lists anew. Until then a new Service works for some calls and not others.
 */
import assert from 'node:assert/strict';
import type { V1Pod } from '@kubernetes/client-node';
import { images } from '../cluster.ts';
import { eventually, type WaitOptions } from '../eventually.ts';
import { Namespace } from '../namespace.ts';

const NAME = 'canary';
const HEADLESS = `${NAME}-headless`;
const PORT = 8080;
const WAIT_OPTIONS: WaitOptions = { seconds: 180 };

const SERVE = `net.createServer((socket) => socket.on('error', () => {}).end()).listen(${PORT})`;

/** Asks each DNS server by its own address, since their Service would pick one at random. */
const PROBE = `
const { address, servers, names } = JSON.parse(process.argv[1]);
for (const server of servers) {
  const resolver = new dns.promises.Resolver({ timeout: 2000, tries: 1 });
  resolver.setServers([server]);
  for (const name of names) resolver.resolve4(name);
}
const socket = net.connect(${PORT}, address).resume();
socket.setTimeout(2000, () => socket.destroy(new Error(address + ' does not answer')));`;

function canaryObjects(): object[] {
  const labels = { app: NAME };
  const service = (name: string, clusterIP?: 'None'): object => ({
    apiVersion: 'v1',
    kind: 'Service',
    metadata: { name },
    spec: { clusterIP, selector: labels, ports: [{ port: PORT }] },
  });
  const pod = {
    terminationGracePeriodSeconds: 0,
    tolerations: [{ operator: 'Exists' }],
    containers: [{ name: NAME, image: images.valkey, command: ['node', '--eval', SERVE] }],
  };
  const everywhere = {
    apiVersion: 'apps/v1',
    kind: 'DaemonSet',
    metadata: { name: NAME },
    spec: { selector: { matchLabels: labels }, template: { metadata: { labels }, spec: pod } },
  };
  return [service(NAME), service(HEADLESS, 'None'), everywhere];
}

function untilOnEveryNode(namespace: Namespace): Promise<V1Pod[]> {
  const check = async (): Promise<V1Pod[]> => {
    const [nodes, pods] = await Promise.all([namespace.list('node'), namespace.list('pod')]);
    assert.deepEqual(
      new Set(pods.filter(({ status }) => status?.phase === 'Running').map(({ spec }) => spec?.nodeName)),
      new Set(nodes.map(({ metadata }) => metadata?.name)),
    );
    return pods;
  };
  return eventually('every kubelet to start a new pod', check, WAIT_OPTIONS);
}

/** Returns once every node runs a new pod and reaches a new Service, and every DNS server knows its names. */
export async function untilWatchersCatchUp(): Promise<void> {
  const namespace = new Namespace(`e2e-${NAME}`);
  await namespace.create();
  try {
    await namespace.apply({ apiVersion: 'v1', kind: 'List', items: canaryObjects() });
    const pods = await untilOnEveryNode(namespace);
    const dns = await new Namespace('kube-system').list('pod', '--selector=k8s-app=kube-dns');
    assert.ok(dns.length > 0, 'the cluster has no DNS pods');
    const probe = JSON.stringify({
      address: (await namespace.get('service', NAME)).spec?.clusterIP,
      servers: dns.map(({ status }) => status?.podIP),
      names: [NAME, HEADLESS].map((name) => `${name}.${namespace.name}.svc.cluster.local`),
    });
    for (const { metadata, spec } of pods) {
      const check = (): Promise<string> => namespace.exec(metadata?.name ?? '', NAME, ['node', '--eval', PROBE, probe]);
      await eventually(`a new Service to work on ${spec?.nodeName}`, check, WAIT_OPTIONS);
    }
  } finally {
    await namespace.delete({ wait: false });
  }
}
