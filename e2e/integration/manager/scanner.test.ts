import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { rm } from 'node:fs/promises';
import { before, it } from 'node:test';
import { childrenOf } from '../../../server/engine/process.ts';
import { isAofRepairable } from '../../../server/manager/scanner/scanner.ts';
import { layoutOf } from '../../../server/volume/layout.ts';
import { shipped } from '../support/program.ts';
import { copyOfVolume } from '../support/released-volumes.ts';
import { until } from '../support/until.ts';

// The scanner is a fork of the running program.
before(async () => void (process.argv[1] = await shipped('manager')));

/** Reading its manifest never ends, as on a disk that hangs. */
async function hangingVolume() {
  const volume = await copyOfVolume('hybrid');
  await rm(layoutOf(volume.path).manifest);
  execFileSync('mkfifo', [layoutOf(volume.path).manifest]);
  return volume;
}

it('finds an undamaged AOF repairable', async () => {
  await using volume = await copyOfVolume('hybrid');
  assert.equal(await isAofRepairable(volume.path, 0), true);
});

it('does not trust an AOF that cannot be read in time, and ends the scanner', { timeout: 20_000 }, async () => {
  await using volume = await hangingVolume();
  const others = childrenOf(process.pid);
  assert.equal(await isAofRepairable(volume.path, 0, { withinMs: 500 }), false);
  await until(
    () => Promise.resolve(childrenOf(process.pid)),
    (children) => children.every((pid) => others.includes(pid)),
  );
});

it('gives no verdict when it is stopped', { timeout: 20_000 }, async () => {
  await using volume = await hangingVolume();
  await assert.rejects(isAofRepairable(volume.path, 0, { signal: AbortSignal.timeout(500) }), { name: 'AbortError' });
});
