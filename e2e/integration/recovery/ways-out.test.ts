/** Runs the commands of docs/recovery.md, as written, on the volume of a manager that has halted. */
import assert from 'node:assert/strict';
import { readFile, truncate } from 'node:fs/promises';
import { describe, test } from 'node:test';
import { execa } from 'execa';
import { garbleAt, rewrittenOnce } from '../support/histories.ts';
import { Manager, type PartialSpec } from '../support/manager.ts';
import { VALKEY, type TestVolume } from '../support/recovery-volume.ts';

const page = await readFile(new URL('../../../docs/recovery.md', import.meta.url), 'utf8');
const sound = await rewrittenOnce(VALKEY);

/** The block that follows these words, with the volume in place of the pod. The undamaged files play the user's copy. */
async function runBlockAfter(words: string, volume: TestVolume): Promise<void> {
  assert.ok(page.includes(words));
  const block = /```sh\n([^]*?)```/.exec(page.slice(page.indexOf(words)))?.[1] ?? assert.fail();
  const script = block.replace(/kubectl exec (-i )?orders-0 -c server -- /, '').replaceAll('/data', volume.layout.root);
  assert.doesNotMatch(script, /kubectl/);
  await execa('sh', ['-ec', script], { cwd: sound.layout.root });
}

async function assertRemedy(volume: TestVolume, spec: PartialSpec, words: string, keys: number): Promise<void> {
  await using manager = await Manager.create(spec, volume.layout.root);
  await manager.spawn();
  await manager.until(({ serving }) => serving.reason === 'Halted');
  await runBlockAfter(words, volume);
  await manager.applied();
  assert.equal(await (await manager.connect()).dbsize(), keys);
}

describe('the documented recovery', { concurrency: true }, () => {
  for (const [words, keys] of [
    ['Start from the snapshot', 300],
    ['An AOF, from the folder', 1000],
  ] as const) {
    test(`"${words}" ends a halt on a damaged AOF`, async () => {
      await using volume = await sound.copy();
      await volume.edit(volume.aof('2.incr.aof'), garbleAt(200));
      await assertRemedy(volume, {}, words, keys);
    });
  }

  test('"A snapshot, from" ends a halt on a damaged snapshot', async () => {
    await using volume = await sound.copy();
    await truncate(volume.layout.snapshot, 100);
    await assertRemedy(volume, { persistence: { mode: 'RDB' } }, 'A snapshot, from', 300);
  });
});
