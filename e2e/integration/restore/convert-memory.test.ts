import assert from 'node:assert/strict';
import { dirname } from 'node:path';
import { it } from 'node:test';
import { readText } from '../../../server/io/files.ts';
import { MiB } from '../../../server/io/sizes.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager } from '../support/manager.ts';
import { FAR_OFF, startRedis } from '../support/redis-source.ts';

it(
  'converts 300 MiB in two keys, in a Job that stays under 200 MiB',
  { skip: process.platform !== 'linux' },
  async () => {
    await using redis = await startRedis({ rdbcompression: 'no' });
    await using valkey = await Manager.serve({ persistence: { mode: 'RDB' } });
    await using jobs = await Jobs.create();
    await redis.client.setrange('string', 150 * MiB, 'end');
    const fill = "for i = 1, 150 do redis.call('HSET', KEYS[1], i, string.rep('v', 1048576)) end";
    await redis.client.eval(fill, 1, 'hash');
    await redis.client.call('HPEXPIREAT', 'hash', FAR_OFF, 'FIELDS', 1, '7');
    const storeDir = dirname(await redis.save());
    const file = { kind: 'file', store: jobs.store, path: 'dump.rdb' } as const;
    const { child, ended } = await jobs.start(jobs.convertJobSpec(valkey, file, ['FieldTTLs']), valkey, { storeDir });
    let peak = 0;
    const watch = setInterval(() => {
      void readText(`/proc/${child.pid}/status`).then(
        (status) => (peak = Number(/VmHWM:\s+(\d+)/.exec(status ?? '')?.[1] ?? peak / 1024) * 1024),
        () => {},
      );
    }, 20);
    const { code, log } = await ended.finally(() => clearInterval(watch));
    assert.equal(code, 0, log);
    const client = await valkey.connect();
    assert.deepEqual([await client.getrange('string', -3, -1), await client.hlen('hash')], ['end', 150]);
    assert.ok(peak > 0 && peak < 200 * MiB, `The Job peaked at ${peak / MiB} MiB.`);
  },
);
