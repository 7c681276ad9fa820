import assert from 'node:assert/strict';
import { readdir, readFile, rename, rm, symlink, truncate, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { describe, it } from 'node:test';
import * as z from 'zod';
import type { Origin } from '../../../protocol/jobs.ts';
import { exists } from '../../../server/io/files.ts';
import { heldDirOf } from '../../../server/volume/layout.ts';
import { Archiver, continuous, inArchive, nextSecond, restoreCopy } from '../support/archiver.ts';
import { contentOf } from '../support/content.ts';
import { assertNumbers, untilInfo, writeNoise, writeNumbers } from '../support/data.ts';
import { Jobs, OWNER } from '../support/jobs.ts';
import { LoopDisk } from '../support/loop-disk.ts';
import { Manager } from '../support/manager.ts';
import { scrapeUntil } from '../support/scrape.ts';
import { until } from '../support/until.ts';

const FIXTURE = join(import.meta.dirname, '../fixtures/archive/format-1');
const QUICK = { tick: 0.1, upkeep: 3600 };
const noDisks = await LoopDisk.whyNot();

async function segmentsIn(jobs: Jobs): Promise<string[]> {
  return (await jobs.files()).filter((file) => file.endsWith('.seg'));
}

async function rewrite(manager: Manager): Promise<void> {
  const client = await manager.connect();
  await until(() => client.bgrewriteaof(), Boolean);
  await untilInfo(client, 'aof_rewrite_in_progress', '0');
}

describe('the archive', { concurrency: 3 }, () => {
  it('names a segment that is missing or damaged, offers a time that works, and changes nothing', async () => {
    await using jobs = await Jobs.create();
    await using manager = await Manager.serve(continuous());
    await using archiver = await Archiver.beside(manager, jobs, { pace: QUICK });
    await archiver.windows('FirstStart');
    const client = await manager.connect();
    const numbersAt = new Map<string, number>();
    for (const number of [1, 2, 3]) {
      await nextSecond();
      // One transaction, and so one segment.
      await client.multi().rpush('numbers', number).set(`key:${number}`, `value ${number}`).exec();
      await archiver.caughtUp();
      numbersAt.set((await segmentsIn(jobs)).at(-1) ?? '', number);
    }
    await manager.kill();
    const [, middle = '', last = ''] = numbersAt.keys();
    await using target = await Manager.serve({});
    await writeNumbers(target, 1, 7);

    const refusal = async (file: string, content: Buffer | undefined, origin: Origin = jobs.origin()) => {
      const path = join(jobs.storeDir, file);
      const sound = await readFile(path);
      await (content ? writeFile(path, content) : rm(path));
      const { reason, message, code } = await jobs.fail(jobs.restoreJobSpec(target, origin), target);
      assert.deepEqual({ reason, code }, { reason: 'ArchiveDamaged', code: 3 }, message);
      assert.ok(message.includes(basename(file).replace(/\.zst$/, '')), message);
      await assertNumbers(target, 7);
      return { message, mend: () => writeFile(path, sound) };
    };
    const flipped = async (file: string, at: number) => {
      const bytes = await readFile(join(jobs.storeDir, file));
      return bytes.fill(
        (bytes.at(at) ?? 0) ^ 1,
        at < 0 ? bytes.length + at : at,
        (at < 0 ? bytes.length + at : at) + 1,
      );
    };
    const files = await jobs.files();
    const [base = '', head = ''] = [/\.zst$/, /lineage\.json$/].map((name) => files.find((file) => name.test(file)));
    await (await refusal(last, undefined)).mend();
    await (await refusal(middle, await flipped(middle, -3))).mend();
    await (await refusal(middle, await readFile(join(jobs.storeDir, last)))).mend();
    await (await refusal(base, await flipped(base, 20))).mend();
    await (await refusal(head, undefined)).mend();
    const { message, mend } = await refusal(last, await flipped(last, 40));
    const drill = await jobs.fail({ ...jobs.drillJobSpec(), archive: true });
    assert.equal(drill.reason, 'ArchiveDamaged');
    assert.match(drill.message, /No backup loaded either/);

    // The second of the last valid write is not known to be complete, so the offer is its start.
    const offered = /The last good time is (\S+):/.exec(message)?.[1];
    assert.ok(offered, message);
    const { keys } = await jobs.restore(target, inArchive(jobs, offered));
    assert.ok(keys === 2 || keys === 3, `${keys} keys`);
    await assertNumbers(target, keys - 1);
    await writeNumbers(target, keys, 7);
    await mend();
    await refusal(middle, undefined, inArchive(jobs));
  });

  it('undoes a flush in place, refuses what no window covers, and starts a lineage at each break', async () => {
    await using jobs = await Jobs.create();
    await using manager = await Manager.serve(continuous());
    await using archiver = await Archiver.beside(manager, jobs, { pace: QUICK });
    const [first] = await archiver.windows('FirstStart');
    await writeNumbers(manager, 1, 10);
    const fail = (time?: string) => jobs.fail(jobs.restoreJobSpec(manager, inArchive(jobs, time)), manager);
    const [early, noFlush] = await Promise.all([fail('2001-02-03 04:05:06+05:30'), fail()]);
    assert.match(early.message, /^No window covers 2001-02-02T22:35:06Z\. The archive covers \S+ to \S+\. /);
    assert.ok(early.message.includes(first?.from ?? '?'), early.message);
    assert.deepEqual([early.reason, noFlush.reason], ['TimeNotCovered', 'NoFlush']);

    // A restore that is rolled back begins no lineage.
    await writeFile(join(jobs.storeDir, 'bad.aof'), '*3\r\n$6\r\nRENAME\r\n$1\r\na\r\n$1\r\nb\r\n');
    const bad = jobs.restoreJobSpec(manager, { kind: 'file', store: jobs.store, path: 'bad.aof' });
    assert.match((await jobs.fail(bad, manager)).message, /Nothing was replaced/);
    await manager.until((report) => report.serving.ok);
    await archiver.caughtUp();

    // The Job has the archiver catch up, so it needs no wait.
    await (await manager.connect()).flushall();
    await writeNumbers(manager, 11, 12);
    assert.match((await jobs.restore(manager, inArchive(jobs))).point?.note ?? '', /just before the FLUSHALL at 2/);
    await assertNumbers(manager, 10);
    await archiver.windows('FirstStart', 'Restore');

    // A power cut takes back bytes that were shipped, and the engine writes as many others in their place.
    const increment = join(manager.layout.aofDir, 'appendonly.aof.1.incr.aof');
    await writeNumbers(manager, 11, 20);
    const { length } = await readFile(increment);
    await writeNumbers(manager, 90, 99);
    await archiver.caughtUp();
    await archiver.kill();
    await manager.kill();
    await truncate(increment, length);
    await manager.start();
    await writeNumbers(manager, 21, 40);
    await archiver.start();
    await archiver.windows('FirstStart', 'Restore', 'Diverged');

    await manager.kill();
    await writeFile(increment, '*3\r\n$3\r\nSET\r\n', { flag: 'a' });
    await manager.start();
    await archiver.windows('FirstStart', 'Restore', 'Diverged', 'Repair');

    await manager.apply({ persistence: { mode: 'RDB' } });
    await writeNumbers(manager, 41, 50);
    await manager.apply(continuous());
    await archiver.windows('FirstStart', 'Restore', 'Diverged', 'Repair', 'ArchiveResumed');

    // A pod that is stopped hands over its last writes, and the archiver then ends by itself.
    await archiver.caughtUp();
    await writeNumbers(manager, 51, 60);
    archiver.signal('SIGTERM');
    assert.equal(await manager.stop(), 0);
    await archiver.ended();
    const drilled = (await jobs.run({ ...jobs.drillJobSpec(), archive: true })).result;
    assert.partialDeepStrictEqual(drilled, { outcome: 'replayed', keys: 61 });

    // A halted instance still tells what it can be restored to.
    await rm(manager.layout.aofDir, { recursive: true });
    await Promise.all([manager.spawn(), archiver.start()]);
    const { archive } = await manager.until(
      (report) => report.serving.reason === 'Halted' && !!report.archive?.windows,
    );
    assert.deepEqual(
      archive?.windows?.map(({ to }) => to !== undefined),
      [true, true, true, true, true],
    );
    const uncertain = await fail();
    assert.equal(uncertain.reason, 'FlushUncertain');
    assert.match(uncertain.message, /^Writes after \S+ may be missing.* is the FLUSHALL at 2/);
    await jobs.restore(manager);
    await assertNumbers(manager, 60);
  });

  it('keeps its times right under a new owner of the volume, and after the clock was ahead', async () => {
    await using jobs = await Jobs.create();
    await using manager = await Manager.serve(continuous());
    await using earlier = await Archiver.beside(manager, jobs, { pace: QUICK, owner: { ...OWNER, uid: 'deleted' } });
    await earlier.windows('FirstStart');
    await writeNumbers(manager, 1, 3);
    const time = await nextSecond();
    await writeNumbers(manager, 4, 5);
    await rewrite(manager);
    await earlier.caughtUp();
    await earlier.kill();
    await using archiver = await Archiver.beside(manager, jobs, { pace: QUICK });
    await archiver.windows('FirstStart', 'NewOwner');

    // What an engine leaves that wrote while its clock was an hour ahead.
    const stamp = `#TS:${Math.floor(Date.now() / 1000) + 3600}\r\n`;
    await writeFile(join(manager.layout.aofDir, 'appendonly.aof.2.incr.aof'), stamp, { flag: 'a' });
    const untimed = (await archiver.windows('FirstStart', 'NewOwner', 'ClockStepped')).at(-1);
    assert.ok(Date.parse(untimed?.from ?? '') > Date.now());
    assert.match((await manager.report()).archive?.message ?? '', /clock jumped back/);
    const refused = await jobs.fail(jobs.restoreJobSpec(manager, inArchive(jobs, await nextSecond())), manager);
    assert.match(refused.message, /clock had jumped back/);

    // A new engine stamps again, and the stamp from the future cuts nothing off.
    await manager.stop();
    await manager.start();
    await archiver.windows('FirstStart', 'NewOwner', 'ClockStepped', 'ClockStepped');
    await writeNumbers(manager, 6, 8);
    const later = await nextSecond();
    await writeNumbers(manager, 9, 10);
    await jobs.restore(manager, inArchive(jobs, later));
    await assertNumbers(manager, 8);
    await jobs.restore(manager, inArchive(jobs, time));
    await assertNumbers(manager, 3);
  });

  it('merges, renews its base, keeps just the window, leaves another instance of the same name alone, and idles cheaply', async () => {
    await using jobs = await Jobs.create();
    await jobs.fillStoreFrom(join(FIXTURE, 'store'));
    const foreign = await jobs.files();
    const owner = { ...OWNER, uid: 'a later instance of that name' };
    await using manager = await Manager.serve(continuous());
    await using archiver = await Archiver.beside(manager, jobs, {
      owner,
      pace: { tick: 0.05, heartbeat: 0.2, upkeep: 0.5 },
    });
    await archiver.caughtUp();
    const own = async () => (await jobs.files()).filter((file) => !foreign.includes(file));
    const firstBase = (await own()).filter((file) => file.includes('/base-'));
    assert.equal(firstBase.length, 2);

    const writes: { sent: number; acknowledged: number }[] = [];
    const writeOn = async () => {
      const sent = Date.now();
      await writeNumbers(manager, writes.length + 1, writes.length + 1);
      writes.push({ sent, acknowledged: Date.now() });
      return own();
    };
    const hasMerged = async (files: string[]) => {
      const contents = await Promise.all(
        files.map((file) => readFile(join(jobs.storeDir, file), 'latin1').catch(() => '')),
      );
      return contents.some((content) => content.split('{"format":1').length > 2);
    };
    await until(async () => hasMerged(await writeOn()), Boolean);
    await manager.apply(continuous({}, '3s'));
    await until(writeOn, (files) => !files.some((file) => firstBase.includes(file) || file.includes('/log-00000001-')));
    await archiver.caughtUp();
    assert.deepEqual(
      (await jobs.files()).filter((file) => foreign.includes(file)),
      foreign,
    );

    const LOG = 'persistentkv_archive_log_bytes_total';
    const NEWEST = 'persistentkv_archive_newest_timestamp_seconds';
    const before = await scrapeUntil(manager, (scrape) => scrape[NEWEST] !== undefined);
    const after = await scrapeUntil(manager, (scrape) => (scrape[NEWEST] ?? 0) > (before[NEWEST] ?? 0) + 0.5);
    assert.equal(after[LOG], before[LOG]);
    assert.equal(after['persistentkv_archive_failures_total'], 0, archiver.log.join('\n'));

    // The first second of the window, with the archiver stopped at a moment when it keeps up.
    await scrapeUntil(manager, (scrape) => (scrape[NEWEST] ?? 0) * 1000 > Date.now() - 1000);
    archiver.signal('SIGKILL');
    const first = Math.ceil(Date.now() / 1000 - 3) * 1000;
    await using target = await Manager.serve({});
    const jobSpec = jobs.restoreJobSpec(target, inArchive(jobs, new Date(first).toISOString()));
    const { result, log } = await jobs.run({ ...jobSpec, owner }, target);
    assert.equal(result?.outcome, 'restored', log);
    const count = await (await target.connect()).llen('numbers');
    assert.ok((writes[count - 1]?.sent ?? 0) < first && (writes[count]?.acknowledged ?? Infinity) >= first);
    await assertNumbers(target, count);
  });

  it('drops what it holds before the disk fills, and records the gap', { skip: noDisks }, async () => {
    await using disk = await LoopDisk.create();
    await using jobs = await Jobs.create();
    await using manager = await Manager.serve(continuous({ persistence: { mode: 'AOF' } }), disk.mount);
    const store = `${jobs.storeDir}.real`;
    const leadStoreTo = async (path: string) => {
      await symlink(path, `${jobs.storeDir}.next`);
      await rename(`${jobs.storeDir}.next`, jobs.storeDir);
    };
    await rename(jobs.storeDir, store);
    await leadStoreTo(store);
    await using archiver = await Archiver.beside(manager, jobs, { pace: QUICK });
    await archiver.windows('FirstStart');
    const client = await manager.connect();

    // A file in its place makes every write to the store fail.
    await writeFile(`${store}.file`, '');
    await leadStoreTo(`${store}.file`);
    for (let count = 0; count < 9; count++) await writeNoise(client, 1);
    const { archive } = await manager.until((report) => report.archive?.reason === 'ArchiveFailing');
    assert.match(archive?.message ?? '', /^Could not write orders\/shop\/archive\//);
    assert.ok(archive?.windows?.[0]?.to);
    await rewrite(manager);
    const scrape = await scrapeUntil(manager, (found) => {
      return 'persistentkv_archive_lineage_start_timestamp_seconds{reason="Gap"}' in found;
    });
    assert.equal(scrape['persistentkv_archive_failing'], 1);
    assert.ok((scrape['persistentkv_archive_lag_seconds'] ?? 0) > 5);
    assert.equal(await exists(heldDirOf(manager.layout)), false);
    assert.equal((await readdir(manager.layout.aofDir)).length, 3);

    await writeNumbers(manager, 1, 5);
    await leadStoreTo(store);
    await archiver.windows('FirstStart', 'Gap');
    await archiver.caughtUp();
    assert.partialDeepStrictEqual((await jobs.run({ ...jobs.drillJobSpec(), archive: true })).result, { keys: 22 });
  });

  it('in format 1 still restores', async () => {
    await using jobs = await Jobs.create();
    await jobs.fillStoreFrom(join(FIXTURE, 'store'));
    await using target = await Manager.serve({});
    assert.equal((await jobs.fail(jobs.restoreJobSpec(target), target)).reason, 'WrongKey');
    await jobs.setKeys(await readFile(join(FIXTURE, 'identity.txt'), 'utf8'));
    const recorded: unknown = JSON.parse(await readFile(join(FIXTURE, 'content.json'), 'utf8'));
    const { time, atTime, beforeLastFlush, latest } = z.looseObject({ time: z.string() }).parse(recorded);
    for (const [origin, content] of [
      [inArchive(jobs, time), atTime],
      [inArchive(jobs), beforeLastFlush],
      [jobs.origin(), latest],
    ] as const) {
      await restoreCopy(jobs, target, origin);
      assert.deepEqual(JSON.parse(JSON.stringify(await contentOf(target))), content);
    }
  });
});
