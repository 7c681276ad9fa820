import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Engine } from '../../crds/lines.ts';
import { carryEngine } from './engine.ts';

function targetOf(name: Engine, version: string, wanted?: Engine): string {
  const server = { release: { name, version }, usedMemory: 0, keys: 0, replicas: 0 };
  const old = { settings: new Map(), users: [], passwords: [], disabledCommands: [], modules: [], notes: [], server };
  const { fields, notes } = carryEngine(old, wanted);
  return `${fields.engine} ${fields.version}${notes.length > 0 ? ', with a note' : ''}`;
}

it('chooses the earliest line that reads the old data', () => {
  assert.equal(targetOf('valkey', '8.1.3'), 'valkey 8.1');
  assert.equal(targetOf('valkey', '7.2.5'), 'valkey 8.1, with a note');
  assert.equal(targetOf('valkey', '9.0.1'), 'valkey 9');
  assert.equal(targetOf('redis', '6.2.7'), 'redis 8.0, with a note');
  assert.equal(targetOf('redis', '8.10.0'), 'redis 8');
  assert.equal(targetOf('redis', '7.2.4', 'valkey'), 'valkey 8.1, with a note');
  assert.throws(() => targetOf('redis', '7.4.0', 'valkey'), /cannot follow Redis 7\.4\.0.*convert/);
  assert.throws(() => targetOf('valkey', '9.0.0', 'redis'), /cannot follow Valkey 9/);
});
