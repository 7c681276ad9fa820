import * as z from 'zod';
import { time } from './fields.ts';
import { leadership, memberStatus } from './leadership.ts';
import { expiredKeys, history, progress } from './runs.ts';
import { archiveStatus } from './spec/continuous.ts';
import { automaticRestoreStatus, dataLossStatus } from './spec/data-loss.ts';
import { hibernationStatus } from './spec/hibernation.ts';
import { exposureStatus } from './spec/objectives.ts';
import { requestedStorage, storageChangeStatus } from './spec/storage.ts';
import { memoryStatus } from './spec/resources.ts';
import { standbyStatus, writesStopped } from './spec/standby.ts';
import { tlsStatus } from './spec/tls.ts';
import { usersStatus } from './spec/users.ts';
import { linesStatus, versionChangeStatus } from './spec/version.ts';

export type ConditionType =
  'Ready' | 'Accepting' | 'PolicyApplied' | 'Durable' | 'BackedUp' | 'ObjectivesMet' | 'Replicated' | 'Standby';

const retentionStatus = z
  .object({
    heldThrough: time(
      'Data was lost, so retention keeps the backups taken up to this time, and the last state of the archive. The ' +
        'annotation persistentkv.io/release-hold, with this time as its value, ends the hold.',
    ).optional(),
    releasedThrough: time('Losses up to this time have been released.').optional(),
  })
  .describe('The hold on the last copies of lost data.');

const condition = z
  .object({
    type: z
      .string()
      .describe('Ready, Accepting, PolicyApplied, Durable, BackedUp, ObjectivesMet, Replicated or Standby.'),
    status: z.enum(['True', 'False', 'Unknown']).describe('Whether the condition holds.'),
    reason: z.string().describe('Why, in one CamelCase word.'),
    message: z.string().describe('Why, and what to do next.'),
    observedGeneration: z.int().describe('The generation of the spec that this is about.'),
    lastTransitionTime: time('When the status last changed.'),
  })
  .describe('One condition.');
export type Condition = z.infer<typeof condition>;

const warning = z
  .object({
    reason: z.string().describe('The risk, in one CamelCase word.'),
    message: z.string().describe('The risk, and what to do about it.'),
  })
  .describe('One warning.');

const storage = z.object({
  phase: z.string().max(16).optional().describe('Phase of the claim: Pending, Bound or Lost.'),
  capacity: z.string().max(32).optional().describe('Size of the volume now.'),
  growthRefused: z.boolean().optional().describe('The claim cannot grow to storage.size.'),
  requested: requestedStorage.optional(),
});

const volume = z.object({
  id: z.string().describe('A random id that the volume keeps. A new or wiped volume has another.'),
  replacedAt: time('When the id was last seen to change.').optional(),
});

const kernel = z.object({
  overcommitMemory: z.int32().optional().describe('vm.overcommit_memory. Forks need 1.'),
  transparentHugePages: z.string().optional().describe('always, madvise or never.'),
});

const backup = history.extend({
  since: time('Since when backups have been due: spec.backup is set, and any bootstrap has ended.').optional(),
  problem: warning.optional().describe("Why the operator cannot create or update a CronJob or the store's claim."),
  missing: warning.optional().describe('Why the store of spec.backup does not hold the last good backup.'),
});

const restore = history.extend({
  active: z.string().optional().describe('The PersistentKVRestore that runs now. The pod is not restarted meanwhile.'),
  automatic: automaticRestoreStatus.optional(),
});

const bootstrap = progress.extend({
  expiredKeys,
  reached: time('From the archive: the time that the data is from.').optional(),
  attempt: z.int32().optional().describe('Counts the Jobs that have been made for it.'),
  generation: z.int().optional().describe('The generation of the spec that this attempt began with.'),
  digest: z.string().optional().describe('A digest of spec.bootstrap as it was then.'),
});
export type BootstrapStatus = z.infer<typeof bootstrap>;

const drill = history.extend({
  since: time('Since when drills have been expected: they are scheduled, and there is a backup to load.').optional(),
});

export const status = z.object({
  observedGeneration: z.int().optional().describe('The generation of the spec that the operator last acted on.'),
  conditions: z
    .array(condition)
    .optional()
    .meta({
      description:
        'Ready: clients are served. Accepting: no new connection and no write is refused or held up. ' +
        'PolicyApplied: the engine runs this spec. Durable: the data is as safe as the ' +
        'policy promises. BackedUp: the last backup worked, and none is overdue. ObjectivesMet: the policy and the ' +
        'measurements are within spec.objectives. Replicated, with more than one instance: every replica is in sync. ' +
        'Standby, with spec.standby: the source is being followed.',
      'x-kubernetes-list-type': 'map',
      'x-kubernetes-list-map-keys': ['type'],
    }),
  primary: z.string().optional().describe('The pod that takes writes.'),
  instances: z.int32().optional().describe('How many pods exist.'),
  hibernation: hibernationStatus.optional(),
  selector: z.string().optional().describe('Selects the pods, for the scale subresource.'),
  members: z.array(memberStatus).optional().describe('The pods of a replicated instance.'),
  replication: leadership
    .optional()
    .describe('Which pod is the primary, and the state of elections. Only the operator may change it.'),
  engine: z.string().optional().describe('The engine that runs, and its version.'),
  version: z.string().optional().describe('The release line that the pods run, or are restarting on.'),
  versionChange: versionChangeStatus.optional(),
  lines: linesStatus.optional(),
  storage: storage.optional().describe('The claim as it is.'),
  storageChange: storageChangeStatus.optional(),
  volume: volume.optional().describe('The volume that holds the data.'),
  memory: memoryStatus.optional(),
  exposure: exposureStatus.optional(),
  dataLoss: dataLossStatus.optional(),
  retention: retentionStatus.optional(),
  kernel: kernel.optional().describe("The node's settings, as the pod reads them."),
  tls: tlsStatus.optional(),
  users: usersStatus.optional(),
  warnings: z.array(warning).optional().describe('Risks that have done no harm yet.'),
  initialized: z.boolean().optional().describe('The volume has been in use, so spec.bootstrap is ignored.'),
  bootstrap: bootstrap.optional().describe('How spec.bootstrap is going, or went.'),
  standby: standbyStatus.optional(),
  writesStopped: writesStopped.optional(),
  backup: backup.optional().describe('The latest backups.'),
  archive: archiveStatus.optional().describe('The archive of spec.backup.continuous.'),
  drill: drill.optional().describe('The latest drills.'),
  restore: restore.optional().describe('The latest restores.'),
  lastIncident: z.string().optional().describe('The id of the last repair or other incident that became an Event.'),
  lastIncidents: z
    .record(z.string(), z.string().describe("An incident's id."))
    .optional()
    .describe('The same for each pod but the first, by its name.'),
});
export type Status = z.infer<typeof status>;
