import assert from 'node:assert/strict';
import { dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { execa } from 'execa';
import { withoutMark } from '../../../plugin/dump/mark.ts';
import { SEND_SNAPSHOT } from '../../../plugin/dump/send-snapshot.ts';
import { ENGINE_SOCKET } from '../../../protocol/manager.ts';
import type { Manager } from './manager.ts';

/** Runs the script of `kubectl pkv export`, as in a pod whose image holds this program. */
export async function exportFrom({ runDir, token }: Manager, program: string, password = token): Promise<Buffer> {
  const args = ['-ec', SEND_SNAPSHOT, 'pkv', program, join(runDir, ENGINE_SOCKET)];
  const env = { PATH: `${dirname(process.execPath)}:${process.env.PATH}` };
  const { stdout, stderr } = await execa('sh', args, {
    input: `${password}\n`,
    env,
    encoding: 'buffer',
    timeout: 60_000,
  });
  const ending = { bytes: 0, whole: false };
  const dump = await buffer(withoutMark(Readable.from([Buffer.from(stdout)]), ending));
  assert.ok(ending.whole);
  assert.match(Buffer.from(stderr).toString(), new RegExp(`success after ${dump.length} bytes`));
  return dump;
}
