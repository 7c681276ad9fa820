import assert from 'node:assert/strict';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { TRANSFER_ROUTES } from '../../../protocol/transfer.ts';
import { Jobs, OWNER } from '../support/jobs.ts';
import { assertNumbers, infoOf, writeNumbers } from '../support/data.ts';
import { beginRestore, endOfRestore, restore, snapshotOfNumbers } from '../support/transfer.ts';
import { Flock } from '../support/test-cluster.ts';

const SNAPSHOT = await snapshotOfNumbers('valkey', 20);

async function assertSamePrimary(flock: Flock) {
  await flock.settled();
  assert.equal(flock.record?.leader?.pod, 'kv-0');
  await flock.primary.until(({ serving }) => serving.ok);
  await writeNumbers(flock.primary, 8, 9);
  await assertNumbers(flock.primary, 9);
}

describe('a restore that fails leaves the primary where it is', { concurrency: true }, () => {
  it('when the data does not load', async () => {
    await using flock = await Flock.serve({ instances: 2 });
    await writeNumbers(flock.primary, 1, 7);
    const log = Buffer.from('*1\r\n$6\r\nNOSUCH\r\n');
    await flock.stopOperator();
    await beginRestore(flock.primary, 'bad', 'aof', log);
    assert.match((await flock.primary.report()).restores?.[0]?.message ?? '', /once the operator has/);
    flock.startOperator();
    assert.equal((await endOfRestore(flock.primary, 'bad')).phase, 'Failed');
    await assertSamePrimary(flock);
  });

  it('when the present data cannot be saved', async () => {
    await using flock = await Flock.serve({ instances: 2, persistence: { mode: 'None' } });
    const { primary } = flock;
    await writeNumbers(primary, 1, 7);
    // The engine saves to this name first.
    const obstacle = join(primary.layout.root, `temp-${await infoOf(await primary.connect(), 'process_id')}.rdb`);
    await mkdir(obstacle);
    assert.match((await restore(primary, 'unsaved', 'rdb', SNAPSHOT)).message, /refused to shut down/);
    await rm(obstacle, { recursive: true });
    await assertSamePrimary(flock);
  });
});

async function switchOver(flock: Flock) {
  const before = flock.record?.switchovers ?? 0;
  flock.switchover = `any/${before}`;
  await flock.until(({ record }) => record.switchovers === before + 1);
  await flock.settled();
}

async function replace(flock: Flock, id: string, value: string) {
  await (await flock.primary.connect()).set('v', value);
  const ended = await restore(flock.primary, id, 'rdb', SNAPSHOT);
  await flock.settled();
  return ended;
}

it('undoes only the last restore of the instance, and names the pod that can', async () => {
  await using jobs = await Jobs.create();
  await using flock = await Flock.serve({ instances: 2 });
  const [first, second = assert.fail()] = [flock.primary, ...flock.replicas];
  const hosts = [first.host, second.host];
  const undo = (id: string) =>
    ({ task: 'restore', owner: OWNER, host: first.host, hosts, id, origin: { kind: 'undo' } }) as const;
  await replace(flock, 'earlier', 'older');
  await switchOver(flock);
  const began = Date.now();
  const { replaced } = await replace(flock, 'later', 'newer');
  await switchOver(flock);

  const { message } = await jobs.fail(undo('a'), first);
  assert.match(message, new RegExp(`kept on ${second.host}, .*switchover orders --to ${second.host}`));
  // The pod knows by itself, so the answer is the same once the other has lost its volume or been scaled away.
  const direct = await first.fetch(TRANSFER_ROUTES.undo('b'), { method: 'POST' });
  assert.deepEqual([direct.status, /an earlier restore/.test(await direct.text())], [409, true]);
  assert.equal(await (await first.connect()).get('v'), null);

  await switchOver(flock);
  assert.equal((await jobs.run(undo('c'), second)).result?.outcome, 'restored');
  await flock.settled();
  const client = await second.connect();
  assert.equal(await client.get('v'), 'newer');
  assert.equal(replaced?.keys, await client.dbsize());
  assert.ok(Date.parse(replaced.at) >= began);
});
