import { GROUP, KIND, PLURAL, VERSION } from './names.ts';
import { toOpenApi } from './openapi.ts';
import { resourceSchema } from './persistentkv.ts';

function condition(type: string, field: string): string {
  return `.status.conditions[?(@.type=="${type}")].${field}`;
}

const COLUMNS = [
  { name: 'Engine', type: 'string', jsonPath: '.spec.engine' },
  { name: 'Mode', type: 'string', jsonPath: '.spec.persistence.mode' },
  { name: 'Ready', type: 'string', jsonPath: condition('Ready', 'status') },
  { name: 'Applied', type: 'string', jsonPath: condition('PolicyApplied', 'status') },
  { name: 'Durable', type: 'string', jsonPath: condition('Durable', 'status') },
  { name: 'Status', type: 'string', jsonPath: condition('Ready', 'reason') },
  { name: 'Storage', type: 'string', jsonPath: '.status.storage.capacity' },
  { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
  { name: 'Running', type: 'string', jsonPath: '.status.engine', priority: 1 },
  { name: 'Fsync', type: 'string', jsonPath: '.spec.persistence.aof.appendfsync', priority: 1 },
  { name: 'Primary', type: 'string', jsonPath: '.status.primary', priority: 1 },
];

export function customResourceDefinition(): object {
  const schema = toOpenApi(resourceSchema);
  const envelope = {
    apiVersion: { type: 'string', description: `Always ${GROUP}/${VERSION}.` },
    kind: { type: 'string', description: `Always ${KIND}.` },
    metadata: { type: 'object' },
  };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${PLURAL}.${GROUP}` },
    spec: {
      group: GROUP,
      scope: 'Namespaced',
      names: { kind: KIND, listKind: `${KIND}List`, plural: PLURAL, singular: KIND.toLowerCase(), shortNames: ['pkv'] },
      versions: [
        {
          name: VERSION,
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns: COLUMNS,
          schema: { openAPIV3Schema: { ...schema, properties: { ...envelope, ...schema.properties } } },
        },
      ],
    },
  };
}
