import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { findBackup } from '../../../server/repository/backups/catalog.ts';
import { MANIFEST_NAME } from '../../../server/repository/backups/layout.ts';
import { BackupFixtures } from '../support/backup-fixtures.ts';
import { OWNER } from '../support/jobs.ts';

const NEWEST = { instance: OWNER.name, namespace: OWNER.namespace, orElsewhere: true };

describe('finding a backup by the store alone', () => {
  it('finds the newest finished one, one by its id, and the newest of a name', async () => {
    await using fixtures = await BackupFixtures.create();
    const [first, second] = [await fixtures.add(0, { name: 'before' }), await fixtures.add(1, { name: 'before' })];
    await Promise.all([1, 2, 3, 4].map((tenth) => fixtures.add(2 + tenth / 36_000)));
    const newest = await fixtures.add(2 + 5 / 36_000, { owner: { ...OWNER, uid: 'made-again' } });
    await fixtures.store.remove(`${(await fixtures.add(3)).folder}/${MANIFEST_NAME}`);
    assert.deepEqual(await findBackup(fixtures.store, NEWEST), newest);
    assert.deepEqual(await findBackup(fixtures.store, { ...NEWEST, backup: first.manifest.id }), first);
    assert.deepEqual(await findBackup(fixtures.store, { ...NEWEST, backup: 'before' }), second);
    const message = new RegExp(
      `holds no backup after. The newest backups there are .*${newest.manifest.id.slice(0, 16)}`,
    );
    await assert.rejects(findBackup(fixtures.store, { ...NEWEST, backup: 'after' }), {
      reason: 'BackupNotFound',
      message,
    });
  });

  it('prefers its own namespace, takes the only other one, and does not guess between two', async () => {
    await using fixtures = await BackupFixtures.create();
    const live = await fixtures.add(5, { owner: { ...OWNER, namespace: 'live' } });
    assert.deepEqual(await findBackup(fixtures.store, NEWEST), live);
    await assert.rejects(findBackup(fixtures.store, { ...NEWEST, orElsewhere: false }), { reason: 'BackupNotFound' });
    await fixtures.add(6, { owner: { ...OWNER, namespace: 'staging' } });
    await assert.rejects(findBackup(fixtures.store, NEWEST), { reason: 'BackupAmbiguous', message: /live, staging/ });
    const own = await fixtures.add(0);
    assert.deepEqual(await findBackup(fixtures.store, NEWEST), own);
  });

  it('does not answer with older data when the newest manifest cannot be read', async () => {
    await using fixtures = await BackupFixtures.create();
    const [older, newest] = [await fixtures.add(0), await fixtures.add(1)];
    await fixtures.put(newest, MANIFEST_NAME, '{"format":2}');
    await assert.rejects(findBackup(fixtures.store, NEWEST), { reason: 'BackupTooNew', message: /format 2.*up to 1/ });
    const stored = { ...newest.manifest.stored, file: '../../elsewhere' };
    await fixtures.put(newest, MANIFEST_NAME, JSON.stringify({ ...newest.manifest, stored }));
    await assert.rejects(findBackup(fixtures.store, NEWEST), { reason: 'BackupDamaged' });
    assert.deepEqual(await findBackup(fixtures.store, { ...NEWEST, backup: older.manifest.id }), older);
  });
});
