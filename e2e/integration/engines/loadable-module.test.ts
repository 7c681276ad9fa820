/**
 * A real loadable module, in an image whose engine loads it at every start. Of Debian's RediSearch 1.2, only the
 * suggestion lists are used: its indexes crash today's engines.
 */
import assert from 'node:assert/strict';
import { appendFile, mkdtempDisposable, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { describe, it } from 'node:test';
import type { EngineName } from '../../../protocol/engine.ts';
import { ENGINES, MODULE_VARIABLE } from '../support/engines.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager } from '../support/manager.ts';
import { rewrite, TestVolume, VALKEY } from '../support/recovery-volume.ts';
import * as survival from '../support/survival.ts';

const MODULE = process.env[MODULE_VARIABLE];
const PLAIN_PATH = process.env.PATH ?? '';

const SUGGESTIONS: survival.Kind = {
  add: (client, item) => client.call('FT.SUGADD', 'suggestions', item, 1),
  items: async (client) => [await client.call('FT.SUGGET', 'suggestions', 'item')].flat(),
};

/** Until this is disposed of, the engine on PATH loads the module. So no two of these tests can run at once. */
async function imageWithModule(engine: EngineName): Promise<{ env: { PATH: string } } & AsyncDisposable> {
  const folder = await mkdtempDisposable(join(tmpdir(), 'pkv-image-'));
  const script = `#!/bin/sh
PATH=\${PATH#*${delimiter}}
[ "$1" = --version ] || set -- "$@" --loadmodule "${MODULE}"
exec ${engine}-server "$@"
`;
  await writeFile(join(folder.path, `${engine}-server`), script, { mode: 0o755 });
  process.env.PATH = folder.path + delimiter + PLAIN_PATH;
  return {
    env: { PATH: process.env.PATH },
    [Symbol.asyncDispose]() {
      process.env.PATH = PLAIN_PATH;
      return folder.remove();
    },
  };
}

/** A Job that has both engines on its PATH takes Valkey, so only one engine can be tested. */
const engine = 'valkey';
const skip = MODULE ? !ENGINES.includes(engine) : 'npm run test:engines installs RediSearch';

describe("a loadable module's data", { skip }, () => {
  it('survives a restart, and both methods of backup', async () => {
    await using image = await imageWithModule(engine);
    await survival.survivesRestartAndBackups(engine, SUGGESTIONS, image.env);
  });

  it('survives a failover, and a restore to a time', async () => {
    await using image = await imageWithModule(engine);
    await survival.survivesFailoverAndArchive(engine, SUGGESTIONS, image.env);
  });

  for (const [place, mode, says] of [
    ['log', 'AOF', /command FT\.SUGADD.*the module ft\./],
    ['base', 'AOF', /module type trietype0.*the module ft\./],
    ['snapshot', 'RDB', /dump\.rdb.*module type trietype0.*the module ft\./],
  ] as const) {
    it(`in the ${place} halts an engine without the module, and loads once that is back`, async () => {
      await using image = await imageWithModule(engine);
      await using manager = await Manager.serve({ persistence: { mode, aof: { onCorruption: 'Truncate' } } });
      await survival.add(manager, SUGGESTIONS, 'item-a');
      if (place === 'base') await rewrite(await manager.connect());
      await manager.stop();
      const volume = new TestVolume(VALKEY, manager.layout.root);
      // A torn write, which an engine that has the module would repair.
      if (mode === 'AOF') await appendFile(volume.aof(`${place === 'base' ? 2 : 1}.incr.aof`), '*3\r\n$3\r\nSE');
      const dataFiles = async () => Object.entries(await volume.digests()).filter(([path]) => !path.includes('state'));
      const before = await dataFiles();

      await manager.spawn({ PATH: PLAIN_PATH });
      const { durable } = await manager.until(({ serving }) => serving.reason === 'Halted');
      assert.equal(durable.reason, 'IncompatibleFormat');
      assert.match(durable.message, says);
      assert.deepEqual(await dataFiles(), before);
      await manager.stop();
      await manager.spawn(image.env);
      await manager.applied();
      await survival.assertItems(manager, SUGGESTIONS, 'item-a');
    });
  }

  it('is named by a drill and a restore that lack the module, and the instance keeps what it had', async () => {
    await using jobs = await Jobs.create(engine);
    await using target = await Manager.serve({});
    await (await target.connect()).set('kept', 'yes');
    {
      await using _image = await imageWithModule(engine);
      await using source = await Manager.serve({});
      await survival.add(source, SUGGESTIONS, 'item-a');
      await jobs.backUp(source);
    }
    assert.match((await jobs.fail(jobs.drillJobSpec())).message, /module type trietype0/);
    assert.match(
      (await jobs.fail(jobs.restoreJobSpec(target), target)).message,
      /module type trietype0.*spec\.modules/,
    );
    await target.applied();
    assert.deepEqual(await (await target.connect()).keys('*'), ['kept']);
  });
});
