/** The continuous archive, and the moments in it that a restore can name. */
import * as z from 'zod';
import { duration } from '../duration.ts';
import { text, time, type Rule } from '../fields.ts';
import { RFC_3339 } from '../time.ts';
import { resources } from './resources.ts';

export const continuous = z
  .object({
    window: duration('How far back a restore can go. A change restarts nothing.', '1m').default('72h'),
    resources: resources
      .optional()
      .describe('Compute resources of the archiver container. When absent, it requests 128Mi and may use 256Mi.'),
  })
  .describe(
    'Ship the AOF to the store every second, for point-in-time restore. Setting or removing this restarts the pod, ' +
      'as does a change to store or encryption while it is set.',
  );

const IS_OFF = '!has(self.backup) || !has(self.backup.continuous)';

/** For a sidecar, `field`, that uses the store in `stores` unless the CEL `isOff` holds. */
export function samePodIdentity(field: string, stores: string, isOff: string): Rule[] {
  return ['s3', 'azure'].map((kind) => {
    const store = `self.${stores}.${kind}`;
    return {
      rule:
        `${isOff} || !has(${store}) || has(${store}.credentialsSecretName) || !has(${store}.serviceAccountName) || ` +
        `(has(self.pod.serviceAccountName) && self.pod.serviceAccountName == ${store}.serviceAccountName)`,
      fieldPath: `.${field}`,
      message:
        'runs in the database pod, with its identity; set pod.serviceAccountName to ' +
        `${stores}.${kind}.serviceAccountName, or set ${stores}.${kind}.credentialsSecretName`,
    };
  });
}

/** Rules for the whole spec. */
export const CONTINUOUS_RULES: readonly Rule[] = [
  {
    rule: `${IS_OFF} || self.persistence.mode in ['AOF', 'Hybrid']`,
    fieldPath: '.backup.continuous',
    message: 'ships the AOF, so it needs persistence.mode AOF or Hybrid; set one of those, or remove continuous',
  },
  {
    rule: `${IS_OFF} || has(self.backup.store.s3) || has(self.backup.store.azure)`,
    fieldPath: '.backup.continuous',
    message:
      'needs backup.store.s3 or backup.store.azure: a volume would have to be mounted in the database pod, which ' +
      'could then not start without it; use an object store, or remove continuous',
  },
  ...samePodIdentity('backup.continuous', 'backup.store', IS_OFF),
];

export const pointInTime = text(
  40,
  'The data as it was at the start of this second, from the archive of backup.continuous. RFC 3339.',
  {
    rule: `self.matches('${RFC_3339}')`,
    message: 'write a time with seconds and an offset, such as 2026-03-01T14:05:00Z or 2026-03-01T15:05:00+01:00',
  },
);

export const BEFORE_LAST_FLUSH = 'The data just before the last FLUSHALL or FLUSHDB in the archive.';

const restorable = z
  .object({
    from: time('The earliest time.'),
    to: time('The latest time. Absent while the window keeps up with the present.').optional(),
    began: z.string().describe('Why its lineage began, in one CamelCase word.'),
    loadSeconds: z.int().optional().describe('After a restore: for how long before it no client was served.'),
    held: z.boolean().optional().describe('It is from before a loss of data, and stays. See status.retention.'),
  })
  .describe('One window.');

const gap = z
  .object({
    from: time('The end of the window before it.'),
    to: time('The start of the window after it.'),
    cause: z.string().describe('Why the window after it began, in one CamelCase word.'),
    foundAt: time('When the operator first saw it.'),
    handover: z
      .boolean()
      .optional()
      .describe('It is no longer than a change of primary or a restore takes, so it raises no warning.'),
  })
  .describe('One gap.');
export type Gap = z.infer<typeof gap>;

export const archiveStatus = z.object({
  reason: z.string().describe('Archiving, or why not, in one CamelCase word.'),
  message: z.string().describe('Why, and what to do next.'),
  lagSeconds: z
    .int()
    .optional()
    .describe('The store lacks at most this many seconds of writes. It moves in steps; the metric is exact.'),
  windows: z
    .array(restorable)
    .optional()
    .describe(
      'The times that a restore can reach: the latest ten, oldest first. The last one that is held is always among them.',
    ),
  gaps: z
    .array(gap)
    .optional()
    .describe('The times between windows, which no restore can reach: the latest twenty, oldest first.'),
});
