import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Change } from './client.ts';
import type { KubeObject } from './kinds.ts';
import { Store } from './store.ts';

const at = (version: number, name = 'a'): KubeObject => ({ metadata: { name, resourceVersion: String(version) } });

type Step = [Change<KubeObject>['type'] | 'wrote', number];

const CASES: [string, Step[], string | undefined][] = [
  [
    'a write shows before its event',
    [
      ['ADDED', 9],
      ['wrote', 10],
    ],
    '10',
  ],
  [
    'an older event does not undo a write',
    [
      ['wrote', 12],
      ['ADDED', 11],
    ],
    '12',
  ],
  [
    'the deletion of an earlier object with the same name does not undo a write',
    [
      ['ADDED', 9],
      ['wrote', 12],
      ['DELETED', 11],
    ],
    '12',
  ],
  [
    'a late answer does not undo a newer event',
    [
      ['MODIFIED', 12],
      ['wrote', 11],
    ],
    '12',
  ],
  [
    'a late answer does not bring a deleted object back',
    [
      ['ADDED', 11],
      ['DELETED', 12],
      ['wrote', 11],
    ],
    undefined,
  ],
  [
    'a deletion follows a write',
    [
      ['wrote', 11],
      ['DELETED', 12],
    ],
    undefined,
  ],
  ['a bookmark is no object', [['BOOKMARK', 11]], undefined],
];

for (const [title, steps, expected] of CASES) {
  it(title, () => {
    const store = new Store(() => {});
    for (const [type, version] of steps) {
      if (type === 'wrote') store.record(at(version));
      else store.change({ type, object: at(version) });
    }
    assert.equal(store.get({ name: 'a' })?.metadata.resourceVersion, expected);
  });
}

it('tells after a new list of what came, went or changed, even back to an older version', () => {
  const changed = new Set<string>();
  const store = new Store(({ metadata }) => changed.add(metadata.name));
  store.replace([at(1, 'same'), at(2, 'gone'), at(9, 'restored')], '9');
  changed.clear();
  store.replace([at(1, 'same'), at(3, 'restored'), at(4, 'new')], '4');
  assert.deepEqual(changed, new Set(['gone', 'restored', 'new']));
  assert.deepEqual([...store.values()], [at(1, 'same'), at(3, 'restored'), at(4, 'new')]);
});
