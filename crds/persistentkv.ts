/** The PersistentKV resource. The CRD, the API reference and the types all come from this schema. */
import * as z from 'zod';
import { about, isAtMost, text } from './fields.ts';
import { ENGINES } from './lines.ts';
import { MAX_NAME_LENGTH, NAME_PATTERN } from './names.ts';
import { backup, jobs } from './spec/backup.ts';
import { bootstrap } from './spec/bootstrap.ts';
import { config, CONFIG_RULES } from './spec/config.ts';
import { CONTINUOUS_RULES } from './spec/continuous.ts';
import { hibernate, HIBERNATION_RULE } from './spec/hibernation.ts';
import { modules } from './spec/modules.ts';
import { networkPolicy } from './spec/network-policy.ts';
import { objectives } from './spec/objectives.ts';
import { persistence } from './spec/persistence.ts';
import { OWN_OBJECT_RULES } from './spec/pod-additions.ts';
import { serverPod } from './spec/pod.ts';
import { instances, replication } from './spec/replication.ts';
import { memory, resources } from './spec/resources.ts';
import { sentinel } from './spec/sentinel.ts';
import { service } from './spec/service.ts';
import { standby, STANDBY_RULES } from './spec/standby.ts';
import { storage } from './spec/storage.ts';
import { tls } from './spec/tls.ts';
import { auth, users } from './spec/users.ts';
import { version } from './spec/version.ts';
import { status } from './status.ts';

const image = text(
  512,
  "A server image in place of the operator's own, built from server/Dockerfile: a plain engine image lacks the " +
    'instance manager. A change restarts the pod.',
  {
    rule: "self.matches('^[A-Za-z0-9][-A-Za-z0-9_.:/@]*$')",
    message: 'write an image reference such as registry.example.com/persistentkv/valkey:0.1.0',
  },
);

const kernel = z.object({
  overcommitMemory: z
    .boolean()
    .default(false)
    .describe('Set vm.overcommit_memory=1, so that forks are not refused. The kubelet does this on most nodes.'),
  disableTransparentHugePages: z
    .boolean()
    .default(false)
    .describe('Turn transparent huge pages off, which makes copy-on-write during a fork cheaper.'),
});

export const specSchema = z
  .object({
    engine: z.enum(ENGINES).default('valkey').describe('The engine. A change restarts the pod.'),
    version: version.optional(),
    image: image.optional(),
    modules: modules.optional(),
    instances,
    hibernate: hibernate.optional(),
    replication: replication.optional().describe('What happens while replicas are missing.'),
    sentinel: sentinel.optional(),
    resources: resources.optional(),
    memory: memory.prefault({}).describe('How much data the engine may hold.'),
    storage,
    persistence: persistence.prefault({}).describe('What is written to the volume, and when.'),
    kernel: kernel
      .prefault({})
      .describe('Settings of the whole node, made by a privileged init container. A change restarts the pod.'),
    auth: auth.optional(),
    users: users.optional(),
    tls: tls.optional(),
    service: service('Service NAME, which leads to the primary. A change restarts nothing.').optional(),
    readService: service(
      'Service NAME-ro, which leads to the replicas. It takes nothing from spec.service. With this field, it exists ' +
        'without replicas too.',
    ).optional(),
    networkPolicy: networkPolicy.optional(),
    config: config.optional(),
    objectives: objectives
      .optional()
      .describe('Your limits for data loss and delays. The condition ObjectivesMet says if they are met.'),
    backup: backup.optional().describe('Backups. Removing this stops them, and deletes none.'),
    bootstrap: bootstrap.optional(),
    standby: standby.optional(),
    jobs: jobs.prefault({}).describe('The pods that back up, restore and drill. They share the identity in spec.pod.'),
    pod: serverPod.prefault({}),
  })
  .meta(
    about(
      'What to run, and how to keep its data.',
      {
        rule:
          '!has(self.memory) || !has(self.memory.max) || !has(self.resources) || !has(self.resources.limits) || ' +
          `!has(self.resources.limits.memory) || ${isAtMost('self.memory.max', 'self.resources.limits.memory')}`,
        fieldPath: '.memory.max',
        message: 'must be at most resources.limits.memory; remove it to get a size that survives a fork',
      },
      ...CONFIG_RULES,
      {
        rule: '!has(self.replication) || self.replication.minReplicas < self.instances',
        fieldPath: '.replication.minReplicas',
        message: 'must be less than spec.instances, or no write would ever be accepted',
      },
      {
        rule: "!has(self.backup) || self.backup.method != 'AOF' || self.persistence.mode in ['AOF', 'Hybrid']",
        fieldPath: '.backup.method',
        message: 'AOF needs persistence.mode AOF or Hybrid; RDB works in every mode',
      },
      ...CONTINUOUS_RULES,
      HIBERNATION_RULE,
      ...STANDBY_RULES,
    ),
  );

/** A spec with its defaults filled in, as the API server stores it. */
export type Spec = z.output<typeof specSchema>;
/** A spec as users write it. */
export type SpecInput = z.input<typeof specSchema>;

export const resourceSchema = z.object({ spec: specSchema, status: status.optional().describe('What runs now.') }).meta(
  about(
    'A Valkey or Redis server that keeps its data on a volume.',
    {
      rule: `self.metadata.name.matches('${NAME_PATTERN}')`,
      message:
        `metadata.name also names a Service and a StatefulSet: use at most ${MAX_NAME_LENGTH} lower-case letters, ` +
        "digits and '-', starting with a letter",
    },
    ...OWN_OBJECT_RULES,
  ),
);
