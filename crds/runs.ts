/** What a PersistentKVBackup and a PersistentKVRestore have in common, and what an instance remembers of them. */
import * as z from 'zod';
import { time, type Rule } from './fields.ts';

/** A backup's name also goes into its manifest and its Job's result. */
export const SHORT_NAME: Rule = {
  rule: 'size(self.metadata.name) <= 63',
  message: 'metadata.name can have at most 63 characters',
};

export function immutable(kind: string): Rule {
  return { rule: 'self == oldSelf', message: `a ${kind} runs once and cannot be edited; create another` };
}

export const progress = z.object({
  phase: z.enum(['Pending', 'Running', 'Completed', 'Failed']).describe('Completed and Failed are final.'),
  reason: z.string().describe('Why, in one CamelCase word.'),
  message: z.string().describe('Why, and what to do next.'),
  job: z.string().optional().describe('The Job, whose log shows progress. Only the latest Jobs are kept.'),
  waitingSince: time('When it began to wait for something that it needs.').optional(),
  startedAt: time('When its Job was made.').optional(),
  finishedAt: time('When it completed or failed.').optional(),
  seconds: z.number().optional().describe('How long the work took.'),
  keys: z.int().optional().describe('The number of keys.'),
});
export type Progress = z.infer<typeof progress>;

export const expiredKeys = z
  .int()
  .optional()
  .describe('The keys that were dropped because their TTL had run out. They are not counted in keys.');

const success = z.object({
  name: z.string().describe('The name of the resource or, for a drill, of the Job.'),
  time: time('When it completed.'),
  seconds: z.number().optional().describe('How long it took. For a drill: from the download until the engine served.'),
  keys: z.int().optional().describe('The number of keys.'),
  backupId: z.string().optional().describe("The backup's id in its store."),
  takenAt: time('The backup holds every write acknowledged before this.').optional(),
  reached: time('From the archive: the time that the data is from.').optional(),
  engine: z.string().optional().describe('For a backup: the engine that wrote it, and its version.'),
  storedBytes: z.int().optional().describe("The backup's size in its store."),
  store: z
    .string()
    .optional()
    .describe('For a backup: the bucket or container and its prefix, or the claim, that it went to.'),
  claimUid: z.string().optional().describe('For a backup: the UID of that claim.'),
  heldThrough: time('For a backup: earlier backups, up to this time, contain data that was lost.').optional(),
  warning: z.string().optional().describe('It succeeded, but this needs your attention.'),
});
export type Success = z.infer<typeof success>;

const failure = z.object({
  name: z.string().describe('The name of the resource or, for a drill, of the Job.'),
  time: time('When it failed.'),
  reason: z.string().describe('Why, in one CamelCase word.'),
  message: z.string().describe('Why, and what to do next.'),
});
export type Failure = z.infer<typeof failure>;

export const history = z.object({
  lastSuccess: success.optional().describe('The last one that completed.'),
  lastFailure: failure.optional().describe('The last one that failed. It stays after a later success.'),
});
export type History = z.infer<typeof history>;

/** The failure that no success has followed, if there is one. */
export function standingFailure({ lastSuccess, lastFailure }: History = {}): Failure | undefined {
  const cured = lastSuccess && lastFailure && Date.parse(lastSuccess.time) > Date.parse(lastFailure.time);
  return cured ? undefined : lastFailure;
}
