/**
 * What users add to the pod: variables, containers, volumes and mounts. Each is passed on as written. The schema names
 * only the fields that a rule must read, in order to refuse what would put the data or the manager's secrets at risk.
 */
import type { V1Container, V1EnvVar, V1Volume, V1VolumeMount } from '@kubernetes/client-node';
import * as z from 'zod';
import { about, passedOn, text, type Rule } from '../fields.ts';
import { ENGINE_PORT, SENTINEL_PORT } from '../names.ts';
import { toOpenApi } from '../openapi.ts';

/** operator/resources/pod-additions.test.ts compares these with the pod that the operator makes. */
export const RESERVED = {
  containers: ['server', 'archiver', 'kernel'],
  volumes: /^(data|policy|run|tmp|kernel-mm|archive-.*)$/,
  ports: [ENGINE_PORT, 9121, SENTINEL_PORT],
  portNames: ['redis', 'metrics'],
  variables: /^(PKV_.*|LD_.*|PATH|TMPDIR|NODE_(OPTIONS|PATH|DEBUG.*|TLS_.*))$/,
  // With the folders above them. /var/run is a link to /run.
  paths:
    /^[/]((etc|opt|run|tmp|var|var[/]run|usr|usr[/]local)[/]?|(data|proc|sys|dev|(etc|opt|run|var[/]run)[/]persistentkv|(usr[/](local[/])?)?(s?bin|lib(64)?))([/].*)?)?$/,
} as const;

const DATA = 'data';
const MAX = { containers: 8, items: 64, ports: 16, devices: 8 };

function partlyRead<T extends object>(description: string, shape: z.ZodRawShape, ...rules: Rule[]): z.ZodType<T, T> {
  const { properties, required } = toOpenApi(z.object(shape));
  const schema = passedOn<T>(description);
  return schema.meta({ ...schema.meta(), ...about(description, ...rules), properties, required });
}

