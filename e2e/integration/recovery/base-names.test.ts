/** Redis names a base by the setting at the end of its rewrite, and writes it by the setting at the start. */
import assert from 'node:assert/strict';
import { appendFile, readFile, truncate } from 'node:fs/promises';
import { test } from 'node:test';
import { untilInfo } from '../support/data.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager } from '../support/manager.ts';
import { REDIS, TestVolume, writeKeys } from '../support/recovery-volume.ts';

/** Base 2 holds 100 keys, and increment 2 ten more. */
async function switchedInRewrite(from: string, to: string): Promise<TestVolume> {
  const volume = await TestVolume.create(REDIS);
  await volume.run(
    async (client) => {
      await writeKeys(client, 1, 100);
      // The engine sees the end of its fork only between commands, and these two arrive together.
      await client.pipeline().bgrewriteaof().config('SET', 'aof-use-rdb-preamble', to).exec();
      await untilInfo(client, 'aof_rewrite_in_progress', '0');
      await writeKeys(client, 101, 110);
    },
    { 'aof-use-rdb-preamble': from },
  );
  return volume;
}

for (const [from, to, base, start] of [
  ['no', 'yes', '2.base.rdb', /^\*/],
  ['yes', 'no', '2.base.aof', /^REDIS/],
] as const) {
  test(`Redis starts on a ${base} of the other kind, and halts if that is cut short`, async () => {
    await using volume = await switchedInRewrite(from, to);
    const content = await readFile(volume.aof(base), 'latin1');
    assert.match(content, start);
    await using cut = await volume.copy();
    await appendFile(volume.aof('2.incr.aof'), '*3\r\n$3\r\nSE');
    assert.deepEqual(await volume.start(), { source: 'aof', keys: 110 });

    await truncate(cut.aof(base), content.length - 5);
    assert.equal((await cut.halts()).reason, 'AofDamaged');
  });
}

test('a base of commands that is named as an RDB is backed up, and drilled', async () => {
  await using volume = await switchedInRewrite('no', 'yes');
  await using manager = await Manager.serve({ engine: 'redis', persistence: { mode: 'AOF' } }, volume.layout.root);
  await using jobs = await Jobs.create('redis');
  assert.match(await readFile(volume.aof('2.base.rdb'), 'latin1'), /^\*/);
  await jobs.backUp(manager, { method: 'AOF' });
  assert.equal((await jobs.drill()).keys, 110);
});
