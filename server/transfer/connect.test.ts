import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdtempDisposable, writeFile } from 'node:fs/promises';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { it } from 'node:test';
import { pino } from 'pino';
import { TRUST_FILE } from '../../protocol/tls.ts';
import { parseOptions } from '../io/task.ts';
import { ManagerClient } from './manager-client.ts';

it('gives up a connection that does not open long before a silent one, so as to try again', async (t) => {
  // It never answers the TLS greeting, as the address of a pod that is gone never answers at all.
  await using server = createServer((socket) => void socket.resume());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const bound = server.address();
  assert.ok(bound !== null && typeof bound === 'object');
  await using dir = await mkdtempDisposable(join(tmpdir(), 'pkv-trust-'));
  await writeFile(join(dir.path, TRUST_FILE), JSON.stringify({ certificates: [], plain: false }));

  const options = parseOptions([`--trust=${dir.path}`, `--manager-port=${bound.port}`, '--connect=0.2'], {});
  const engine = { name: 'valkey', version: '8.1.1', program: 'valkey-server' } as const;
  const signal = AbortSignal.any([t.signal, AbortSignal.timeout(options.silenceMs / 2)]);
  const client = new ManagerClient('127.0.0.1', { ...options, engine, log: pino({ enabled: false }), signal });
  await assert.rejects(client.json({ method: 'GET', route: '/', refusal: 'Refused' }), {
    reason: 'InstanceUnreachable',
    remedy: 'waiting',
    message: /did not open in 0\.2 s/,
  });
});
