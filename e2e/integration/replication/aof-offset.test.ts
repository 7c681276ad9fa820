import assert from 'node:assert/strict';
import { truncate, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import type { Redis } from 'ioredis';
import { positionOfAof, writeMark } from '../../../server/manager/replication/aof-offset.ts';
import { incrementNameOf } from '../../../server/volume/layout.ts';
import { infoOf, untilInfo, untilLogged, writeNoise } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { Manager } from '../support/manager.ts';

const offsetOf = async (client: Redis) => Number(await infoOf(client, 'master_repl_offset'));
const SELECT_BYTES = 23;

for (const engine of ENGINES) {
  describe(`the end of the AOF of ${engine}`, () => {
    it('gives the offset of the stream, and never more', async () => {
      const config = { 'repl-ping-replica-period': 3600, 'aof-timestamp-enabled': 'yes' };
      await using manager = await Manager.serve({ engine, config });
      const { layout } = manager;
      const client = await manager.connect();
      // An engine counts bytes only once it has had a replica.
      void (await manager.connect()).call('SYNC').catch(() => {});
      await untilInfo(client, 'rdb_saves', '1');
      await untilInfo(client, 'rdb_bgsave_in_progress', '0');
      await client.set('first', 1);
      await untilLogged(client);
      const position = { history: 'h', term: 1, offset: await offsetOf(client), kind: 'live' } as const;
      const aofInfo = async () => ({
        aofBytes: Number(await infoOf(client, 'aof_current_size')),
        aofBuffered: 0,
        aofSettled: true,
      });
      const info = await aofInfo();
      const mark = (await writeMark(layout, position, info, undefined)) ?? assert.fail();
      // A manager that is slow to make its next mark counts this write all the same.
      await client.set('second', 1);
      assert.deepEqual(await writeMark(layout, position, info, mark), mark);
      const shortfall = async () => {
        await untilLogged(client);
        return (await offsetOf(client)) - ((await positionOfAof(layout, undefined))?.offset ?? NaN);
      };
      assert.equal(await shortfall(), 0);

      await client.multi().incr('n').expire('n', 100).exec();
      await client.eval("redis.call('rpush', 'list', 1) redis.call('spop', 'none') redis.call('incr', 'n')", 0);
      await client.blpop('none', 1.1);
      await writeNoise(client, 1);
      assert.equal(await shortfall(), 0);
      await client.select(1);
      await client.set('other', 1);
      assert.equal(await shortfall(), SELECT_BYTES);

      // What a rewrite has taken into the base is not counted.
      const inBase = (await offsetOf(client)) - position.offset;
      await client.bgrewriteaof();
      await untilInfo(client, 'aof_rewrite_in_progress', '0');
      await client.set('last', 1);
      assert.equal(await shortfall(), inBase);

      // A power cut can leave the AOF short of the mark, or the mark unwritten.
      const later = await writeMark(layout, { ...position, offset: await offsetOf(client) }, await aofInfo(), mark);
      await manager.kill();
      await truncate(join(layout.aofDir, incrementNameOf(later?.increment ?? 0)));
      assert.equal(await positionOfAof(layout, undefined), undefined);
      assert.equal((await positionOfAof(layout, mark))?.offset, position.offset);
      await writeFile(join(layout.records, 'offset'), Buffer.alloc(512));
      assert.equal((await positionOfAof(layout, mark))?.offset, position.offset);
    });
  });
}
