import assert from 'node:assert/strict';
import { appendFile, mkdir, readdir, rm, rmdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { execa } from 'execa';
import type { Redis } from 'ioredis';
import { BACKUP_USER } from '../../../protocol/transfer.ts';
import { MiB } from '../../../server/io/sizes.ts';
import { infoOf, untilInfo, writeNoise, writeNumbers } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { LoopDisk } from '../support/loop-disk.ts';
import { Manager, PASSWORD } from '../support/manager.ts';
import { scrapeText, scrapeUntil, type Scrape } from '../support/scrape.ts';

const NEEDS_DISK = { skip: await LoopDisk.whyNot() };

async function assertClean(manager: Manager): Promise<string> {
  const input = await scrapeText(manager);
  await execa('promtool', ['check', 'metrics'], { input });
  return input;
}

async function fork(client: Redis, command: 'bgsave' | 'bgrewriteaof'): Promise<number> {
  await client[command]();
  await untilInfo(client, command === 'bgsave' ? 'rdb_bgsave_in_progress' : 'aof_rewrite_in_progress', '0');
  return Number(await infoOf(client, 'latest_fork_usec')) / 1e6;
}

function engineSeries(scrape: Scrape): string[] {
  return Object.keys(scrape).filter((name) => /^redis_|at_risk|headroom|_lag_|_next_/.test(name));
}

describe('metrics', { concurrency: 2 }, () => {
  for (const engine of ENGINES) {
    it(`${engine}: counts every fork between two scrapes, and shows no key, value or password`, async () => {
      await using manager = await Manager.serve({ engine, config: { 'rdb-key-save-delay': 300_000 } });
      const client = await manager.connect();
      await client.mset('secret-key', 'secret-value', 'b', 2, 'c', 3);
      await client.expire('b', 1000);
      await assert.rejects(client.eval('return redis.error_reply("secret-word went wrong")', 0));
      // The first was for the rewrite that began the AOF.
      const pauses = [Number(await infoOf(client, 'latest_fork_usec')) / 1e6];
      for (const command of ['bgsave', 'bgrewriteaof', 'bgsave'] as const) pauses.push(await fork(client, command));
      // As a backup does: a fork that writes no snapshot to the volume.
      const stream = ['-h', manager.host, '-p', String(manager.port), '--user', BACKUP_USER, '--rdb', '-'];
      await execa(`${engine}-cli`, stream, { env: { REDISCLI_AUTH: manager.token }, stdout: 'ignore' });
      pauses.push(Number(await infoOf(client, 'latest_fork_usec')) / 1e6);

      const seen = await scrapeUntil(manager, (scrape) => scrape['persistentkv_fork_pause_seconds_count'] === 5);
      assert.equal(
        seen['persistentkv_fork_pause_seconds_sum'],
        pauses.reduce((sum, pause) => sum + pause),
      );
      assert.equal(seen['persistentkv_fork_pause_longest_seconds'], Math.max(...pauses));
      assert.equal((await manager.report()).measured?.forkPause, Math.max(...pauses));
      assert.equal(seen['persistentkv_snapshot_duration_seconds_count'], 2);
      assert.equal(seen['persistentkv_rewrite_duration_seconds_count'], 2);
      assert.ok(Number(seen['persistentkv_snapshot_duration_seconds_sum']) > 0);
      assert.ok(Number(seen['persistentkv_fork_cow_peak_bytes']) >= Number(await infoOf(client, 'aof_last_cow_size')));
      assert.equal(seen['persistentkv_snapshot_size_bytes'], (await stat(manager.layout.snapshot)).size);
      assert.equal(seen['redis_aof_current_size_bytes'], Number(await infoOf(client, 'aof_current_size')));
      assert.deepEqual([seen['redis_db_keys{db="db0"}'], seen['redis_db_keys_expiring{db="db0"}']], [3, 1]);
      assert.equal(seen['redis_commands_total{cmd="mset"}'], 1);
      assert.doesNotMatch(await assertClean(manager), new RegExp(`secret-|${PASSWORD}`));
    });
  }

  it('follows the writes that a snapshot lacks, through a save that fails and one that succeeds', async () => {
    await using manager = await Manager.serve({ persistence: { mode: 'RDB' } });
    const client = await manager.connect();
    const idle = await scrapeUntil(manager, (scrape) => scrape['redis_up'] === 1);
    assert.deepEqual([idle['persistentkv_writes_at_risk_seconds'], idle['redis_db_keys{db="db0"}']], [0, 0]);
    assert.equal(idle['persistentkv_snapshot_interval_seconds'], 3600);

    await client.set('a', 1);
    // The child cannot rename its file onto a folder.
    await rm(manager.layout.snapshot, { force: true });
    await mkdir(manager.layout.snapshot);
    await fork(client, 'bgsave');
    const failed = await scrapeUntil(manager, (scrape) => scrape['persistentkv_fault{reason="SnapshotFailed"}'] === 1);
    assert.ok(Number(failed['persistentkv_snapshot_failures_total']) >= 1);
    assert.ok(Number(failed['persistentkv_writes_at_risk_seconds']) > 0);
    assert.equal(failed['redis_rdb_last_bgsave_status'], 0);

    await rmdir(manager.layout.snapshot);
    const saved = await scrapeUntil(manager, (scrape) => scrape['persistentkv_durable'] === 1);
    assert.deepEqual([saved['persistentkv_writes_at_risk_seconds'], saved['redis_rdb_last_bgsave_status']], [0, 1]);
  });

  it('answers with none of the figures of the engine while it is busy or frozen', async () => {
    await using manager = await Manager.serve({ config: { 'busy-reply-threshold': 50 } });
    const [client, otherClient] = [await manager.connect(), await manager.connect()];
    const pid = Number(await infoOf(client, 'process_id'));
    const assertBlank = async (): Promise<void> => {
      const scrape = await scrapeUntil(manager, (now) => now['redis_up'] === 0);
      assert.deepEqual(engineSeries(scrape), ['redis_up']);
      assert.ok(Number(scrape['persistentkv_volume_size_bytes']) > 0);
    };

    const script = assert.rejects(client.eval('while true do end', 0), /killed/);
    await assertBlank();
    await otherClient.script('KILL');
    await script;
    await scrapeUntil(manager, (scrape) => scrape['redis_up'] === 1);

    process.kill(pid, 'SIGSTOP');
    await assertBlank();
    process.kill(pid, 'SIGCONT');
    await scrapeUntil(manager, (scrape) => scrape['redis_up'] === 1);
  });

  it('tells of a repair at the first scrape, of the progress of a load, and of a halt', async () => {
    await using manager = await Manager.serve({});
    await writeNumbers(manager, 1, 20_000);
    await manager.kill();
    const name = (await readdir(manager.layout.aofDir)).find((file) => file.endsWith('.incr.aof'));
    const increment = join(manager.layout.aofDir, name ?? '');
    await appendFile(increment, '*3\r\n$3\r\nSET');
    await manager.setSpec({ config: { 'key-load-delay': 1000 } });
    const before = Date.now() / 1000;

    await manager.spawn();
    const loading = await scrapeUntil(manager, (scrape) => Number(scrape['persistentkv_load_progress_ratio']) > 0);
    assert.deepEqual([loading['redis_loading_dump_file'], loading['persistentkv_serving']], [1, 0]);
    assert.equal(loading['persistentkv_writes_at_risk_seconds'], undefined);
    assert.ok(Number(loading['persistentkv_last_repair_timestamp_seconds{reason="TornTailRepaired"}']) >= before);
    await assertClean(manager);

    await manager.kill();
    await appendFile(increment, 'garbage\r\n*1\r\n$4\r\nPING\r\n');
    await manager.spawn();
    const halted = await scrapeUntil(manager, (scrape) => scrape['persistentkv_halted'] === 1);
    assert.deepEqual(engineSeries(halted), ['redis_up']);
    assert.equal(halted['persistentkv_fault{reason="AofDamaged"}'], 1);
    await assertClean(manager);
  });

  it('says when the next rewrite stops fitting, and when writes are refused', NEEDS_DISK, async () => {
    await using disk = await LoopDisk.create();
    await using manager = await Manager.serve({}, disk.mount);
    await writeNoise(await manager.connect(), 4);
    await scrapeUntil(manager, (scrape) => scrape['persistentkv_next_rewrite_fits'] === 1);

    await disk.fill(3 * MiB);
    const tight = await scrapeUntil(manager, (scrape) => scrape['persistentkv_next_rewrite_fits'] === 0);
    const free = Number(tight['persistentkv_volume_size_bytes']) - Number(tight['persistentkv_volume_used_bytes']);
    assert.ok(free < 4 * MiB && Number(tight['persistentkv_next_rewrite_bytes']) >= 4 * MiB, JSON.stringify(tight));
    assert.equal(tight['persistentkv_writes_refused'], 0);

    await disk.fill();
    await scrapeUntil(manager, (scrape) => scrape['persistentkv_writes_refused'] === 1);
    await disk.free();
    await scrapeUntil(manager, (scrape) => scrape['persistentkv_next_rewrite_fits'] === 1);
  });
});
