import assert from 'node:assert/strict';
import { mkdtempSync } from 'node:fs';
import { readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { gzipSync } from 'node:zlib';
import { execa } from 'execa';
import { parse } from 'yaml';
import * as z from 'zod';
import { SWITCHOVER_ANNOTATION } from '../../crds/names.ts';
import { certificateFor, tlsSecret } from '../../operator/testing/certificates.ts';
import { backUp } from '../support/backups.ts';
import { eventually } from '../support/eventually.ts';
import { loseClaims } from '../support/faults/claim.ts';
import { RESTRICTED, useNamespace } from '../support/fixture.ts';
import { createInstance, type Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { regrouped } from '../support/members.ts';
import { installPlugin, Plugin } from '../support/plugin.ts';
import { newS3Store } from '../support/s3.ts';

const namespace = useNamespace('plugin', RESTRICTED);
const folder = mkdtempSync(join(tmpdir(), 'plugin-'));
const pkv = new Plugin(folder, namespace);
const SMALL = { size: '256Mi' };

after(() => rm(folder, { recursive: true }));

/** Garbles the log at that key, and has a new pod find it. */
async function damage(instance: Instance, pod: string, key: string) {
  const find = `log=$(grep -l 'value of ${key}' /data/appendonlydir/*.incr.aof); at=$(grep -abo 'value of ${key}' "$log" | cut -d: -f1)`;
  const garble = 'printf garbagegarbagegarbage | dd of="$log" bs=1 seek=$((at + 10)) conv=notrunc';
  await eventually(`${key} to be in the log`, () => namespace.exec(pod, 'server', ['sh', '-ec', `${find}; ${garble}`]));
  await namespace.deletePods([pod]);
  await eventually(`${pod} to halt`, async () => assert.match(JSON.stringify((await instance.get()).status), /Halted/));
  return pkv.fails(`repair ${instance.name}`, /Choose a repair option/);
}

async function assertNoSecretInArguments(instance: Instance) {
  const calls = await pkv.calls();
  assert.match(calls, new RegExp(`exec .*${instance.name}-\\d`));
  for (const secret of [await instance.password(), await namespace.secret(`${instance.name}-manager`, 'token')]) {
    assert.ok(!calls.includes(secret));
  }
}

describe('kubectl pkv', { concurrency: 2 }, () => {
  before(() => pkv.install());

  it('says how to go on after a lost volume with no backup, and accepts the loss', async () => {
    const notes = await createInstance(namespace, 'notes', { storage: SMALL });
    await writeKeys(notes.service, 'key');
    await pkv.fails('accept-loss notes --yes', /does not wait for lost data/);
    await loseClaims(notes, [notes.podName]);
    await notes.waitFor('Ready', 'False', { reason: 'DataLost' });
    await pkv.succeeds('accept-loss notes --dry-run');
    assert.match(await pkv.succeeds('status notes'), /There is no spec.backup to restore from/);
    const advice = await pkv.fails('repair notes', /Nothing was changed/);
    assert.match(advice, /There is no spec.backup to restore from.*To start empty/);

    await pkv.succeeds('accept-loss notes --yes');
    await notes.settled();
    assert.equal(await notes.service.send('DBSIZE'), 0);
  });

  it('shows the backup that is held after a lost volume, and releases it', async () => {
    const backup = { store: { volume: SMALL }, retention: { last: 1 } };
    const carts = await createInstance(namespace, 'carts', { storage: SMALL, backup });
    await writeKeys(carts.service, 'key');
    const last = await backUp(carts, 'carts-last');
    assert.match(await pkv.succeeds('release-hold carts'), /nothing to release/);
    await loseClaims(carts, [carts.podName]);
    const warned = async () => (await carts.get()).status?.warnings?.some(({ reason }) => reason === 'BackupsHeld');
    await eventually('the hold', async () => assert.ok(await warned()), { seconds: 180 });
    await carts.settled();

    const next = await backUp(carts, 'carts-next');
    assert.equal(next.removed, undefined);
    const listed = await pkv.succeeds('backups carts');
    assert.match(listed, /^carts-last .* Held: /m);
    assert.doesNotMatch(listed, /^carts-next .* Held: /m);
    assert.match(await pkv.succeeds('release-hold carts --yes'), /^Released/m);
    assert.ok(!(await warned()));
    assert.deepEqual((await backUp(carts, 'carts-after')).removed, [last.id, next.id]);
  });

  it('backs up, drills, exports, imports and restores', async () => {
    const orders = await createInstance(namespace, 'orders', { storage: SMALL, backup: { store: { volume: SMALL } } });
    await writeKeys(orders.service, 'key');
    assert.equal(await pkv.succeeds('cli pkv/orders', 'SET stage first\nGET key:7\n'), 'OK\nvalue of key:7');
    await pkv.fails('cli orders NONSENSE', /unknown command/);
    await pkv.fails('status order', /no PersistentKV "order".*It has .*orders/);
    const unsafe = await pkv.run('status orders --check');
    assert.match(unsafe.stdout, /AT RISK[^]*orders-0 +Primary +Serving +101 [^]*ALL data: there is no backup/);
    assert.equal(unsafe.code, 2);

    assert.match(await pkv.succeeds('backup orders --name first'), /^Backup first is verified: 101 keys/);
    assert.match(await pkv.succeeds('backups orders'), /^first +orders +Completed .* 101 /m);
    await orders.waitFor('BackedUp');
    assert.partialDeepStrictEqual(parse(await pkv.succeeds('drill orders -o yaml')), { passed: true, keys: 101 });
    assert.partialDeepStrictEqual(JSON.parse(await pkv.succeeds('status orders -o=json')), {
      lastBackup: { name: 'first' },
      lastDrill: { keys: 101 },
      lostVolume: { from: 'backup' },
      crash: { worst: 2 },
    });
    assert.match(await pkv.succeeds('status orders --as=may-view'), /Last backup +first[^]*NoLiveFigures: .*forbidden/);

    await orders.service.send('SET', 'stage', 'exported');
    await pkv.succeeds('export orders');
    await pkv.fails('export orders', /dump\.rdb exists/);
    await orders.service.send('SET', 'stage', 'live');
    const dump = await readFile(join(folder, 'dump.rdb'));
    await writeFile(join(folder, 'short.rdb'), dump.subarray(0, -20));
    await pkv.fails('import orders short.rdb --yes', /refused the import, and keeps its data/);
    await pkv.fails('import orders dump.rdb', /Pass --yes/);
    await pkv.fails('import orders short.rdb --dry-run', /refused the import, and keeps its data/);
    await pkv.succeeds('import orders dump.rdb --dry-run');
    await pkv.fails('restore orders --time 2020-01-01T00:00:00Z --dry-run', /has no archive/);
    await pkv.fails('restore orders --backup first --key-secret typo --dry-run', /Secret typo, which does not exist/);
    assert.partialDeepStrictEqual(JSON.parse(await pkv.succeeds('restore orders --latest --dry-run -o json')), {
      spec: { source: { backup: 'first' } },
    });
    assert.match(
      (await pkv.type('restore orders --latest', 'n\n')).stdout,
      /ALL data of orders \(101 keys now\)[^]*Nothing was changed/,
    );
    assert.deepEqual(await namespace.list('pkvrestore'), []);
    assert.equal(await orders.service.send('GET', 'stage'), 'live');

    await pkv.succeeds('import orders - --yes', gzipSync(dump));
    assert.equal(await pkv.succeeds('cli orders GET stage'), 'exported');
    const undone = await pkv.type('restore orders --undo', 'y\n');
    assert.equal(undone.code, 0);
    // On a terminal the question is wrapped.
    assert.match(undone.stdout.replaceAll('\r\n', ' '), /replaced \(101 keys, as of .* ago, at \d{4}-/);
    assert.equal(await pkv.succeeds('cli orders GET stage'), 'live');
    assert.match(
      await pkv.succeeds('restore orders --backup first --yes'),
      /To undo it, .*restore orders --undo --namespace=/,
    );
    assert.equal(await pkv.succeeds('cli orders GET stage'), 'first');
    await assertKeys(orders.local, 'key');

    const { cert, key } = await certificateFor('orders');
    await namespace.apply(tlsSecret(cert, key));
    await orders.patch({ tls: { secretName: 'kv-tls' } });
    await eventually('TLS', async () => assert.ok((await orders.get()).status?.tls));
    await pkv.succeeds('export orders dump.rdb --force');
    await pkv.succeeds('cli orders FLUSHALL');
    assert.match(await pkv.succeeds('import orders dump.rdb --yes'), /now holds 101 keys/);
    await assertNoSecretInArguments(orders);
  });

  it('takes a halted instance out of its halt, either way', async () => {
    const ledger = await createInstance(namespace, 'ledger', { engine: 'redis', storage: SMALL });
    await writeKeys(ledger.service, 'key');
    assert.match(await pkv.succeeds('repair ledger'), /nothing to repair/);
    assert.match(
      await damage(ledger, 'ledger-0', 'key:50'),
      /AofDamaged[^]*repair ledger --member=ledger-0 --truncate/,
    );
    assert.match(await pkv.succeeds('status ledger'), /NOT SERVING/);
    await pkv.fails('repair ledger --reclone --yes', /does not fit/);

    assert.match(
      await pkv.succeeds('repair ledger --truncate --save-to files.tar --yes'),
      /serves again\.\n.*quarantine/,
    );
    assert.equal((await ledger.get()).spec.persistence.aof.onCorruption, 'Halt');
    assert.match(await readFile(join(folder, 'files.tar'), 'latin1'), /garbage[^]*value of key:99/);
    await ledger.settled();
    assert.equal(await ledger.service.send('DBSIZE'), 50);

    await writeKeys(ledger.service, 'later');
    assert.match(await pkv.succeeds('cli ledger BGSAVE'), /Background saving/);
    await eventually('the snapshot', () => ledger.exec(['test', '-e', '/data/dump.rdb']));
    await damage(ledger, 'ledger-0', 'later:50');
    await pkv.succeeds('repair ledger --from-snapshot --dry-run');
    await pkv.succeeds('repair ledger --from-snapshot --yes');
    await assertKeys(ledger.local, 'key', 50);
    await assertKeys(ledger.local, 'later');
    assert.match(await pkv.succeeds('export ledger -'), /^REDIS\d{4}[^]*later:99/);
  });

  it('has the rights for a bench checked in a dry run', async () => {
    await pkv.succeeds('bench --dry-run');
    await pkv.fails('bench --dry-run --as=may-view', /forbidden/i);
  });

  it('switches over, and gives a halted replica a new copy', async () => {
    const pair = await createInstance(namespace, 'pair', { instances: 2, storage: SMALL });
    const former = await regrouped(pair);
    const primary = former === 'pair-0' ? 'pair-1' : 'pair-0';
    await pkv.succeeds('cli pair SET before switchover');
    await pkv.fails('switchover pair --dry-run --as=may-view', /forbidden/i);
    await pkv.succeeds('switchover pair --dry-run');
    assert.deepEqual(JSON.parse(await pkv.succeeds(`switchover pair --to ${primary} -o json`)), { former, primary });
    assert.equal(await regrouped(pair), primary);
    await writeKeys(pair.service, 'key');

    assert.match(await damage(pair, former, 'key:50'), new RegExp(`--member=${former} --reclone`));
    await pkv.succeeds('repair pair --reclone --dry-run');
    await pkv.succeeds('repair pair --reclone --yes');
    await regrouped(pair);
    assert.equal(await pkv.succeeds(`cli pair --member ${former} MGET before key:99`), 'switchover\nvalue of key:99');
    assert.match(await pkv.succeeds('status pair'), new RegExp(`${former} +Replica +InSync\\S* .*101 `));
  });

  it('asks before a switchover that leaves a gap in the archive, and only warns a script', async () => {
    // The Secret with the store's keys does not exist, so the archive fails.
    const backup = { store: { s3: newS3Store() }, continuous: {} };
    const gap = await createInstance(namespace, 'gap', { instances: 2, storage: SMALL, backup });
    const former = await regrouped(gap);
    await gap.waitFor('BackedUp', 'False', { reason: 'ArchiveFailing' });

    const declined = await pkv.type('switchover gap', 'n\n');
    assert.match(declined.stdout, /Warning: .*Nothing was changed/s);
    assert.equal(declined.code, 1);
    assert.equal((await gap.get()).metadata.annotations?.[SWITCHOVER_ANNOTATION], undefined);

    const scripted = await pkv.run('switchover gap');
    assert.match(scripted.stderr, /Warning: .*archive/s);
    assert.equal(scripted.code, 0);
    assert.notEqual(await regrouped(gap), former);
  });

  it('measures policies on scratch instances, and leaves nothing of them', async () => {
    const course = '--keys 5000 --rounds 2 --seconds 1 --size 512Mi';
    const findings: unknown = JSON.parse(
      await pkv.succeeds(`bench --policies rdb,always --rpo 1s ${course} --yes -o json`),
    );
    assert.partialDeepStrictEqual(findings, {
      cheapest: 'always',
      costs: [
        { policy: 'rdb', worstLoss: 60, misses: ['rpo'] },
        { policy: 'always', worstLoss: 0 },
      ],
    });
    const measured = z.number().positive();
    const spread = z.object({ least: measured, median: measured, most: measured });
    const cost = z.object({
      writesPerSecond: spread,
      p99Seconds: spread,
      forkPauseSeconds: measured,
      recoverySeconds: measured,
    });
    z.object({ costs: z.array(cost).length(2) }).parse(findings);
    assert.doesNotMatch(await namespace.kubectl(['get', 'pkv,jobs,pods,pvc,secrets', '--output=name']), /pkv-bench/);
  });

  it('installs from a git URL as one file, with no other package', async () => {
    const prefix = join(folder, 'from-git');
    await installPlugin(prefix, 'git');
    assert.deepEqual(await readdir(join(prefix, 'lib/node_modules/persistentkv')), [
      'LICENSE',
      'README.md',
      'dist',
      'package.json',
    ]);
    const { stdout } = await execa(join(prefix, 'bin/kubectl-pkv'), ['backups', '-n', 'kube-system', '-o', 'json']);
    assert.deepEqual(JSON.parse(stdout), { apiVersion: 'v1', kind: 'List', items: [] });
  });
});
