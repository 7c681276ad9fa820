import * as z from 'zod';
import { duration } from '../duration.ts';
import { schedule, timeZone } from '../schedule.ts';
import { continuous } from './continuous.ts';
import { pod } from './pod.ts';
import { resources } from './resources.ts';
import { encryption, store } from './store.ts';

function tier(periods: string): z.ZodDefault<z.ZodInt32> {
  const description = `Also keep one backup for each of this many of the latest ${periods} that have one.`;
  return z.int32().min(0).max(1000).default(0).describe(description);
}

const retention = z.object({
  last: z.int32().min(1).max(1000).default(3).describe('Keep this many of the newest backups.'),
  hourly: tier('hours'),
  daily: tier('days'),
  weekly: tier('weeks'),
  monthly: tier('months'),
});

export const backup = z.object({
  store,
  schedule: schedule('When to back up: a cron line. When absent, only a PersistentKVBackup makes one.').optional(),
  timeZone: timeZone('The time zone of both schedules.').default('UTC'),
  suspend: z.boolean().default(false).describe('Start no scheduled backup or drill. A PersistentKVBackup still runs.'),
  method: z
    .enum(['RDB', 'AOF'])
    .default('RDB')
    .describe('RDB streams a fresh snapshot, which forks. AOF copies the append-only file, with no fork.'),
  retention: retention
    .default({ last: 3, hourly: 24, daily: 7, weekly: 4, monthly: 0 })
    .describe(
      'Which backups stay, scheduled or not. Each good backup removes the rest. When absent: the last 3, 24 hourly, ' +
        '7 daily and 4 weekly.',
    ),
  continuous: continuous.optional(),
  encryption: encryption.optional().describe('Encrypt backups with age. Keep a copy of the key outside the cluster.'),
  drill: z
    .object({
      schedule: schedule('When to drill: a cron line. Drills begin once there is a backup or an archive.'),
      resources: resources.optional().describe('Compute resources of a drill, in place of spec.jobs.resources.'),
    })
    .optional()
    .describe(
      "Load the newest backup, and any archive, into a scratch engine, and time it. The Job needs the instance's memory.",
    ),
});

export const jobs = pod.pick({ labels: true, annotations: true, nodeSelector: true }).extend({
  timeout: duration('How long a Job may take, with its retries.', '10s').default('6h'),
  resources: resources
    .optional()
    .describe(
      "Compute resources of each Job. What is absent follows spec.resources, within the namespace's LimitRange and " +
        'ResourceQuota. A drill needs memory for all of the data.',
    ),
});
