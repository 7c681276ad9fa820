import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createConnection } from 'node:net';
import { join } from 'node:path';
import { it } from 'node:test';
import { findEngine } from '../../../server/engine/binary.ts';
import { countOf } from '../../../server/engine/info.ts';
import { onEmptyEngine } from '../../../server/engine/trial.ts';
import { createLog } from '../../../server/io/log.ts';
import { Port } from '../../../server/manager/tls/port.ts';
import { Manager } from '../support/manager.ts';

it('opens again after a command to close it has timed out, and then taken effect', async () => {
  await using place = await Manager.create({});
  const binary = await findEngine('valkey');
  const request = { binary, dir: join(place.runDir, 'engine'), settings: {}, subject: 'a port' };
  await onEmptyEngine(request, async (engine) => {
    await engine.client.set({ bind: place.host });
    const options = { runDir: place.runDir, enginePort: place.port };
    const port = new Port({ engine, configSource: { credentials: {} }, options, statusStore: {}, log: createLog() });
    await port.open();
    const pid = countOf(String(await engine.client.call('INFO', 'server')), 'process_id');
    process.kill(pid, 'SIGSTOP');
    await assert.rejects(port.close(), /timed out/);
    process.kill(pid, 'SIGCONT');

    assert.equal(await port.open(), true);
    await engine.client.call('PING');
    const socket = createConnection(place.port, place.host);
    await once(socket, 'connect');
    socket.destroy();
  });
});
