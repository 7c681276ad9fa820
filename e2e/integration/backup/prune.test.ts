import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { pino } from 'pino';
import { MOST_REMOVED } from '../../../protocol/jobs.ts';
import { KEEP_ALL, OWNER } from '../support/jobs.ts';
import { listFolders, type Backup } from '../../../server/repository/backups/catalog.ts';
import { MANIFEST_NAME } from '../../../server/repository/backups/layout.ts';
import { clearLeftovers, prune } from '../../../server/repository/backups/prune.ts';
import { Shelf } from '../support/backup-fixtures.ts';

const log = pino({ level: 'silent' });
const KEEP_ONE = { owner: OWNER, retention: { ...KEEP_ALL, last: 1 }, pinned: [] };
const PREDECESSOR = { ...OWNER, uid: 'an-earlier-instance' };

function foldersOf(...backups: Backup[]): Set<string> {
  return new Set(backups.map(({ folder }) => folder));
}

describe('pruning a store', () => {
  it("removes only the owner's backups, though others share its name or its store", async () => {
    await using shelf = await Shelf.create();
    const owners = [PREDECESSOR, { ...OWNER, namespace: 'staging' }, { ...OWNER, name: 'orders-2' }];
    const others = await Promise.all(owners.flatMap((owner) => [shelf.add(0, { owner }), shelf.add(1, { owner })]));
    await shelf.store.write('orders/shop/backups/notes.txt', [Buffer.from('mine')]);
    const [old, fresh] = [await shelf.add(2), await shelf.add(3)];
    assert.deepEqual(await prune(shelf.store, KEEP_ONE, fresh, log), { removed: [old.manifest.id], warnings: [] });
    assert.deepEqual(await shelf.folders(), foldersOf(...others, fresh));
    assert.ok((await shelf.store.list('')).some(({ key }) => key.endsWith('notes.txt')));
  });

  it('spares a pinned backup, one that is being read and one of a newer format, but not an expired marker', async () => {
    await using shelf = await Shelf.create();
    const [pinned, read, newer, forgotten] = [
      await shelf.add(0),
      await shelf.add(1),
      await shelf.add(2),
      await shelf.add(3),
    ];
    await shelf.put(read, 'in-use-1', '', 14);
    await shelf.put(forgotten, 'in-use-1', '', 16);
    await shelf.put(newer, MANIFEST_NAME, JSON.stringify({ ...newer.manifest, format: 2 }));
    const fresh = await shelf.add(4);
    const pruning = await prune(shelf.store, { ...KEEP_ONE, pinned: [pinned.manifest.id] }, fresh, log);
    assert.deepEqual(pruning, { removed: [forgotten.manifest.id], warnings: [] });
    assert.deepEqual(await shelf.folders(), foldersOf(pinned, read, newer, fresh));
  });

  it('keeps the last backup with keys under a run of empty ones, and says so', async () => {
    await using shelf = await Shelf.create();
    const good = await shelf.add(0, { name: 'good' });
    await shelf.add(1, { keys: 0 });
    const fresh = await shelf.add(2, { keys: 0 });
    const { warnings } = await prune(shelf.store, KEEP_ONE, fresh, log);
    assert.deepEqual(await shelf.folders(), foldersOf(good, fresh));
    assert.match(warnings.join(), new RegExp(`holds no keys.* is good \\(id ${good.manifest.id}\\)`));
  });

  it('keeps the last backup before a flush although clients wrote again, until the data is back', async () => {
    await using shelf = await Shelf.create();
    const good = await shelf.add(0, { keys: 1000, name: 'good' });
    const { warnings } = await prune(shelf.store, KEEP_ONE, await shelf.add(1, { keys: 1 }), log);
    assert.match(warnings.join(), new RegExp(`holds 1 keys, and good \\(id ${good.manifest.id}\\) held 1000`));
    const later = await shelf.add(2, { keys: 5 });
    assert.deepEqual((await prune(shelf.store, KEEP_ONE, later, log)).warnings, []);
    assert.deepEqual(await shelf.folders(), foldersOf(good, later));

    await prune(shelf.store, KEEP_ONE, await shelf.add(3, { keys: 900 }), log);
    const last = await shelf.add(4, { keys: 900 });
    await prune(shelf.store, KEEP_ONE, last, log);
    assert.deepEqual(await shelf.folders(), foldersOf(last));
  });

  it('gives a damaged backup no place of a good one, and leaves it for a person', async () => {
    await using shelf = await Shelf.create();
    const [good, short, garbled, fresh] = [
      await shelf.add(0),
      await shelf.add(1),
      await shelf.add(2),
      await shelf.add(3),
    ];
    await shelf.put(short, 'data.rdb.zst', 'da');
    await shelf.put(garbled, MANIFEST_NAME, '{"format":');
    const { warnings } = await prune(shelf.store, { ...KEEP_ONE, retention: { ...KEEP_ALL, last: 2 } }, fresh, log);
    assert.deepEqual(await shelf.folders(), foldersOf(good, short, garbled, fresh));
    assert.match(warnings.join(), /is damaged, as are 1 more/);
  });

  it('keeps the new backup when a wrong clock has put an older one in the future', async () => {
    await using shelf = await Shelf.create();
    const [future, fresh] = [await shelf.add(1000), await shelf.add(1)];
    await prune(shelf.store, KEEP_ONE, fresh, log);
    assert.deepEqual(await shelf.folders(), foldersOf(future, fresh));
  });

  it('removes no more in one run than its result can name, oldest first', async () => {
    await using shelf = await Shelf.create();
    const old = await Promise.all(Array.from({ length: MOST_REMOVED + 1 }, (_, hour) => shelf.add(hour)));
    const fresh = await shelf.add(100);
    const ids = old.map(({ manifest }) => manifest.id);
    assert.deepEqual((await prune(shelf.store, KEEP_ONE, fresh, log)).removed, ids.slice(0, -1));
    assert.deepEqual((await prune(shelf.store, KEEP_ONE, fresh, log)).removed, ids.slice(-1));
  });

  it("clears what the owner's dead Jobs left, and nothing of a live one or of another owner", async () => {
    await using shelf = await Shelf.create();
    const finished = await shelf.add(0);
    const [dead, live, foreign] = [await shelf.add(1), await shelf.add(2), await shelf.add(3, { owner: PREDECESSOR })];
    for (const backup of [dead, live, foreign]) {
      await shelf.store.remove(`${backup.folder}/${MANIFEST_NAME}`);
      await shelf.put(backup, 'data.rdb.zst', 'half', 60);
      await shelf.put(backup, 'in-use-1', '', backup === live ? 0 : 60);
    }
    const copied = await shelf.add(4);
    await shelf.store.remove(`${copied.folder}/${MANIFEST_NAME}`);
    await clearLeftovers(shelf.store, await listFolders(shelf.store, OWNER), OWNER, `${live.folder}/in-use-1`, log);
    assert.deepEqual(await shelf.folders(), foldersOf(finished, live, foreign, copied));
  });
});
