import assert from 'node:assert/strict';
import { glob, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { it } from 'node:test';
import { StateFile } from '../../../server/volume/state-file.ts';
import { assertNumbers, writeNumbers } from '../support/data.ts';
import type { Manager } from '../support/manager.ts';
import { TestCluster } from '../support/test-cluster.ts';

const FUTURE_HEADER = 'REDIS0079';

/** Makes a stopped member's files those of a release that does not exist yet. Answers their base. */
async function ageForward({ layout }: Manager, history?: string): Promise<Buffer> {
  const stateFile = new StateFile(layout);
  await stateFile.load();
  await stateFile.update({ writer: { name: stateFile.state.writer?.name ?? assert.fail(), version: '99.0.0' } });
  if (history) await stateFile.updateMembership({ history });
  const [path = assert.fail('no base')] = await Array.fromAsync(glob(join(layout.aofDir, '*.base.rdb')));
  const base = await readFile(path);
  base.write(FUTURE_HEADER, 'latin1');
  await writeFile(path, base);
  return base;
}

function keptBases({ layout }: Manager): Promise<string[]> {
  return Array.fromAsync(glob(join(layout.quarantine, '*-newer-engine-*/appendonlydir/*.base.rdb')));
}

it("sets aside a later release's files and copies the primary, unless they are of other data", async () => {
  await using cluster = await TestCluster.serve({ instances: 2 });
  const [replica = assert.fail()] = cluster.replicas;
  await writeNumbers(cluster.primary, 1, 50);
  await replica.stop();
  const base = await ageForward(replica);
  await writeNumbers(cluster.primary, 51, 60);
  await replica.spawn();
  await cluster.settled();
  await assertNumbers(replica, 60);
  const [kept = assert.fail('nothing was kept')] = await keptBases(replica);
  assert.deepEqual(await readFile(kept), base);
  assert.ok((await replica.report()).incidents.some(({ reason }) => reason === 'NewerFilesKept'));

  await replica.stop();
  await ageForward(replica, 'another');
  await replica.spawn();
  const history = cluster.record?.history;
  await replica.until(({ member }) => member?.state === 'halted' && member.history === history);
  await replica.stop();
  assert.deepEqual(await keptBases(replica), [kept]);
});
