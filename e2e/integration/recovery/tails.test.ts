import assert from 'node:assert/strict';
import { appendFile, readdir, readFile, rm, truncate, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import * as fc from 'fast-check';
import {
  binaryValue,
  encodeCommand,
  logOf,
  nearlyALog,
  SEED,
  sourceOf,
  unitsOf,
  wholePrefix,
} from '../../../server/formats/testing/logs.ts';
import { inspectLog } from '../../../server/recovery/inspect.ts';
import { dropLine, killedInRewrite, offsetOfKey, rewrittenOnce } from '../support/histories.ts';
import { digestOf, ENGINES, valueOf, writeKeys } from '../support/recovery-volume.ts';

const TAILS: readonly { title: string; keys: number; tear: (log: string) => string }[] = [
  { title: 'cut inside a command', keys: 999, tear: (log) => log.slice(0, -7) },
  { title: 'cut inside a transaction', keys: 997, tear: (log) => log.slice(0, offsetOfKey(log, 999)) },
  { title: 'cut inside EXEC', keys: 997, tear: (log) => log.slice(0, offsetOfKey(log, 1000) - 1) },
  { title: 'followed by NULs', keys: 1000, tear: (log) => log + '\0'.repeat(600_000) },
  { title: 'with NULs over the end of its last value', keys: 999, tear: (log) => log.slice(0, -6) + '\0'.repeat(6) },
];

for (const engine of ENGINES) {
  const [simple, killed] = await Promise.all([rewrittenOnce(engine), killedInRewrite(engine)]);

  describe(engine.name, () => {
    test('undamaged files are left as they are', async () => {
      await using volume = await simple.copy();
      const before = await volume.digests();
      assert.deepEqual(await volume.start(await volume.seal()), { source: 'aof', keys: 1000 });
      assert.deepEqual([await volume.digests(), volume.reasons()], [before, []]);
    });

    for (const { title, keys, tear } of TAILS) {
      for (const stop of ['a crash', 'a clean shutdown']) {
        test(`a log ${title} after ${stop} starts with every complete write`, async () => {
          await using volume = await simple.copy();
          const path = volume.aof('2.incr.aof');
          const conditions = stop === 'a crash' ? {} : await volume.seal();
          await volume.edit(path, tear);
          const torn = await readFile(path);

          assert.deepEqual(await volume.start(conditions), { source: 'aof', keys });
          const end = (await readFile(path)).length;
          const cut = torn.subarray(end);
          assert.deepEqual(await volume.quarantined(), { [`appendonly.aof.2.incr.aof.from-${end}`]: digestOf(cut) });
          assert.deepEqual(volume.reasons(), [
            stop === 'a crash' || keys === 1000 ? 'TornTailRepaired' : 'AofShortened',
          ]);
          assert.match([...volume.repairs.values()][0]?.message ?? '', new RegExp(`The ${cut.length} bytes from`));

          await volume.run((client) => writeKeys(client, keys + 1, 1010));
          assert.deepEqual(await volume.start(), { source: 'aof', keys: 1010 });
        });
      }
    }

    test('a torn increment is repaired when the later one is empty, and is damage when it is not', async () => {
      await using volume = await killed.copy();
      await volume.edit(volume.aof('2.incr.aof'), (log) => log.slice(0, -3));
      assert.match((await volume.halts()).message, /2\.incr\.aof has lost its end.* about 401 commands/);
      await truncate(volume.aof('3.incr.aof'), 0);
      assert.deepEqual(await volume.start(), { source: 'aof', keys: 599 });
      assert.deepEqual(volume.reasons(), ['TornTailRepaired']);
    });

    test('a log that ends early on a boundary after a clean shutdown is a reported loss', async () => {
      await using volume = await killed.copy();
      const sealed = await volume.seal();
      await volume.edit(volume.aof('3.incr.aof'), (log) => log.slice(0, offsetOfKey(log, 901)));
      assert.deepEqual(await volume.start(sealed), { source: 'aof', keys: 900 });
      assert.deepEqual(volume.reasons(), ['AofShortened']);
    });

    test('an earlier increment that ends early on a boundary halts, since later writes follow the gap', async () => {
      await using volume = await killed.copy();
      const sealed = await volume.seal();
      await volume.edit(volume.aof('2.incr.aof'), (log) => log.slice(0, offsetOfKey(log, 501)));
      assert.equal((await volume.halts(sealed)).reason, 'AofDamaged');
      assert.deepEqual(await volume.start({ ...sealed, onCorruption: 'Truncate' }), { source: 'aof', keys: 500 });
    });

    test('a last increment that went with its line is a reported loss after a clean shutdown', async () => {
      await using volume = await killed.copy();
      const sealed = await volume.seal();
      await rm(volume.aof('3.incr.aof'));
      await volume.edit(volume.layout.manifest, dropLine('3.incr'));
      assert.deepEqual(await volume.start(sealed), { source: 'aof', keys: 600 });
      assert.deepEqual(volume.reasons(), ['AofShortened']);
    });

    test('a last command that looks torn in a file of the sealed size is damage', async () => {
      await using volume = await simple.copy();
      const sealed = await volume.seal();
      await volume.edit(volume.aof('2.incr.aof'), (log) =>
        log.replace(`$17\r\n${valueOf(1000)}`, `$97\r\n${valueOf(1000)}`),
      );
      assert.match((await volume.halts(sealed)).message, /was complete at the last clean shutdown/);
    });

    test('a torn value that holds commands is a tail where the sealed size vouches for its length', async () => {
      await using volume = await simple.copy();
      const commands = `\r\n${encodeCommand('FLUSHALL').toString().repeat(50)}`;
      await volume.run((client) => client.set('log', commands));
      const sealed = await volume.seal();
      await volume.edit(volume.aof('2.incr.aof'), (log) => log.slice(0, -100));
      assert.equal((await volume.halts()).reason, 'AofDamaged');
      assert.deepEqual(await volume.start(sealed), { source: 'aof', keys: 1000 });
    });

    for (const preamble of [true, false]) {
      test(`a torn single-file AOF ${preamble ? 'with' : 'without'} a preamble starts, twice`, async () => {
        await using volume = await simple.copy();
        const { aofDir, legacyAof, snapshot } = volume.layout;
        await rm(aofDir, { recursive: true });
        await writeFile(legacyAof, preamble ? await readFile(snapshot) : '');
        for (let number = preamble ? 301 : 1; number <= 320; number++) {
          await appendFile(legacyAof, encodeCommand('SET', `key:${number}`, valueOf(number)));
        }
        await volume.edit(legacyAof, (log) => log.slice(0, -5));
        assert.deepEqual(await volume.start(), { source: 'aof', keys: 319 });
        assert.deepEqual(await volume.start(), { source: 'aof', keys: 319 });
        assert.deepEqual(volume.reasons(), ['TornTailRepaired']);
      });
    }

    test('temporary files go, but not while the volume is halted', async () => {
      await using volume = await simple.copy();
      const { root, aofDir } = volume.layout;
      const sound = await volume.digests();
      for (const name of ['temp-12.rdb', 'temp-1700.12.rdb', 'temp-rewriteaof-9.aof', 'temp-rewriteaof-bg-9.aof']) {
        await writeFile(join(root, name), 'partial');
      }
      for (const name of ['incr', 'manifest']) await writeFile(join(aofDir, `temp-appendonly.aof.${name}`), 'partial');
      await volume.edit(volume.aof('2.incr.aof'), (log) => `junk${log}`);
      await volume.halts();
      await volume.edit(volume.aof('2.incr.aof'), (log) => log.slice(4));
      assert.deepEqual(await volume.start(), { source: 'aof', keys: 1000 });
      assert.deepEqual(await volume.digests(), sound);
      assert.deepEqual((await readdir(root)).toSorted(), ['appendonlydir', 'dump.rdb']);
    });
  });
}

test('a log cut at any byte, with or without NULs after, is a tail and keeps exactly its whole commands', async () => {
  const property = fc.property(unitsOf(binaryValue), fc.nat(), fc.nat(5000), async (units, cut, nuls) => {
    const log = logOf(units);
    const size = cut % (log.length + 1);
    const source = sourceOf(Buffer.concat([log.subarray(0, size), Buffer.alloc(nuls)]), 64);
    const { end, commands, fault } = await inspectLog(source, { from: 0, mayHaveHole: false });
    assert.deepEqual({ end, commands, fault }, { ...wholePrefix(units, size), fault: undefined });
  });
  await fc.assert(property, { seed: SEED, numRuns: 500 });
});

test('no change to one byte makes two or more commands pass for an unfinished write', async () => {
  const commands = ['SET a 1', 'MULTI', 'INCR a', 'INCR b', 'EXEC', 'SET b 0123456789', 'DEL a', 'DEL b'];
  const encoded = commands.map((command) => encodeCommand(...command.split(' ')));
  const log = Buffer.concat(encoded);
  const lastTwo = log.length - Buffer.concat(encoded.slice(-2)).length;
  for (let offset = 0; offset < lastTwo; offset++) {
    for (const byte of Buffer.from('09*$#\r\n\0X')) {
      const { end, fault } = await inspectLog(sourceOf(log.with(offset, byte), 500), { from: 0, mayHaveHole: false });
      assert.ok(fault !== undefined || end === log.length, `byte ${byte} at ${offset}`);
    }
  }
});

test('arbitrary bytes never make an inspection throw', async () => {
  const property = fc.property(nearlyALog, fc.boolean(), async (bytes, mayHaveHole) => {
    assert.ok((await inspectLog(sourceOf(bytes), { from: 0, mayHaveHole })).end <= bytes.length);
  });
  await fc.assert(property, { seed: SEED, numRuns: 1000 });
});