/** The API server refuses two items with the same `key`. */
function listBy<T extends z.ZodType>(
  key: string,
  item: T,
  max: number,
  description: string,
): z.ZodOptional<z.ZodArray<T>> {
  const unique = { 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': [key] };
  return z
    .array(item)
    .max(max)
    .meta({ description, ...unique })
    .optional();
}

function nameOf(thing: string, ...rules: Rule[]): z.ZodString {
  const isLabel = {
    rule: "self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')",
    message: "write lower-case letters, digits and '-'",
  };
  return text(63, `The name of the ${thing}.`, isLabel, ...rules);
}

function never(field: string, test: string, message: string): Rule {
  return { rule: `!has(self.${field}) || !(${test})`, fieldPath: `.${field}`, message };
}

const secretName = text(253, 'The name of the Secret.').optional();
const secretReference = partlyRead('A Secret.', { name: secretName }).optional();

function variable(...rules: Rule[]): z.ZodType<V1EnvVar, V1EnvVar> {
  return partlyRead('One variable.', {
    name: text(253, 'The name of the variable.', ...rules).min(1),
    valueFrom: partlyRead('Where its value comes from.', { secretKeyRef: secretReference }).optional(),
  });
}

function mount(pathRules: readonly Rule[], ...rules: Rule[]): z.ZodType<V1VolumeMount, V1VolumeMount> {
  const shape = {
    name: nameOf('volume'),
    mountPath: text(256, 'Where it is mounted.', ...pathRules).min(1),
    readOnly: z.boolean().optional().describe('Mount it read-only.'),
  };
  return partlyRead('One mount.', shape, ...rules);
}

const READS_DATA_ONLY: Rule = {
  rule: `self.name != '${DATA}' || (has(self.readOnly) && self.readOnly)`,
  message: 'only the engine may write to the data volume; add readOnly: true',
};

const NOT_THE_DATA: Rule = { rule: `self != '${DATA}'`, message: 'only the engine may write to the data volume' };

const port = partlyRead('One port.', {
  containerPort: z
    .int32()
    .min(1)
    .max(65_535)
    .meta(
      about('Its number.', {
        rule: `!(self in ${JSON.stringify(RESERVED.ports)})`,
        message:
          `the server listens on ${RESERVED.ports.join(', ')}; use another port. ` +
          'It serves the metrics of redis_exporter itself',
      }),
    ),
  name: text(15, 'Its name.', {
    rule: `!(self in ${JSON.stringify(RESERVED.portNames)})`,
    message: `Services and Prometheus find the server by the names ${RESERVED.portNames.join(' and ')}; use another`,
  }).optional(),
});

const UNPRIVILEGED = 'an added container gets no privileges; for kernel settings, use spec.kernel';

const securityContext = partlyRead(
  'As in a container. By default, it drops all capabilities and forbids privilege escalation.',
  {
    privileged: z.boolean().optional().describe('Only false.'),
    allowPrivilegeEscalation: z.boolean().optional().describe('Only false.'),
    capabilities: partlyRead(
      'Linux capabilities.',
      { add: z.array(text(32, 'One capability.')).max(16).optional().describe('Only NET_BIND_SERVICE.') },
      never('add', "self.add.exists(name, name != 'NET_BIND_SERVICE')", UNPRIVILEGED),
    ).optional(),
  },
  never('privileged', 'self.privileged', UNPRIVILEGED),
  never('allowPrivilegeEscalation', 'self.allowPrivilegeEscalation', UNPRIVILEGED),
);

const container = partlyRead<V1Container>('One container.', {
  name: nameOf('container', {
    rule: `!(self in ${JSON.stringify(RESERVED.containers)})`,
    message: `the operator's containers are ${RESERVED.containers.join(', ')}; use another name`,
  }),
  image: text(512, 'Its image.').min(1),
  env: listBy('name', variable(), MAX.items, 'Its variables.'),
  envFrom: z
    .array(partlyRead('One source.', { secretRef: secretReference }))
    .max(MAX.items)
    .optional()
    .describe('Sources of more variables.'),
  ports: z.array(port).max(MAX.ports).optional().describe('Its ports.'),
  volumeMounts: listBy(
    'mountPath',
    mount([], READS_DATA_ONLY),
    MAX.items,
    `Mounts of spec.pod.volumes, or a read-only one of the volume "${DATA}".`,
  ),
  volumeDevices: z
    .array(partlyRead('One device.', { name: nameOf('volume', NOT_THE_DATA) }))
    .max(MAX.devices)
    .optional()
    .describe('Block devices of spec.pod.volumes.'),
  securityContext: securityContext.optional(),
});

// client-node's model has dates in an ephemeral volume, which JSON has not. It is passed on all the same.
const volume = partlyRead<Omit<V1Volume, 'ephemeral'>>(
  'One volume.',
  {
    name: nameOf('volume', {
      rule: `!self.matches('${RESERVED.volumes.source}')`,
      message: "the operator's volumes are data, policy, run, tmp, kernel-mm and archive-*; use another name",
    }),
    secret: partlyRead("A Secret's keys.", { secretName }).optional(),
    projected: partlyRead('Several sources in one folder.', {
      sources: z
        .array(partlyRead('One source.', { secret: secretReference }))
        .max(MAX.items)
        .optional()
        .describe('The sources.'),
    }).optional(),
    persistentVolumeClaim: partlyRead('A claim of your own.', { claimName: text(253, 'Its name.') }).optional(),
    hostPath: passedOn('Not allowed.').optional(),
  },
  never('hostPath', 'true', "a node's folders hold the volumes and Secrets of its pods; use another kind of volume"),
);

const SERVER_PATH: readonly Rule[] = [
  {
    rule: "self.startsWith('/') && !self.matches('//|/[.][.]?(/|$)')",
    message: "write an absolute path such as /mnt/scripts, with no '//', '.' or '..'",
  },
  {
    rule: `!self.matches('${RESERVED.paths.source}')`,
    message: "this would hide the server's data, settings or programs; use a path such as /mnt/scripts",
  },
];

export const additions = {
  env: listBy(
    'name',
    variable({
      rule: `!self.matches('${RESERVED.variables.source}')`,
      message:
        'the instance manager depends on PKV_*, LD_*, PATH, TMPDIR, NODE_OPTIONS, NODE_PATH, NODE_DEBUG* and ' +
        'NODE_TLS_*; remove this variable',
    }),
    MAX.items,
    'Variables for the server container: see kubectl explain pod.spec.containers.env.',
  ),
  sidecars: listBy(
    'name',
    container,
    MAX.containers,
    'Containers beside the server: see kubectl explain pod.spec.containers. The primary serves while one is down.',
  ),
  initContainers: listBy(
    'name',
    container,
    MAX.containers,
    'Containers that must succeed before the server starts: see kubectl explain pod.spec.initContainers.',
  ),
  volumes: listBy('name', volume, MAX.items, 'More volumes: see kubectl explain pod.spec.volumes.'),
  volumeMounts: listBy('mountPath', mount(SERVER_PATH), MAX.items, 'Mounts of those volumes in the server container.'),
};

const CONTAINER_LISTS = ['sidecars', 'initContainers'];

/** CEL: whether any item of an optional list passes the test. */
function any(list: string, item: string, test: string): string {
  return `(has(${list}) && ${list}.exists(${item}, ${test}))`;
}

/** CEL, for a rule of the spec: whether the user has added a container of this name. */
export function hasContainerNamed(name: string): string {
  return CONTAINER_LISTS.map((list) => any(`self.pod.${list}`, 'c', `c.name == '${name}'`)).join(' || ');
}

const IS_OWN_VOLUME = any('self.volumes', 'v', 'v.name == m.name');

/** Rules of `spec.pod`. The operator's other volumes hold the manager's password and the keys of the store. */
export const ADDITION_RULES: readonly Rule[] = [
  {
    rule: `!${any('self.volumeMounts', 'm', `!${IS_OWN_VOLUME}`)}`,
    fieldPath: '.volumeMounts',
    message: 'each mount must name a volume of spec.pod.volumes',
  },
  ...CONTAINER_LISTS.map((list) => ({
    rule: `!${any(`self.${list}`, 'c', any('c.volumeMounts', 'm', `m.name != '${DATA}' && !${IS_OWN_VOLUME}`))}`,
    fieldPath: `.${list}`,
    message: `each mount must name a volume of spec.pod.volumes, or "${DATA}"; the operator's other volumes hold secrets`,
  })),
  {
    rule: `!${any('self.sidecars', 'c', any('self.initContainers', 'other', 'other.name == c.name'))}`,
    fieldPath: '.sidecars',
    message: 'a sidecar and an init container have the same name; rename one',
  },
];

const POD = 'self.spec.pod';

/** CEL: whether an optional field, with every step on the way to it, is there and equals `secret`. */
function isSecret(item: string, ...steps: string[]): string {
  const paths = steps.map((_, index) => [item, ...steps.slice(0, index + 1)].join('.'));
  return `(${paths.map((path) => `has(${path})`).join(' && ')} && ${paths.at(-1)} == secret)`;
}

function variablesRead(owner: string): string {
  return any(`${owner}.env`, 'e', isSecret('e', 'valueFrom', 'secretKeyRef', 'name'));
}

const READS_SECRET: Readonly<Record<string, string>> = {
  env: variablesRead(POD),
  ...Object.fromEntries(
    CONTAINER_LISTS.map((list) => [
      list,
      any(
        `${POD}.${list}`,
        'c',
        `${variablesRead('c')} || ${any('c.envFrom', 'e', isSecret('e', 'secretRef', 'name'))}`,
      ),
    ]),
  ),
  volumes: any(
    `${POD}.volumes`,
    'v',
    `${isSecret('v', 'secret', 'secretName')} || ` +
      `(has(v.projected) && ${any('v.projected.sources', 's', isSecret('s', 'secret', 'name'))})`,
  ),
};

const CLAIM = 'v.persistentVolumeClaim.claimName';
const IS_OWN_CLAIM =
  `has(v.persistentVolumeClaim) && (${CLAIM} == backups || (${CLAIM}.matches('^${DATA}-.+-[0-9]$') && ` +
  `${CLAIM}.substring(${DATA.length + 1}, size(${CLAIM}) - 2) == self.metadata.name))`;

/** Rules of the whole resource, since they need its name. A list of one names a value, so that it is priced once. */
export const OWN_OBJECT_RULES: readonly Rule[] = [
  ...Object.entries(READS_SECRET).map(([field, reads]) => ({
    rule: `![self.metadata.name + '-manager'].exists(secret, ${reads})`,
    fieldPath: `.spec.pod.${field}`,
    message: "the Secret NAME-manager holds the token that can replace the data; a client's password is in NAME-auth",
  })),
  {
    rule: `![self.metadata.name + '-backups'].exists(backups, ${any(`${POD}.volumes`, 'v', IS_OWN_CLAIM)})`,
    fieldPath: '.spec.pod.volumes',
    message: `the instance's own claims cannot be added; to read the data, mount the volume "${DATA}" with readOnly: true`,
  },
];
