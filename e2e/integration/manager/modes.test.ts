import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { cp, readdir, rm } from 'node:fs/promises';
import { describe, it } from 'node:test';
import { MODES } from '../../../crds/enums.ts';
import type { Mode } from '../../../protocol/manager.ts';
import { assertNumbers, infoOf, settingOf, untilInfo, writeNumbers } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { ENDLESS_FORKS, holdFork, SLOW_FORKS } from '../support/forks.ts';
import { Manager } from '../support/manager.ts';

// Every ordered pair of modes, once.
const TOUR: Mode[] = ['RDB', 'None', 'AOF', 'None', 'Hybrid', 'RDB', 'AOF', 'RDB', 'Hybrid', 'AOF', 'Hybrid', 'None'];

for (const engine of ENGINES) {
  const spec = (mode: Mode, config = {}) => ({ engine, persistence: { mode }, config });

  describe(`mode changes on ${engine}`, { concurrency: 3 }, () => {
    it('keep the data live in every direction, and it is on the disk once the change is applied', async () => {
      await using manager = await Manager.serve(spec('None'));
      const pairs = new Set(TOUR.map((mode, at) => `${TOUR.at(at - 1)} ${mode}`));
      assert.equal(pairs.size, MODES.length * (MODES.length - 1));
      for (const [at, mode] of TOUR.entries()) {
        await writeNumbers(manager, at * 10 + 1, at * 10 + 10);
        const client = await manager.connect();
        await manager.apply(spec(mode));
        assert.equal(await settingOf(client, 'appendonly'), mode === 'AOF' || mode === 'Hybrid' ? 'yes' : 'no');
        assert.equal(await settingOf(client, 'save'), mode === 'RDB' || mode === 'Hybrid' ? '3600 1' : '');
        assert.equal(existsSync(manager.layout.aofDir), mode === 'AOF' || mode === 'Hybrid');
        if (mode !== 'None') {
          await manager.kill();
          await manager.start();
        }
        await assertNumbers(manager, at * 10 + 10);
      }
    });

    it('keep the data when made while stopped, and never load a stale AOF', async () => {
      await using manager = await Manager.serve(spec('RDB'));
      const modes: Mode[] = ['AOF', 'RDB', 'Hybrid', 'RDB', 'AOF', 'None'];
      for (const [at, mode] of modes.entries()) {
        await writeNumbers(manager, at * 10 + 1, at * 10 + 10);
        assert.equal(await manager.stop(), 0);
        await manager.setSpec(spec(mode));
        await manager.start();
        await assertNumbers(manager, at * 10 + 10);
      }
    });

    for (const from of ['None', 'RDB'] as const) {
      for (const end of ['kill', 'stop'] as const) {
        it(`keep unsaved keys from ${from} through a ${end} in the first rewrite`, async () => {
          await using manager = await Manager.serve(spec(from));
          await writeNumbers(manager, 1, 100);
          const letGo = await holdFork(manager, 'rewrite', () => manager.setSpec(spec('AOF', SLOW_FORKS)));
          if (end === 'stop') await writeNumbers(manager, 101, 110).finally(letGo);
          await manager[end]();
          await manager.setSpec(spec('AOF'));
          await manager.start();
          await assertNumbers(manager, end === 'stop' ? 110 : 100);
        });
      }
    }

    it('keep every write through a kill in the snapshot that ends the AOF', async () => {
      await using manager = await Manager.serve(spec('AOF'));
      await writeNumbers(manager, 1, 200);
      const client = await manager.connect();
      await manager.setSpec(spec('RDB', ENDLESS_FORKS));
      await untilInfo(client, 'rdb_bgsave_in_progress', '1');
      await writeNumbers(manager, 201, 210);
      await manager.kill();
      await manager.setSpec(spec('RDB'));
      await manager.start();
      await assertNumbers(manager, 210);
    });

    it("never take a client's old snapshot for the first one", async () => {
      await using manager = await Manager.serve(spec('None'));
      const client = await manager.connect();
      await writeNumbers(manager, 1, 1);
      await client.bgsave();
      await untilInfo(client, 'rdb_bgsave_in_progress', '0');
      await writeNumbers(manager, 2, 1000);
      await manager.setSpec(spec('Hybrid', ENDLESS_FORKS));
      await untilInfo(client, 'rdb_bgsave_in_progress', '1');
      await manager.kill();
      await manager.start();
      await assertNumbers(manager, 0);
    });

    it('can be taken back half-way', async () => {
      await using manager = await Manager.serve(spec('RDB'));
      await writeNumbers(manager, 1, 100);
      const client = await manager.connect();
      await client.bgsave();
      await untilInfo(client, 'rdb_changes_since_last_save', '0');
      await manager.setSpec(spec('AOF', ENDLESS_FORKS));
      await untilInfo(client, 'aof_rewrite_in_progress', '1');
      assert.equal(await settingOf(client, 'save'), '3600 1', 'snapshots go on until the AOF is whole');
      await manager.apply(spec('RDB'));
      assert.equal(await infoOf(client, 'aof_enabled'), '0');
      await writeNumbers(manager, 101, 110);
      await manager.stop();
      await manager.start();
      await assertNumbers(manager, 110);
    });

    it('set aside an old AOF that turns up beside a newer snapshot', async () => {
      await using manager = await Manager.serve(spec('AOF'));
      const { aofDir, root, quarantine } = manager.layout;
      await writeNumbers(manager, 1, 10);
      await cp(aofDir, `${root}/old`, { recursive: true });
      await manager.apply(spec('RDB'));
      await writeNumbers(manager, 11, 50);
      await manager.stop();
      await cp(`${root}/old`, aofDir, { recursive: true });
      await manager.setSpec(spec('AOF'));
      await manager.start();
      await assertNumbers(manager, 50);
      assert.match((await readdir(quarantine)).join(), /stale-aof/);
    });

    it('start empty in mode None, with the last files in the quarantine', async () => {
      await using manager = await Manager.serve(spec('Hybrid'));
      await writeNumbers(manager, 1, 10);
      const { durable } = await manager.apply(spec('None'));
      assert.deepEqual([durable.ok, durable.reason], [false, 'PersistenceOff']);
      await manager.stop();
      await manager.setSpec(spec('Hybrid'));
      await manager.start();
      await assertNumbers(manager, 0);
      assert.match((await readdir(manager.layout.quarantine, { recursive: true })).join(), /incr\.aof/);
    });

    it('save at the stop when persistence was asked for a moment before it', async () => {
      await using manager = await Manager.serve(spec('None'));
      await writeNumbers(manager, 1, 10);
      await manager.setSpec(spec('Hybrid', { 'no-such-setting': 1 }));
      assert.equal(await manager.stop(), 0);
      await manager.setSpec(spec('Hybrid'));
      await manager.start();
      await assertNumbers(manager, 10);
    });

    it("load a bare engine's dump.rdb although the mode has an AOF", async () => {
      await using manager = await Manager.serve(spec('RDB'));
      await writeNumbers(manager, 1, 10);
      await manager.stop();
      await rm(manager.layout.records, { recursive: true });
      await manager.setSpec(spec('Hybrid'));
      await manager.start();
      await assertNumbers(manager, 10);
    });
  });
}
