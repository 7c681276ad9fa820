import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { BackupStatus } from '../../crds/backup.ts';
import { ago } from '../../operator/testing/runs.ts';
import { instanceOf, NOW } from '../../operator/testing/scenes.ts';
import { chooseSource, type SourceFlags } from './source.ts';

const STORE = { s3: { bucket: 'backups' } };

it('restores the very backup that it names, and refuses at once what cannot work', () => {
  const backup = (name: string, instance: string, status: Partial<BackupStatus> = {}) => ({
    metadata: { name },
    spec: { instance },
    status: {
      phase: 'Completed',
      reason: '',
      message: '',
      id: `id-${name}`,
      keys: 5,
      takenAt: ago(600),
      ...status,
    } as const,
  });
  const backups = [
    backup('old', 'kv', { reason: 'Expired' }),
    backup('good', 'kv'),
    backup('bad', 'kv', { phase: 'Failed' }),
    backup('theirs', 'other'),
  ];
  const choose = (flags: SourceFlags) => chooseSource(flags, instanceOf({ backup: { store: STORE } }), backups, NOW);
  assert.deepEqual(choose({ latest: true }).source, { backup: 'good' });
  assert.deepEqual(choose({ backup: 'id-good' }).source, { backup: 'good' });
  assert.match(choose({ backup: 'theirs' }).description, /of the instance other \(5 keys, taken 10 min ago/);
  assert.throws(() => choose({ backup: 'old' }), /Retention has removed/);
  assert.throws(() => choose({ backup: 'bad' }), /is Failed/);
  assert.throws(() => choose({ backup: 'typo' }), /no backup "typo"/);
  assert.throws(() => choose({}), /exactly one/);
  assert.throws(() => choose({ latest: true, undo: true }), /exactly one/);
});

it('restores a moment of the archive, and says when it is in no window', () => {
  const archive = { reason: '', message: '', windows: [{ from: '2030-01-01T10:00:00Z', began: '' }] };
  const instance = { ...instanceOf({ backup: { store: STORE, continuous: {} } }), status: { archive } };
  const choose = (flags: SourceFlags) => chooseSource(flags, instance, [], NOW);
  assert.deepEqual(choose({ latest: true }).source, { latest: true });
  assert.deepEqual(choose({ beforeLastFlush: true }).source, { beforeLastFlush: true });
  assert.match(choose({ time: '2030-01-01 12:30:00+01:00' }).description, /\(30 min ago\)$/);
  assert.match(choose({ time: '2030-01-01T09:00:00Z' }).description, /OUTSIDE .*from 2030-01-01T10:00:00Z to now/);
  assert.throws(() => choose({ time: '2029-02-30T11:30:00Z' }), /not a time/);
  assert.throws(() => choose({ time: '2030-01-01T11:30:00' }), /offset/);
  assert.throws(() => choose({ time: '2030-01-01T12:30:00Z' }), /30 min in the future/);
});
