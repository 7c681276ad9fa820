import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import type { Mode } from '../../protocol/manager.ts';
import { crash } from '../support/faults/container.ts';
import { freezeFork } from '../support/faults/fork.ts';
import { useNamespace } from '../support/fixture.ts';
import { createInstance, ENGINES, type Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';

const namespace = useNamespace('modes');

async function changeMode(instance: Instance, mode: Mode) {
  await instance.patch({ persistence: { mode } });
  await instance.settled();
}

async function changeModeWhileStopped(instance: Instance, mode: Mode) {
  await instance.whileStopped(() => instance.patch({ persistence: { mode } }));
  await instance.settled();
}

/** With `always`, a kill may lose nothing. So whatever it does lose, the AOF never held. */
async function assertAofHolds(instance: Instance, ...prefixes: string[]) {
  await writeKeys(instance.service, 'last');
  await crash(instance);
  await instance.settled();
  for (const prefix of [...prefixes, 'last']) await assertKeys(instance.service, prefix);
}

describe('a change of mode keeps every key', { concurrency: true }, () => {
  for (const engine of ENGINES) {
    async function withKeys(name: string, mode: Mode, config = {}) {
      const persistence = { mode, aof: { appendfsync: 'always' as const } };
      const instance = await createInstance(namespace, `${engine}-${name}`, { engine, persistence, config });
      await writeKeys(instance.service, 'first');
      return instance;
    }

    describe(`on ${engine}`, { concurrency: false }, () => {
      it('from RDB to AOF while running', async () => {
        const instance = await withKeys('running', 'RDB');
        const runId = await instance.runId();
        await changeMode(instance, 'AOF');
        assert.equal(await instance.runId(), runId);
        await assertAofHolds(instance, 'first');
      });

      it('from RDB to AOF while stopped', async () => {
        const instance = await withKeys('stopped', 'RDB');
        await changeModeWhileStopped(instance, 'AOF');
        await assertAofHolds(instance, 'first');
      });

      it('from RDB to AOF with a kill in the first rewrite', async () => {
        const instance = await withKeys('killed', 'RDB', { 'rdb-key-save-delay': 20_000 });
        await freezeFork(instance, 'rewrite', () => instance.patch({ persistence: { mode: 'AOF' } }));
        assert.doesNotMatch(await instance.exec(['ls', '/data/appendonlydir']), /^appendonly\.aof\.manifest$/m);
        await instance.waitFor('PolicyApplied', 'False', { reason: 'Applying' });

        await crash(instance);
        await instance.settled();
        await assertKeys(instance.service, 'first');
        assert.deepEqual(await instance.service.config('appendonly'), { appendonly: 'yes' });
        assert.doesNotMatch(await instance.exec(['ls', '/data', '/data/appendonlydir']), /^temp-/m);
      });

      it('when the AOF goes off and comes on again, without loading the stale one', async () => {
        const instance = await withKeys('stale', 'Hybrid');
        await instance.service.send('SET', 'deleted', 'only in the old AOF');
        await changeMode(instance, 'RDB');
        assert.deepEqual(await instance.service.config('appendonly'), { appendonly: 'no' });
        await instance.service.send('DEL', 'deleted');
        await writeKeys(instance.service, 'second');

        await changeModeWhileStopped(instance, 'Hybrid');
        await assertAofHolds(instance, 'first', 'second');
        assert.equal(await instance.service.send('GET', 'deleted'), null);
      });

      it('through all four modes in one run of the engine', async () => {
        const tour = [
          { mode: 'None', appendonly: 'no', save: '' },
          { mode: 'RDB', appendonly: 'no', save: '3600 1' },
          { mode: 'Hybrid', appendonly: 'yes', save: '3600 1' },
          { mode: 'None', appendonly: 'no', save: '' },
          { mode: 'AOF', appendonly: 'yes', save: '' },
        ] as const;
        const instance = await withKeys('tour', 'AOF');
        const runId = await instance.runId();
        for (const [stop, { mode, ...settings }] of tour.entries()) {
          await changeMode(instance, mode);
          assert.deepEqual(await instance.service.config('appendonly', 'save'), settings, mode);
          await instance.waitFor('Durable', mode === 'None' ? 'False' : 'True');
          await writeKeys(instance.service, `stop-${stop}`);
        }
        assert.equal(await instance.runId(), runId);
        await assertAofHolds(instance, 'first', ...tour.map((_, stop) => `stop-${stop}`));
      });
    });
  }
});
