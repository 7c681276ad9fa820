import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { mkdtempDisposable, readFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { findEngine } from '../../../server/engine/binary.ts';
import { cut, flipped } from '../../../server/formats/testing/damage.ts';
import { encodeCommand } from '../../../server/formats/testing/logs.ts';
import { createLog } from '../../../server/io/log.ts';
import { MiB } from '../../../server/io/sizes.ts';
import { drain } from '../../../server/io/streams/chunks.ts';
import { parseOptions } from '../../../server/io/task.ts';
import { DatabaseSizes } from '../../../server/repository/inspect/database-sizes.ts';
import { inspect } from '../../../server/repository/inspect/inspect.ts';
import { BareEngine } from '../support/bare-engine.ts';
import { ENGINES } from '../support/engines.ts';

async function snapshotOf(program: string, valueBytes: number): Promise<Buffer> {
  await using dir = await mkdtempDisposable(join(tmpdir(), 'pkv-inspect-'));
  await using engine = await BareEngine.start(program, dir.path, { databases: '100' });
  const client = await engine.loaded();
  assert.ok(client);
  await client.set('look-alike', Buffer.from([0xfe, 0, 0xfb, 9, 9]));
  await client.set('noise', randomBytes(valueBytes), 'EX', 1000);
  await client.select(99);
  await client.mset(Object.fromEntries(Array.from({ length: 70 }, (_, n) => [`key:${n}`, n])));
  await client.save();
  return await readFile(join(dir.path, 'dump.rdb'));
}

for (const name of ENGINES) {
  const engine = await findEngine(name);
  const job = {
    ...parseOptions([`--scratch=${tmpdir()}`], {}),
    engine,
    log: createLog(),
    signal: AbortSignal.timeout(120_000),
  };
  const [small, large] = await Promise.all([snapshotOf(engine.program, 10), snapshotOf(engine.program, 6 * MiB)]);

  describe(`inspecting a stream with the checker of ${name}`, () => {
    it('finds where the RDB ends and sees each command after it, however far the pipe ran ahead', async () => {
      const write = encodeCommand('SET', 'key', randomBytes(100_000));
      for (const [rdb, writes, size] of [
        [small, 0, 7],
        [small, 80, 65_536],
        [large, 1, 5 * MiB],
        [large, 80, 50_001],
      ] as const) {
        const whole = Buffer.concat([rdb, ...Array.from({ length: writes }, () => write)]);
        const offsets: number[] = [];
        const verdict = await inspect(cut(whole, [size]), job, ({ offset }) => offsets.push(offset));
        assert.equal(verdict.kind, 'valid');
        assert.deepEqual(
          [verdict.bytes, verdict.rdb?.bytes, verdict.rdb?.keys, verdict.rdb?.checksum],
          [whole.length, rdb.length, 72, true],
        );
        assert.deepEqual(
          offsets,
          Array.from({ length: writes }, (_, n) => rdb.length + n * write.length),
        );
      }
    });

    it('tells the size of each database, wherever the chunks end', async () => {
      const verdict = await inspect([small], job);
      assert.equal(verdict.kind, 'valid');
      for (const size of [1, 2, 3, 30, 1000]) {
        const sizes = new DatabaseSizes([0, 99]);
        await drain(sizes.pass(cut(small, [size])));
        assert.deepEqual(sizes.at(verdict.rdb?.databaseOffsets ?? []), [
          { index: 0, keys: 2, keysWithTtl: 1 },
          { index: 99, keys: 70, keysWithTtl: 0 },
        ]);
      }
    });

    it('refuses a flipped bit, a short RDB, and commands that are torn, open or garbled', async () => {
      const write = encodeCommand('SET', 'key', 'value');
      const cases: [Buffer[], RegExp][] = [
        [[flipped(large)], /check-rdb/],
        [[large.subarray(0, -3)], /check-rdb/],
        [[small, write, write.subarray(0, -1)], new RegExp(`ends inside .* ${small.length + write.length}$`)],
        [[write, encodeCommand('SET', 'key', randomBytes(5000)).subarray(0, 3000)], /ends inside/],
        [[encodeCommand('MULTI'), write], /ends inside .* 0$/],
        [[small, write, Buffer.alloc(9), write], /no valid command/],
      ];
      for (const [chunks, problem] of cases) {
        const verdict = await inspect(chunks, job);
        assert.equal(verdict.kind, 'damaged');
        assert.match(verdict.problem, problem);
      }
    });
  });
}
