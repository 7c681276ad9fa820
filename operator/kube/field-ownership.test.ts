import assert from 'node:assert/strict';
import { it } from 'node:test';
import { FIELD_MANAGER } from './client.ts';
import { isCurrent, stamped, takingHandEdits } from './field-ownership.ts';
import type { FieldsEntry, FieldSet } from './kinds.ts';

const spec = { selector: { a: 'b' }, ports: [{ name: 'redis', port: 1 }], tolerations: [], affinity: {} };
const desired = stamped({ metadata: { name: 'kv' }, spec, data: { key: 'value' } });
const PORT = { 'k:{"port":1}': { '.': {}, 'f:name': {}, 'f:port': {} } };
const OTHER_PORT = { 'f:ports': { 'k:{"port":2}': { '.': {}, 'f:port': {} } } };

function entry(manager: string, fields: FieldSet): FieldsEntry {
  return {
    manager,
    operation: manager === FIELD_MANAGER ? 'Apply' : 'Update',
    fieldsV1: { 'f:metadata': {}, 'f:spec': fields },
  };
}

const ours = entry(FIELD_MANAGER, { 'f:selector': {}, 'f:ports': PORT });
const live = (...managedFields: FieldsEntry[]) => ({ ...desired, metadata: { ...desired.metadata, managedFields } });

const CASES: [string, typeof desired, boolean][] = [
  ['as applied', live(ours), true],
  ['rewritten by a webhook', { ...live(ours), spec: { ...spec, selector: { a: 'mutated' } } }, true],
  ['added to by a controller', live(ours, entry('mesh', OTHER_PORT)), true],
  ['added to by hand', live(ours, entry('kubectl-edit', OTHER_PORT)), false],
  ['with a field taken', live(entry(FIELD_MANAGER, { 'f:ports': PORT })), false],
  ['with a list item replaced', live(entry(FIELD_MANAGER, { 'f:selector': {}, ...OTHER_PORT })), false],
  ['with other data', { ...live(ours), data: { key: 'other' } }, false],
  ['restored with no managers', live(), false],
];

for (const [situation, object, expected] of CASES) {
  it(`an object ${situation} is ${expected ? '' : 'not '}current`, () =>
    assert.equal(isCurrent(desired, object), expected));
}

it('is not current once a field is no longer wanted', () => {
  assert.equal(
    isCurrent(stamped({ ...desired, metadata: { name: 'kv' }, spec: { ports: spec.ports } }), live(ours)),
    false,
  );
});

it("takes over kubectl's part of the spec, and nothing else", () => {
  const mesh = entry('mesh', { 'f:sessionAffinity': {} });
  const entries = takingHandEdits(live(ours, entry('kubectl-edit', OTHER_PORT), mesh), 'v1');
  assert.deepEqual(
    entries.map(({ manager, fieldsV1 }) => [manager, fieldsV1?.['f:spec']]),
    [
      [FIELD_MANAGER, { 'f:selector': {}, 'f:ports': { ...PORT, ...OTHER_PORT['f:ports'] } }],
      ['kubectl-edit', undefined],
      ['mesh', { 'f:sessionAffinity': {} }],
    ],
  );
});
