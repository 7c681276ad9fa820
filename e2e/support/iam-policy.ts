import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as z from 'zod';
import { ROOT } from '../../tools/checkout.ts';

const policySchema = z.strictObject({
  Version: z.literal('2012-10-17'),
  Statement: z.array(z.strictObject({ Effect: z.literal('Allow'), Action: z.array(z.string()), Resource: z.string() })),
});

/** The names that the manual's policy uses. */
export const EXAMPLE = { bucket: 'example-backups', prefix: 'persistentkv' };

/** The IAM policy, as a reader would copy it from the manual. */
export function documentedPolicy(): z.infer<typeof policySchema> {
  const manual = readFileSync(join(ROOT, 'docs/backup.md'), 'utf8');
  const json = /^#### The IAM policy$.*?^```json$(.*?)^```$/ms.exec(manual)?.[1];
  return policySchema.parse(JSON.parse(json ?? assert.fail('docs/backup.md has no IAM policy')));
}
