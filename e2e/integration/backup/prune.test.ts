import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { pino } from 'pino';
import { MAX_REMOVED } from '../../../protocol/jobs.ts';
import { listFolders, type Backup } from '../../../server/repository/backups/catalog.ts';
import { MANIFEST_NAME } from '../../../server/repository/backups/layout.ts';
import { clearLeftovers, prune } from '../../../server/repository/backups/prune.ts';
import { BackupFixtures } from '../support/backup-fixtures.ts';
import { KEEP_ALL, OWNER } from '../support/jobs.ts';

const log = pino({ level: 'silent' });
const KEEP_ONE = { owner: OWNER, retention: { ...KEEP_ALL, last: 1 }, pinned: [] };
const PREDECESSOR = { ...OWNER, uid: 'an-earlier-instance' };

function foldersOf(...backups: Backup[]): Set<string> {
  return new Set(backups.map(({ folder }) => folder));
}

describe('pruning a store', () => {
  it("removes only the owner's backups, though others share its name or its store", async () => {
    await using fixtures = await BackupFixtures.create();
    const owners = [PREDECESSOR, { ...OWNER, namespace: 'staging' }, { ...OWNER, name: 'orders-2' }];
    const others = await Promise.all(
      owners.flatMap((owner) => [fixtures.add(0, { owner }), fixtures.add(1, { owner })]),
    );
    await fixtures.store.write('orders/shop/backups/notes.txt', [Buffer.from('mine')]);
    const [old, fresh] = [await fixtures.add(2), await fixtures.add(3)];
    assert.deepEqual(await prune(fixtures.store, KEEP_ONE, fresh, log), { removed: [old.manifest.id], warnings: [] });
    assert.deepEqual(await fixtures.folders(), foldersOf(...others, fresh));
    assert.ok((await fixtures.store.list('')).some(({ key }) => key.endsWith('notes.txt')));
  });

  it('spares a pinned backup, one that is being read and one of a newer format, but not an expired marker', async () => {
    await using fixtures = await BackupFixtures.create();
    const [pinned, read, newer, forgotten] = [
      await fixtures.add(0),
      await fixtures.add(1),
      await fixtures.add(2),
      await fixtures.add(3),
    ];
    await fixtures.put(read, 'in-use-1', '', 14);
    await fixtures.put(forgotten, 'in-use-1', '', 16);
    await fixtures.put(newer, MANIFEST_NAME, JSON.stringify({ ...newer.manifest, format: 2 }));
    const fresh = await fixtures.add(4);
    const pruning = await prune(fixtures.store, { ...KEEP_ONE, pinned: [pinned.manifest.id] }, fresh, log);
    assert.deepEqual(pruning, { removed: [forgotten.manifest.id], warnings: [] });
    assert.deepEqual(await fixtures.folders(), foldersOf(pinned, read, newer, fresh));
  });

  it('keeps the last backup with keys under a run of empty ones, and says so', async () => {
    await using fixtures = await BackupFixtures.create();
    const good = await fixtures.add(0, { name: 'good' });
    await fixtures.add(1, { keys: 0 });
    const fresh = await fixtures.add(2, { keys: 0 });
    const { warnings } = await prune(fixtures.store, KEEP_ONE, fresh, log);
    assert.deepEqual(await fixtures.folders(), foldersOf(good, fresh));
    assert.match(warnings.join(), new RegExp(`holds no keys.* is good \\(id ${good.manifest.id}\\)`));
  });

  it('keeps the last backup before a flush although clients wrote again, until the data is back', async () => {
    await using fixtures = await BackupFixtures.create();
    const good = await fixtures.add(0, { keys: 1000, name: 'good' });
    const { warnings } = await prune(fixtures.store, KEEP_ONE, await fixtures.add(1, { keys: 1 }), log);
    assert.match(warnings.join(), new RegExp(`holds 1 key, and good \\(id ${good.manifest.id}\\) held 1000`));
    const later = await fixtures.add(2, { keys: 5 });
    assert.deepEqual((await prune(fixtures.store, KEEP_ONE, later, log)).warnings, []);
    assert.deepEqual(await fixtures.folders(), foldersOf(good, later));

    await prune(fixtures.store, KEEP_ONE, await fixtures.add(3, { keys: 900 }), log);
    const last = await fixtures.add(4, { keys: 900 });
    await prune(fixtures.store, KEEP_ONE, last, log);
    assert.deepEqual(await fixtures.folders(), foldersOf(last));
  });

  it('gives a damaged backup no place of a good one, and leaves it for a person', async () => {
    await using fixtures = await BackupFixtures.create();
    const [good, short, garbled, fresh] = [
      await fixtures.add(0),
      await fixtures.add(1),
      await fixtures.add(2),
      await fixtures.add(3),
    ];
    await fixtures.put(short, 'data.rdb.zst', 'da');
    await fixtures.put(garbled, MANIFEST_NAME, '{"format":');
    const { warnings } = await prune(fixtures.store, { ...KEEP_ONE, retention: { ...KEEP_ALL, last: 2 } }, fresh, log);
    assert.deepEqual(await fixtures.folders(), foldersOf(good, short, garbled, fresh));
    assert.match(warnings.join(), /is damaged, as are 1 more/);
  });

  it('keeps the new backup when a wrong clock has put an older one in the future', async () => {
    await using fixtures = await BackupFixtures.create();
    const [future, fresh] = [await fixtures.add(1000), await fixtures.add(1)];
    await prune(fixtures.store, KEEP_ONE, fresh, log);
    assert.deepEqual(await fixtures.folders(), foldersOf(future, fresh));
  });

  it('removes no more in one run than its result can name, oldest first', async () => {
    await using fixtures = await BackupFixtures.create();
    const old = await Promise.all(Array.from({ length: MAX_REMOVED + 1 }, (_, hour) => fixtures.add(hour)));
    const fresh = await fixtures.add(100);
    const ids = old.map(({ manifest }) => manifest.id);
    assert.deepEqual((await prune(fixtures.store, KEEP_ONE, fresh, log)).removed, ids.slice(0, -1));
    assert.deepEqual((await prune(fixtures.store, KEEP_ONE, fresh, log)).removed, ids.slice(-1));
  });

  it("clears what the owner's dead Jobs left, and nothing of a live one or of another owner", async () => {
    await using fixtures = await BackupFixtures.create();
    const finished = await fixtures.add(0);
    const [dead, live, foreign] = [
      await fixtures.add(1),
      await fixtures.add(2),
      await fixtures.add(3, { owner: PREDECESSOR }),
    ];
    for (const backup of [dead, live, foreign]) {
      await fixtures.store.remove(`${backup.folder}/${MANIFEST_NAME}`);
      await fixtures.put(backup, 'data.rdb.zst', 'half', 60);
      await fixtures.put(backup, 'in-use-1', '', backup === live ? 0 : 60);
    }
    const copied = await fixtures.add(4);
    await fixtures.store.remove(`${copied.folder}/${MANIFEST_NAME}`);
    await clearLeftovers(
      fixtures.store,
      await listFolders(fixtures.store, OWNER),
      OWNER,
      `${live.folder}/in-use-1`,
      log,
    );
    assert.deepEqual(await fixtures.folders(), foldersOf(finished, live, foreign, copied));
  });
});
