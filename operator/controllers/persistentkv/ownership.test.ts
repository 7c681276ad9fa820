import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Metadata } from '../../kube/kinds.ts';
import { INSTANCE_LABEL, labelsOf, ownerReferenceTo, type Role } from '../../resources/identity.ts';
import { instanceOf } from '../../testing/scenes.ts';
import { ownershipOf, type Ownership } from './ownership.ts';

const instance = instanceOf();
const labels = labelsOf(instance);
const ours = ownerReferenceTo(instance);
const other = { apiVersion: 'apps/v1', kind: 'StatefulSet', name: 'kv', uid: 'other', controller: true };

const CASES: [string, Role, Partial<Metadata>, Ownership][] = [
  ['our reference with no labels', 'service', { ownerReferences: [ours] }, 'own'],
  ['our labels with no controller', 'service', { labels }, 'own'],
  ['our labels under another controller', 'service', { labels, ownerReferences: [other] }, 'foreign'],
  ["a Helm release's instance label", 'service', { labels: { [INSTANCE_LABEL]: 'kv' } }, 'foreign'],
  ["another instance's labels", 'auth', { labels: { ...labels, [INSTANCE_LABEL]: 'kv2' } }, 'foreign'],
  ["another instance's reference", 'service', { ownerReferences: [{ ...ours, name: 'kv2', uid: '2' }] }, 'foreign'],
  [
    'a reference to a deleted instance with the same name',
    'claim',
    { labels, ownerReferences: [{ ...ours, uid: 'old' }] },
    'leaving',
  ],
  ['a claim being deleted', 'claim', { labels, deletionTimestamp: 'now' }, 'leaving'],
  ['a bare claim', 'claim', {}, 'own'],
  ['a claim with an owner', 'claim', { ownerReferences: [{ ...other, controller: false }] }, 'foreign'],
  ['a claim with other labels', 'claim', { labels: { app: 'redis' } }, 'foreign'],
  ["a copy of another instance's claim", 'claim', { labels: { ...labels, [INSTANCE_LABEL]: 'kv2' } }, 'own'],
  ['a bare claim that Velero has restored', 'claim', { labels: { 'velero.io/restore-name': 'r' } }, 'own'],
  ['a bare Secret', 'auth', {}, 'foreign'],
  ["our StatefulSet's pod", 'pod', { labels, ownerReferences: [other], deletionTimestamp: 'now' }, 'own'],
  ['a pod of another StatefulSet with the same name', 'pod', { ownerReferences: [other] }, 'foreign'],
];

for (const [situation, role, metadata, expected] of CASES) {
  it(`${situation}: ${expected}`, () => {
    assert.equal(ownershipOf(role, { metadata: { name: 'kv', ...metadata } }, instance), expected);
  });
}

it("takes a claim from a snapshot whatever a tool has labelled it, unless it is another application's", () => {
  const spec = { dataSource: { kind: 'VolumeSnapshot', name: 'nightly' } };
  const claims = [{ team: 'a' }, { app: 'redis' }].map((each: object) => ({
    metadata: { name: 'kv', labels: { ...each } },
    spec,
  }));
  assert.deepEqual(
    claims.map((claim) => ownershipOf('claim', claim, instance)),
    ['own', 'foreign'],
  );
});
