import assert from 'node:assert/strict';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { TRANSFER_ROUTES } from '../../../protocol/transfer.ts';
import { assertNumbers, infoOf, writeNumbers } from '../support/data.ts';
import { Jobs, OWNER } from '../support/jobs.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { beginOwnAof, endOfRestore, restore, snapshotOfNumbers } from '../support/transfer.ts';

const SNAPSHOT = await snapshotOfNumbers('valkey', 20);

async function assertSamePrimary(cluster: TestCluster) {
  await cluster.settled();
  assert.equal(cluster.record?.leader?.pod, 'kv-0');
  await cluster.primary.until(({ serving }) => serving.ok);
  await writeNumbers(cluster.primary, 8, 9);
  await assertNumbers(cluster.primary, 9);
}

describe('a restore that fails leaves the primary where it is', { concurrency: true }, () => {
  it('when the data does not load', async () => {
    await using cluster = await TestCluster.serve({ instances: 2 });
    await writeNumbers(cluster.primary, 1, 7);
    const log = Buffer.from('*1\r\n$6\r\nNOSUCH\r\n');
    await cluster.stopOperator();
    await beginOwnAof(cluster.primary, 'bad', log);
    assert.match((await cluster.primary.report()).restores?.[0]?.message ?? '', /once the operator has/);
    cluster.startOperator();
    assert.equal((await endOfRestore(cluster.primary, 'bad')).phase, 'Failed');
    await assertSamePrimary(cluster);
  });

  it('when the present data cannot be saved', async () => {
    await using cluster = await TestCluster.serve({ instances: 2, persistence: { mode: 'None' } });
    const { primary } = cluster;
    await writeNumbers(primary, 1, 7);
    // The engine saves to this name first.
    const blocker = join(primary.layout.root, `temp-${await infoOf(await primary.connect(), 'process_id')}.rdb`);
    await mkdir(blocker);
    assert.match((await restore(primary, 'unsaved', 'rdb', SNAPSHOT)).message, /refused to shut down/);
    await rm(blocker, { recursive: true });
    await assertSamePrimary(cluster);
  });
});

async function switchOver(cluster: TestCluster) {
  const before = cluster.record?.switchovers ?? 0;
  cluster.annotate(SWITCHOVER_ANNOTATION, `any/${before}`);
  await cluster.until(({ record }) => record.switchovers === before + 1);
  await cluster.settled();
}

async function replace(cluster: TestCluster, id: string, value: string) {
  await (await cluster.primary.connect()).set('v', value);
  const ended = await restore(cluster.primary, id, 'rdb', SNAPSHOT);
  await cluster.settled();
  return ended;
}

it('undoes only the last restore of the instance, and names the pod that can', async () => {
  await using jobs = await Jobs.create();
  await using cluster = await TestCluster.serve({ instances: 2 });
  const [first, second = assert.fail()] = [cluster.primary, ...cluster.replicas];
  const hosts = [first.host, second.host];
  const undo = (id: string) =>
    ({ task: 'restore', owner: OWNER, host: first.host, hosts, id, origin: { kind: 'undo' } }) as const;
  await replace(cluster, 'earlier', 'older');
  await switchOver(cluster);
  const began = Date.now();
  const { replaced } = await replace(cluster, 'later', 'newer');
  await switchOver(cluster);

  const { message } = await jobs.fail(undo('a'), first);
  assert.match(message, new RegExp(`kept on ${second.host}, .*switchover orders --to ${second.host}`));
  // The pod knows by itself, so the answer is the same once the other has lost its volume or been scaled away.
  const direct = await first.fetch(TRANSFER_ROUTES.undo('b'), { method: 'POST' });
  assert.deepEqual([direct.status, /an earlier restore/.test(await direct.text())], [409, true]);
  assert.equal(await (await first.connect()).get('v'), null);

  await switchOver(cluster);
  assert.equal((await jobs.run(undo('c'), second)).result?.outcome, 'restored');
  await cluster.settled();
  const client = await second.connect();
  assert.equal(await client.get('v'), 'newer');
  assert.equal(replaced?.keys, await client.dbsize());
  assert.ok(Date.parse(replaced.at) >= began);
});
