import assert from 'node:assert/strict';
import { it } from 'node:test';
import { parseSettings } from './settings.ts';

const REQUIRED = ['--valkey-image=v', '--redis-image=r', '--lease-namespace=system'];

it('watches a namespace once, however often it is named', () => {
  const flags = ['a', 'b', 'a'].map((namespace) => `--watch-namespace=${namespace}`);
  assert.deepEqual(parseSettings([...REQUIRED, ...flags]).namespaces, ['a', 'b']);
});

it('takes an image for each further release line', () => {
  const flags = ['valkey-9.1=host:5000/a@sha256:0', 'valkey-9.0=b', 'redis-8.8=c'].map(
    (each) => `--line-image=${each}`,
  );
  const { images, lineImages } = parseSettings([...REQUIRED, ...flags]).defaults;
  assert.deepEqual(images, { valkey: 'v', redis: 'r' });
  assert.deepEqual(lineImages, { valkey: { '9.1': 'host:5000/a@sha256:0', '9.0': 'b' }, redis: { '8.8': 'c' } });
  for (const bad of ['valkey-9=a', 'keydb-6.3=a', 'valkey-9.1', 'valkey-9.1=']) {
    assert.throws(() => parseSettings([...REQUIRED, `--line-image=${bad}`]), /--line-image: .* not like valkey-9.1=/);
  }
  assert.throws(() => parseSettings([...REQUIRED, '--line-image=redis-8.0=a']), /is set by --redis-image/);
});

it('names the flag that is wrong', () => {
  assert.throws(() => parseSettings(REQUIRED.slice(1)), /--valkey-image: is required/);
  assert.throws(() => parseSettings([...REQUIRED, '--watch-namespace=a,b']), /--watch-namespace: .* one namespace/);
  assert.throws(() => parseSettings([...REQUIRED, '--workers=0']), /--workers/);
});
