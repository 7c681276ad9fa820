import assert from 'node:assert/strict';
import { it } from 'node:test';
import { MAX_REMOVED, resultSchema, type Result } from '../../protocol/jobs.ts';
import { newId } from '../repository/backups/layout.ts';
import { encodeResult } from './result.ts';

it('the largest results fit in a termination message, with every removed id', () => {
  const id = newId({ namespace: 'shop', name: 'orders', uid: 'uid' }, new Date());
  const removed = Array.from({ length: MAX_REMOVED }, () => id);
  const sizes = { keys: 2 ** 40, storedBytes: 2 ** 42, plainBytes: 2 ** 42 };
  const names = {
    id,
    name: 'n'.repeat(253),
    location: 'l'.repeat(1100),
    sha256: 'f'.repeat(64),
    engine: 'Valkey 8.1.1',
  };
  const backup = { ...sizes, ...names, takenAt: new Date().toISOString(), method: 'RDB', encrypted: true } as const;
  const results: Result[] = [
    { outcome: 'backedUp', backup, seconds: 1234.567, removed, warning: `Start ${'🔥"'.repeat(3000)}` },
    { outcome: 'failed', reason: 'StoreRefused', message: `Start ${'🔥"'.repeat(3000)}` },
  ];
  for (const result of results) {
    const text = encodeResult(result);
    assert.ok(Buffer.byteLength(text) <= 4096);
    assert.match(text, /"Start 🔥.*…"/);
    const read = resultSchema.parse(JSON.parse(text));
    if (read.outcome === 'backedUp') assert.deepEqual([read.backup, read.removed], [backup, removed]);
  }
});
