import assert from 'node:assert/strict';
import { it } from 'node:test';
import { parseSettings } from './settings.ts';

const REQUIRED = ['--valkey-image=v', '--redis-image=r', '--lease-namespace=system'];

it('watches a namespace once, however often it is named', () => {
  const flags = ['a', 'b', 'a'].map((namespace) => `--watch-namespace=${namespace}`);
  assert.deepEqual(parseSettings([...REQUIRED, ...flags]).namespaces, ['a', 'b']);
});

it('names the flag that is wrong', () => {
  assert.throws(() => parseSettings(REQUIRED.slice(1)), /--valkey-image: is required/);
  assert.throws(() => parseSettings([...REQUIRED, '--watch-namespace=a,b']), /--watch-namespace: .* one namespace/);
  assert.throws(() => parseSettings([...REQUIRED, '--workers=0']), /--workers/);
});
