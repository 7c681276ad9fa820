import assert from 'node:assert/strict';
import { it } from 'node:test';
import { RESOURCES } from '../crds/definition.ts';
import { toOpenApi, type OpenApiSchema } from '../crds/openapi.ts';
import { specSchema } from '../crds/persistentkv.ts';
import { policyOf } from './policy.ts';

function* undescribed(schema: OpenApiSchema, path: string): Generator<string> {
  if (!schema.description) yield path;
  const below = { ...schema.properties, '[]': schema.items };
  for (const [name, field] of Object.entries(below)) {
    if (typeof field === 'object' && !Array.isArray(field)) yield* undescribed(field, `${path}.${name}`);
  }
}

const policy = (spec: object) => policyOf(specSchema.parse({ storage: { size: '1Gi' }, ...spec }));

it('describes every field for kubectl explain', () => {
  for (const { kind, schema } of RESOURCES) assert.deepEqual([...undescribed(toOpenApi(schema), kind)], []);
});

it('makes a safe policy from a size alone', () => {
  const { engine, mode, onCorruption, directives } = policy({});
  assert.deepEqual([engine, mode, onCorruption], ['valkey', 'Hybrid', 'Halt']);
  assert.partialDeepStrictEqual(directives, {
    save: '3600 1',
    appendfsync: 'everysec',
    'maxmemory-policy': 'noeviction',
  });
});

it('gives a policy a new revision only when it differs', () => {
  assert.equal(
    policy({ config: { a: true, b: [1, 'c'] } }).revision,
    policy({ config: { a: 'yes', b: '1 c' } }).revision,
  );
  assert.equal(policy({ config: { a: 1, b: 2 } }).revision, policy({ config: { b: '2', a: '1' } }).revision);
  assert.equal(policy({}).revision, policy({ storage: { size: '2Gi' } }).revision);
  assert.notEqual(policy({}).revision, policy({ memory: { max: '1Gi' } }).revision);
});

it('asks the members only for the minReplicas that is in force', () => {
  const spec = specSchema.parse({ storage: { size: '1Gi' }, instances: 4, replication: { minReplicas: 2 } });
  const record = { term: 1, revision: 1, voters: [], inSync: [] };
  const statuses = [
    undefined,
    ...[0, 1, 2, 3, undefined].map((minReplicas) => ({ replication: { ...record, minReplicas } })),
  ];
  assert.deepEqual(
    statuses.map((status) => policyOf(spec, status).replication?.minReplicas),
    [0, 0, 1, 2, 2, 2],
  );
});
