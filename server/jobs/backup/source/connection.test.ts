import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdtempDisposable } from 'node:fs/promises';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { it } from 'node:test';
import { pino } from 'pino';
import { KiB } from '../../../io/sizes.ts';
import { parseOptions } from '../../../io/task.ts';
import { Connection } from './connection.ts';

/** The line that begins with `start`, which is buffered already when `rest` arrives. */
async function splitLine(start: string, rest: string, signal: AbortSignal): Promise<string> {
  await using dir = await mkdtempDisposable(join(tmpdir(), 'pkv-connection-'));
  const path = join(dir.path, 'engine.sock');
  await using server = createServer((socket) => {
    // The client may hang up with bytes unread.
    socket.on('error', () => socket.destroy());
    socket.once('data', () => socket.once('data', () => socket.write(rest)).write('+OK\r\n'));
  });
  await once(server.listen(path), 'listening');
  const engine = { name: 'valkey', version: '8.1.1', program: 'valkey-server' } as const;
  const context = { ...parseOptions([], {}), engine, log: pino({ enabled: false }), signal };
  using connection = await Connection.open(path, context);
  await using reader = connection.reader;
  reader.unread(Buffer.from(start));
  connection.send('SYNC');
  return await connection.line();
}

it('reads a split header that is followed by a full chunk of the snapshot', async (t) => {
  assert.equal(await splitLine('$10', `0000\r\n${'x'.repeat(100_000)}`, t.signal), '$100000');
});

it('gives up on a line that is too long, whether or not it ends', async (t) => {
  const start = 'x'.repeat(64 * KiB);
  await assert.rejects(splitLine(start, 'x', t.signal), { reason: 'InstanceUnreachable' });
  await assert.rejects(splitLine(start, 'x\r\n', t.signal), { reason: 'InstanceUnreachable' });
});
