import * as z from 'zod';
import { text } from '../fields.ts';

export const version = text(
  8,
  'The release line of the engine, such as "9" or "9.1". When absent, a new instance gets the newest line that the ' +
    'operator has an image for, and an existing one keeps its line. A later line is an upgrade: it takes a backup, and ' +
    'restarts the pods. An earlier line is refused once the later one has served. It has no effect with spec.image.',
  {
    rule: "self.matches('^[0-9]+([.][0-9]+)?$')",
    message: 'write a major version or a release line, such as "9" or "9.1"; the image decides the patch release',
  },
);

const lineStatus = z.object({
  version: z.string().describe('The release line.'),
  image: z.string().optional().describe('Its image. The pods keep this one if the operator no longer has the line.'),
});

export const linesStatus = z
  .object({
    valkey: lineStatus.optional().describe('With spec.engine valkey.'),
    redis: lineStatus.optional().describe('With spec.engine redis.'),
  })
  .describe('The release line for each engine that the instance has used, so that spec.engine can be set back.');

export const versionChangeStatus = z
  .object({
    from: z.string().describe('The line before.'),
    to: z.string().describe('The line after.'),
    phase: z
      .enum(['BackingUp', 'Upgrading', 'Downgrading', 'Completed'])
      .describe('An upgrade is Completed once the primary serves on the new line. Until then it can be called off.'),
    backup: z
      .string()
      .optional()
      .describe('The PersistentKVBackup from before the upgrade. Retention keeps its data while that resource exists.'),
  })
  .describe('The latest change of the release line.');
export type VersionChange = z.infer<typeof versionChangeStatus>;
