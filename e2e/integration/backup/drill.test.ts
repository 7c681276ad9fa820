import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { FINAL_FAILURE_CODE } from '../../../protocol/jobs.ts';
import { alter } from '../../../server/formats/testing/damage.ts';
import { MANIFEST_NAME } from '../../../server/repository/backups/layout.ts';
import { writeNumbers } from '../support/data.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager } from '../support/manager.ts';

const CASES = [
  { engine: 'valkey', method: 'RDB', rdbPreamble: true },
  { engine: 'valkey', method: 'AOF', rdbPreamble: false },
  { engine: 'redis', method: 'AOF', rdbPreamble: true },
] as const;

describe('a drill', { concurrency: 2 }, () => {
  for (const { engine, method, rdbPreamble } of CASES) {
    it(`of ${engine} by ${method} allows for expired keys and for writes meanwhile, and notices missing keys`, async () => {
      const persistence = { mode: rdbPreamble ? 'Hybrid' : 'AOF', aof: { rdbPreamble } } as const;
      await using manager = await Manager.serve({ engine, persistence, config: { databases: '40' } });
      await using jobs = await Jobs.create(engine);
      await writeNumbers(manager, 1, 10);
      const client = await manager.connect();
      await client.select(30);
      // The engine removes overdue keys a sample at a time, so among many lasting ones most of these are backed up.
      const leases = client.pipeline();
      for (let n = 0; n < 20_000; n++) leases.set(`lease:${n}`, n, 'PX', n % 100 === 0 ? 1 : 3_600_000);
      await leases.exec();
      if (engine === 'redis') {
        await client.multi().hset('hash', 'a', 1).call('HPEXPIRE', 'hash', 200, 'FIELDS', 1, 'a').exec();
      }

      const stop = new AbortController();
      const writing = (async () => {
        for (let n = 0; !stop.signal.aborted; n++) await client.set(`meanwhile:${n}`, n);
      })();
      const { backup } = await jobs.backUp(manager, { method }).finally(() => stop.abort());
      await writing;
      const drilled = await jobs.drill();
      assert.deepEqual(drilled.backup, backup);
      assert.ok(drilled.keys > 19_811 && drilled.seconds > 0);

      const manifest = await jobs.manifestAt(backup.location);
      assert.ok(manifest.contents.keysWithTtl > 19_800, 'some overdue keys were backed up');
      assert.ok(manifest.contents.margin !== null);
      const excess = 1 + 2 * manifest.contents.margin + (engine === 'redis' ? 1 : 0);
      const contents = { ...manifest.contents, keys: manifest.contents.keys + excess };
      await using _lie = await alter(jobs.besides(backup.location, MANIFEST_NAME), () =>
        JSON.stringify({ ...manifest, contents }),
      );
      const { reason, code } = await jobs.fail(jobs.drillJobSpec());
      assert.deepEqual([reason, code, (await jobs.files()).length], ['DrillMismatch', FINAL_FAILURE_CODE, 2]);
    });
  }
});
