import assert from 'node:assert/strict';
import { it } from 'node:test';
import { respell } from './spellings.ts';

it("reads kubectl's spellings, and leaves a command's own words alone", () => {
  const typed = ['restore', '-n=shop', '-o=json', '--dry-run=server', '--wait=false', '--', '-n=3'];
  assert.deepEqual(respell(typed), ['restore', '-n', 'shop', '-o', 'json', '--dry-run', '--no-wait', '--', '-n=3']);
});
