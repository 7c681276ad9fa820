import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdir } from 'node:fs/promises';
import { createConnection } from 'node:net';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { assertNumbers, infoOf, untilInfo, writeNumbers } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { Manager, PASSWORD } from '../support/manager.ts';
import { QUICKLY_BUSY, scriptAfterPause } from '../support/scripts.ts';
import { restore, snapshotOfNumbers } from '../support/transfer.ts';
import { until } from '../support/until.ts';

const SPEC = { persistence: { mode: 'RDB' }, config: QUICKLY_BUSY } as const;

async function assertWritesResume(manager: Manager, endScript?: () => Promise<void>) {
  if (endScript) await manager.until(({ serving }) => serving.reason === 'Busy');
  await endScript?.();
  await manager.until(({ serving }) => serving.ok);
  const client = await manager.connect();
  let reply: unknown;
  client.set('probe', 'x').then((answer) => (reply = answer), String);
  await until(
    async () => reply,
    (answer) => answer === 'OK',
    10,
  );
  await assertNumbers(manager, 7);
}

describe('a script that starts just after writes are paused', { concurrency: true }, () => {
  for (const engine of ENGINES) {
    it(`fails a restore, and writes resume when it ends, on ${engine}`, async () => {
      const snapshot = await snapshotOfNumbers(engine, 50);
      await using manager = await Manager.serve({ engine, ...SPEC });
      await writeNumbers(manager, 1, 7);
      const endScript = await scriptAfterPause(manager);
      const { phase, message } = await restore(manager, 'blocked', 'rdb', snapshot);
      assert.deepEqual([phase, /nothing was replaced.*BUSY/.test(message)], ['Failed', true]);
      await assertWritesResume(manager, endScript);
    });
  }

  it('holds back a restart, and writes resume when it ends', async () => {
    await using manager = await Manager.serve(SPEC);
    await writeNumbers(manager, 1, 7);
    const endScript = await scriptAfterPause(manager);
    await manager.setSpec({ ...SPEC, config: { ...SPEC.config, databases: 20 } });
    await assertWritesResume(manager, endScript);
  });
});

describe('a last snapshot that fails after the engine has waited for a replica', { concurrency: true }, () => {
  for (const engine of ENGINES) {
    it(`fails a restore, and ${engine} goes on with the data in its memory`, async () => {
      const snapshot = await snapshotOfNumbers(engine, 50);
      await using manager = await Manager.serve({ engine, ...SPEC, config: { 'shutdown-timeout': 1 } });
      const client = await manager.connect();
      // It never confirms anything.
      const replica = createConnection(manager.port, manager.host).on('error', () => {});
      replica.write(`AUTH "${PASSWORD}"\r\n`);
      await once(replica, 'data');
      replica.resume().write('SYNC\r\n');
      await untilInfo(client, 'connected_slaves', '1');
      await writeNumbers(manager, 1, 7);
      await mkdir(join(manager.layout.root, `temp-${await infoOf(client, 'process_id')}.rdb`));
      assert.match((await restore(manager, 'unsaved', 'rdb', snapshot)).message, /refused to shut down/);
      await assertWritesResume(manager);
    });
  }
});
