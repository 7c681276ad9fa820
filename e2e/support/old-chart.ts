/** Two servers with Sentinels and ACL users that no operator runs, with the names and habits of Bitnami's chart. */
import { ON_CONTROL_PLANE } from '../../tools/cluster/release.ts';
import { Cli } from './cli.ts';
import { CLIENT } from './client-pod.ts';
import { images } from './cluster.ts';
import type { Namespace } from './namespace.ts';

export const CHART_PASSWORD = 'chart-sesame';

const SERVER_CONF = `appendonly yes
save ""
rename-command FLUSHDB ""
rename-command FLUSHALL ""
masterauth ${CHART_PASSWORD}
aclfile /conf/users.acl
notify-keyspace-events Ex
repl-diskless-sync-delay 0
`;

const USERS = `user default on >${CHART_PASSWORD} ~* &* +@all
user app on >app-sesame ~orders:* &* +@all -@dangerous +info
user reports on >reports-sesame ~* +@read
`;

function sentinelConf(domain: string): string {
  return `dir /tmp
requirepass ${CHART_PASSWORD}
sentinel resolve-hostnames yes
sentinel announce-hostnames yes
sentinel monitor mymaster redis-node-0.${domain} 6379 2
sentinel auth-pass mymaster ${CHART_PASSWORD}
sentinel down-after-milliseconds mymaster 10000
`;
}

export async function installOldChart(namespace: Namespace): Promise<void> {
  const domain = `redis-headless.${namespace.name}.svc.cluster.local`;
  const first = `redis-node-0.${domain}`;
  // A server that was shut down stays down.
  const server = `[ "$HOSTNAME" = redis-node-0 ] || set -- --replicaof ${first} 6379
valkey-server --dir /tmp --include /conf/redis.conf --replica-announce-ip "$HOSTNAME.${domain}" "$@"; exec sleep infinity`;
  const sentinel = `until getent hosts ${first}; do sleep 1; done
cp /conf/sentinel.conf /tmp/; echo "sentinel announce-ip $HOSTNAME.${domain}" >> /tmp/sentinel.conf
exec valkey-server /tmp/sentinel.conf --sentinel`;
  const containers = Object.entries({ redis: server, sentinel }).map(([name, script]) => ({
    name,
    image: images.valkey,
    command: ['sh', '-c', script],
    resources: { requests: { cpu: '50m' } },
    volumeMounts: [{ name: 'conf', mountPath: '/conf' }],
  }));
  const labels = { app: 'redis' };
  const ports = [
    { name: 'tcp-redis', port: 6379 },
    { name: 'tcp-sentinel', port: 26_379 },
  ];
  const headless = { selector: labels, ports, clusterIP: 'None', publishNotReadyAddresses: true };
  const pod = {
    ...ON_CONTROL_PLANE,
    terminationGracePeriodSeconds: 0,
    containers,
    volumes: [{ name: 'conf', configMap: { name: 'redis' } }],
  };
  const data = { 'redis.conf': SERVER_CONF, 'users.acl': USERS, 'sentinel.conf': sentinelConf(domain) };
  const items = [
    { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'redis' }, data },
    { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'redis' }, stringData: { 'redis-password': CHART_PASSWORD } },
    { apiVersion: 'v1', kind: 'Service', metadata: { name: 'redis' }, spec: { selector: labels, ports } },
    { apiVersion: 'v1', kind: 'Service', metadata: { name: 'redis-headless' }, spec: headless },
    {
      apiVersion: 'apps/v1',
      kind: 'StatefulSet',
      metadata: { name: 'redis-node' },
      spec: {
        serviceName: 'redis-headless',
        replicas: 2,
        selector: { matchLabels: labels },
        template: { metadata: { labels }, spec: pod },
      },
    },
  ];
  await namespace.apply({ apiVersion: 'v1', kind: 'List', items });
}

/** Commands from the client pod. */
export function oldNode(namespace: Namespace, ordinal: number, port: 6379 | 26_379): Cli {
  const shell = (command: readonly string[], input: string): Promise<string> =>
    namespace.exec(CLIENT, CLIENT, [...command, '-p', String(port)], { input });
  return new Cli(shell, `redis-node-${ordinal}.redis-headless`, () => Promise.resolve(CHART_PASSWORD));
}
