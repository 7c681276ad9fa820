/** What may be added to a pod and to the Services. Each instance is named `case-N`, which `NAME` stands for here. */
import { ACCEPTED, type Case } from './verdicts.ts';

const mine = { name: 'mine', image: 'example.com/mine:1' };
const scripts = { name: 'scripts', configMap: { name: 'scripts' } };

/** The same as a sidecar and as an init container. */
function containers(verdict: RegExp, ...fields: object[]): Case[] {
  return fields.flatMap((each) =>
    ['sidecars', 'initContainers'].map((list): Case => [
      { pod: { [list]: [{ ...mine, ...each }], volumes: [scripts] } },
      verdict,
    ]),
  );
}

function volumes(verdict: RegExp, ...fields: object[]): Case[] {
  return fields.map((each) => [{ pod: { volumes: [{ name: 'extra', ...each }] } }, verdict]);
}

function paths(verdict: RegExp, ...mountPaths: string[]): Case[] {
  return mountPaths.map((mountPath) => [
    { pod: { volumes: [scripts], volumeMounts: [{ name: 'scripts', mountPath }] } },
    verdict,
  ]);
}

function variables(verdict: RegExp, ...names: string[]): Case[] {
  return names.map((name) => [{ pod: { env: [{ name, value: '1' }] } }, verdict]);
}

const mounting = (name: string, readOnly?: boolean): object => ({
  volumeMounts: [{ name, mountPath: '/m', readOnly }],
});
const reading = (name: string): object => ({ env: [{ name: 'A', valueFrom: { secretKeyRef: { name, key: 'k' } } }] });
const claim = (claimName: string): object => ({ persistentVolumeClaim: { claimName } });
const many = <T>(length: number, make: (at: string) => T): T[] =>
  Array.from({ length }, (_, at) => make(String(at).padStart(50, 'x')));

const TOKEN = /NAME-manager holds the token/;
const LARGEST = {
  env: many(64, (name) => ({ name, valueFrom: { secretKeyRef: { name, key: 'k' } } })),
  volumeMounts: many(64, (name) => ({ name, mountPath: `/mnt/${name}` })),
};

export const ADDITIONS: readonly Case[] = [
  ...containers(ACCEPTED, mounting('data', true), mounting('scripts'), reading('NAME-auth'), reading('cert-manager')),
  ...containers(ACCEPTED, { args: ['x'], ports: [{ containerPort: 8080 }], securityContext: { privileged: false } }),
  ...containers(/only the engine may write/, mounting('data'), mounting('data', false)),
  ...containers(/only the engine may write/, { volumeDevices: [{ name: 'data', devicePath: '/dev/data' }] }),
  ...containers(/other volumes hold secrets/, mounting('run', true), mounting('policy', true), mounting('archive-s3')),
  ...containers(TOKEN, reading('NAME-manager'), { envFrom: [{ secretRef: { name: 'NAME-manager' } }] }),
  ...containers(/use another name/, { name: 'server' }, { name: 'archiver' }),
  ...containers(/use another port/, { ports: [{ containerPort: 6379 }] }, { ports: [{ containerPort: 9121 }] }),
  ...containers(/find the server by the names/, { ports: [{ containerPort: 80, name: 'metrics' }] }),
  ...containers(/image: Required/, { image: undefined }),
  ...containers(
    /gets no privileges/,
    { securityContext: { privileged: true } },
    { securityContext: { allowPrivilegeEscalation: true } },
    { securityContext: { capabilities: { add: ['SYS_ADMIN'] } } },
  ),
  [{ pod: { sidecars: [mine, mine] } }, /Duplicate value/],
  [{ pod: { sidecars: [mine], initContainers: [mine] } }, /have the same name/],

  ...volumes(ACCEPTED, { emptyDir: {} }, claim('data-other-0'), claim('data-NAME-x-0'), { projected: {} }),
  ...volumes(/use another name/, { name: 'data' }, { name: 'archive-age' }),
  ...volumes(/own claims cannot be added/, claim('data-NAME-0'), claim('data-NAME-8'), claim('NAME-backups')),
  ...volumes(/use another kind of volume/, { hostPath: { path: '/mnt' } }),
  ...volumes(
    TOKEN,
    { secret: { secretName: 'NAME-manager' } },
    { projected: { sources: [{ configMap: { name: 'a' } }, { secret: { name: 'NAME-manager' } }] } },
  ),

  ...paths(ACCEPTED, '/mnt/scripts', '/database', '/etc/ssl/certs', '/usr/share/zoneinfo', '/var/run/secrets/mine'),
  ...paths(/would hide/, '/', '/data', '/data/appendonlydir', '/etc/', '/var/run/persistentkv', '/usr/local/bin/node'),
  ...paths(/write an absolute path/, 'data', '//data', '/mnt/../data', '/./data'),
  [{ pod: mounting('data', true) }, /must name a volume of spec\.pod\.volumes/],

  ...variables(ACCEPTED, 'TZ', 'NODE_NAME', 'MALLOC_CONF'),
  ...variables(/remove this variable/, 'PKV_POD_NAME', 'NODE_OPTIONS', 'LD_PRELOAD', 'PATH'),
  [{ pod: reading('NAME-manager') }, TOKEN],
  // The most that the rules can cost.
  [
    {
      pod: {
        ...LARGEST,
        volumes: many(64, (name) => ({ name, ...claim(`data-${name}-0`) })),
        sidecars: many(8, (name) => ({ ...mine, ...LARGEST, name })),
        initContainers: many(8, (name) => ({ ...mine, ...LARGEST, name: `${name}-init` })),
      },
    },
    ACCEPTED,
  ],

  [
    { service: { type: 'LoadBalancer', nodePort: 30_001, loadBalancerSourceRanges: ['10.0.0.0/8', 'fd00::/8'] } },
    ACCEPTED,
  ],
  [{ service: { type: 'ExternalName' } }, /supported values: "ClusterIP", "NodePort", "LoadBalancer"/],
  [{ readService: { nodePort: 30_001 } }, /readService\.nodePort.*needs type NodePort or LoadBalancer/],
  [{ service: { type: 'NodePort', loadBalancerSourceRanges: ['10.0.0.0/8'] } }, /needs type LoadBalancer/],
  [{ service: { type: 'LoadBalancer', loadBalancerSourceRanges: ['10.0.0.1'] } }, /one address is/],
  [{ service: { labels: { 'app.kubernetes.io/instance': 'other' } } }, /use another key/],
];
