/** The commands against an engine that stalls or refuses them. A script stands in for kubectl. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdtempDisposable, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { it } from 'node:test';
import { execa } from 'execa';
import * as z from 'zod';
import type { SpecInput } from '../../crds/persistentkv.ts';
import { healthyReport, instanceOf } from '../../operator/testing/scenes.ts';
import type { Report } from '../../protocol/manager.ts';

const MAIN = join(import.meta.dirname, '../main.ts');

const KUBECTL = `#!/bin/sh
case "$*" in
  *port-forward*) echo "Forwarding from 127.0.0.1:$PORT -> 9121"; exec sleep 60;;
  *umask*) cat > /dev/null;;
  *exec*) echo 'AUTH failed: ERR max number of clients reached' >&2; exit 141;;
  *secret*) echo '{"metadata":{"name":"kv"},"data":{"password":"cA==","token":"dA=="}}';;
  *persistentkvs*) echo "$INSTANCE";;
  *) echo '{"items":[]}';;
esac`;

function pkv(fields: Partial<Report>, ...args: string[]): Promise<string> {
  return pkvWith({}, fields, args);
}

async function pkvWith(spec: Partial<SpecInput>, fields: Partial<Report>, args: string[]): Promise<string> {
  const instance = {
    ...instanceOf({ backup: { store: { volume: { size: '1Gi' } } }, ...spec }),
    status: { primary: 'kv-0', initialized: true },
  };
  const report = JSON.stringify({ ...healthyReport(instance), ...fields });
  await using manager = createServer((_request, response) => response.end(report)).listen(0, '127.0.0.1');
  await once(manager, 'listening');
  const { port } = z.object({ port: z.number() }).parse(manager.address());
  await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-plugin-'));
  await writeFile(join(folder.path, 'kubectl'), KUBECTL, { mode: 0o755 });
  await writeFile(join(folder.path, 'log.aof'), '*3\r\n$3\r\nSET\r\n$1\r\na\r\n$1\r\nb\r\n');
  const PATH = `${folder.path}${delimiter}${process.env.PATH}`;
  const env = { PATH, PORT: String(port), INSTANCE: JSON.stringify(instance) };
  const { exitCode, stderr } = await execa(process.execPath, [MAIN, ...args], { env, cwd: folder.path, reject: false });
  return `${exitCode} ${stderr}`;
}

it('fails a dry run while the engine could not be stopped', async () => {
  const stalled = (reason: string) => ({ serving: { ok: false, reason, message: 'Check the node.' } });
  const outcomes = await Promise.all([
    pkv(stalled('NotAnswering'), 'import', 'kv', 'log.aof', '--dry-run'),
    pkv(stalled('Busy'), 'restore', 'kv', '--latest', '--dry-run'),
  ]);
  for (const outcome of outcomes) assert.match(outcome, /^1 .*The dry run failed\. .*must stop.*Check the node\./);
});

it('gives the next step when every connection is in use', async () => {
  const full = { refusals: [{ reason: 'ConnectionsFull', message: 'Raise config.maxclients.' }] };
  const outcomes = await Promise.all([pkv(full, 'cli', 'kv', 'PING'), pkv(full, 'export', 'kv')]);
  for (const outcome of outcomes) assert.match(outcome, /^1 [^]*max number of clients[^]*Raise config\.maxclients\./);
});

it('warns of a gap in the archive, and does not call the data that it replaces unaffected', async () => {
  const archive = { ok: false, reason: 'ArchiveBehind', message: 'The store is slow.' };
  const outcome = await pkv({ archive }, 'import', 'kv', 'log.aof', '--dry-run');
  assert.match(outcome, /replaces ALL data[^]*leaves a gap in the archive/);
  assert.doesNotMatch(outcome, /not affected/);
});

it('replaces no data of a standby, and promotes none by accident', async () => {
  const run = (line: string) => pkvWith({ standby: { server: { host: 'east' } } }, {}, line.split(' '));
  const [restore, imported, promote] = await Promise.all([
    run('restore kv --latest --yes'),
    run('import kv log.aof --yes'),
    run('promote kv --back-archive --yes'),
  ]);
  for (const outcome of [restore, imported]) assert.match(outcome, /^1 error: kv is a standby.*kubectl pkv promote kv/);
  assert.match(promote, /^1 error: .*Name the source too/);
});
