import type { V1CustomResourceColumnDefinition as Column } from '@kubernetes/client-node';
import type * as z from 'zod';
import { backupResource } from './backup.ts';
import { BACKUP_KIND, BACKUP_PLURAL, GROUP, KIND, PLURAL, RESTORE_KIND, RESTORE_PLURAL, VERSION } from './names.ts';
import { toOpenApi } from './openapi.ts';
import { resourceSchema } from './persistentkv.ts';
import { restoreResource } from './restore.ts';

function condition(type: string, field: string): string {
  return `.status.conditions[?(@.type=="${type}")].${field}`;
}

const COLUMNS: readonly Column[] = [
  { name: 'Engine', type: 'string', jsonPath: '.spec.engine' },
  { name: 'Version', type: 'string', jsonPath: '.status.version' },
  { name: 'Mode', type: 'string', jsonPath: '.spec.persistence.mode' },
  { name: 'Ready', type: 'string', jsonPath: condition('Ready', 'status') },
  { name: 'Accepting', type: 'string', jsonPath: condition('Accepting', 'status') },
  { name: 'Applied', type: 'string', jsonPath: condition('PolicyApplied', 'status') },
  { name: 'Durable', type: 'string', jsonPath: condition('Durable', 'status') },
  { name: 'Backed up', type: 'string', jsonPath: condition('BackedUp', 'status') },
  { name: 'Status', type: 'string', jsonPath: condition('Ready', 'reason') },
  { name: 'Storage', type: 'string', jsonPath: '.status.storage.capacity' },
  { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
  { name: 'Running', type: 'string', jsonPath: '.status.engine', priority: 1 },
  { name: 'Fsync', type: 'string', jsonPath: '.spec.persistence.aof.appendfsync', priority: 1 },
  { name: 'Last backup', type: 'date', jsonPath: '.status.backup.lastSuccess.takenAt', priority: 1 },
  { name: 'Objectives', type: 'string', jsonPath: condition('ObjectivesMet', 'status'), priority: 1 },
  { name: 'Objectives reason', type: 'string', jsonPath: condition('ObjectivesMet', 'reason'), priority: 1 },
  { name: 'Pods', type: 'integer', jsonPath: '.status.instances', priority: 1 },
  { name: 'Primary', type: 'string', jsonPath: '.status.primary', priority: 1 },
  { name: 'Replicated', type: 'string', jsonPath: condition('Replicated', 'status'), priority: 1 },
];

function runColumns(...own: Column[]): Column[] {
  return [
    { name: 'Instance', type: 'string', jsonPath: '.spec.instance' },
    { name: 'Phase', type: 'string', jsonPath: '.status.phase' },
    { name: 'Reason', type: 'string', jsonPath: '.status.reason' },
    { name: 'Taken', type: 'string', jsonPath: '.status.takenAt' },
    { name: 'Keys', type: 'integer', jsonPath: '.status.keys' },
    ...own,
    { name: 'Seconds', type: 'number', jsonPath: '.status.seconds' },
    { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
    { name: 'Message', type: 'string', jsonPath: '.status.message', priority: 1 },
  ];
}

const SCALE = {
  specReplicasPath: '.spec.instances',
  statusReplicasPath: '.status.instances',
  labelSelectorPath: '.status.selector',
};

export interface Resource {
  readonly kind: string;
  readonly plural: string;
  readonly shortName: string;
  readonly schema: z.ZodType;
  readonly columns: readonly Column[];
}

export const RESOURCES: readonly Resource[] = [
  { kind: KIND, plural: PLURAL, shortName: 'pkv', schema: resourceSchema, columns: COLUMNS },
  {
    kind: BACKUP_KIND,
    plural: BACKUP_PLURAL,
    shortName: 'pkvbackup',
    schema: backupResource,
    columns: runColumns(
      { name: 'Size', type: 'string', jsonPath: '.status.size' },
      { name: 'Location', type: 'string', jsonPath: '.status.location', priority: 1 },
    ),
  },
  {
    kind: RESTORE_KIND,
    plural: RESTORE_PLURAL,
    shortName: 'pkvrestore',
    schema: restoreResource,
    columns: runColumns(
      { name: 'Reached', type: 'string', jsonPath: '.status.reached' },
      { name: 'Undo until', type: 'string', jsonPath: '.status.undoUntil', priority: 1 },
    ),
  },
];

export function customResourceDefinition({ kind, plural, shortName, columns, ...resource }: Resource): object {
  const schema = toOpenApi(resource.schema);
  const envelope = {
    apiVersion: { type: 'string', description: `Always ${GROUP}/${VERSION}.` },
    kind: { type: 'string', description: `Always ${kind}.` },
    metadata: { type: 'object' },
  };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.${GROUP}` },
    spec: {
      group: GROUP,
      scope: 'Namespaced',
      names: { kind, listKind: `${kind}List`, plural, singular: kind.toLowerCase(), shortNames: [shortName] },
      versions: [
        {
          name: VERSION,
          served: true,
          storage: true,
          subresources: { status: {}, ...(kind === KIND && { scale: SCALE }) },
          additionalPrinterColumns: columns,
          schema: { openAPIV3Schema: { ...schema, properties: { ...envelope, ...schema.properties } } },
        },
      ],
    },
  };
}
