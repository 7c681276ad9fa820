/** What can come between a member's stop and its return. engines/resume.test.ts has the ordinary case. */
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { mkdtempDisposable, readFile, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { pino } from 'pino';
import { PROMOTE_ANNOTATION, SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { ENGINE_SOCKET } from '../../../protocol/manager.ts';
import { MEMBER_ROUTES, memberSchema, type Position } from '../../../protocol/replication.ts';
import { findEngine } from '../../../server/engine/binary.ts';
import { MiB } from '../../../server/io/sizes.ts';
import { startEngine } from '../../../server/manager/lifecycle/engine-start.ts';
import { layoutOf, type Layout } from '../../../server/volume/layout.ts';
import { StateFile } from '../../../server/volume/state-file.ts';
import { Archiver, continuous } from '../support/archiver.ts';
import { plainClient } from '../support/client.ts';
import { addToCounter, counterOf, untilCounted } from '../support/counter.ts';
import { assertNumbers, infoOf, settingOf, writeNoise, writeNumbers } from '../support/data.ts';
import { Jobs } from '../support/jobs.ts';
import { LoopDisk } from '../support/loop-disk.ts';
import { Manager, PASSWORD } from '../support/manager.ts';
import { unpackReleasedManager, whyNoReleasedManager } from '../support/released-manager.ts';
import { atEachStep, copyStep } from '../support/steps.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { restore, snapshotOfNumbers } from '../support/transfer.ts';
import { until } from '../support/until.ts';

const [noLoopDisk, noReleasedManager] = [await LoopDisk.whyNot(), await whyNoReleasedManager()];
const PAIR = { instances: 2 };

const fullSyncsOf = async (primary: Manager) => Number(await infoOf(await primary.connect(), 'sync_full'));

async function storedState(layout: Layout) {
  const stateFile = new StateFile(layout);
  assert.equal(await stateFile.load(), undefined);
  return stateFile;
}

/** Stops the replica of a pair at a count of 100. The primary then counts to 150. */
async function stopReplica(cluster: TestCluster) {
  const [primary, replica = assert.fail()] = [cluster.primary, ...cluster.replicas];
  await addToCounter(primary, 100);
  await untilCounted([replica], 100);
  assert.equal(await replica.stop(), 0);
  await cluster.settled(0);
  await addToCounter(primary, 50);
  return { primary, replica };
}

/** Starts the member again, and answers how many full syncs that took. */
async function rejoin(cluster: TestCluster, member: Manager, count: number) {
  const before = await fullSyncsOf(cluster.primary);
  await member.spawn();
  await cluster.settled();
  await untilCounted(cluster.members, count);
  return (await fullSyncsOf(cluster.primary)) - before;
}

/** Runs the manager's start in this process, so that `onStep` sees each state that a crash can leave. */
async function startStepByStep(layout: Layout, onStep: () => void) {
  await using runDir = await mkdtempDisposable(join(tmpdir(), 'pkv-run-'));
  const [binary, stateFile] = [await findEngine('valkey'), await storedState(layout)];
  const deps = { binary, layout, stateFile, log: pino({ enabled: false }), stopping: new AbortController().signal };
  const request = { binary, settings: { save: '' }, dir: layout.root, runDir: runDir.path, bind: '127.0.0.1' };
  await atEachStep(layout.root, onStep, async () => {
    const { engine, load } = await startEngine(deps, { ...request, appendOnly: true, onLine: () => {} });
    const isLoaded = await load?.();
    engine.process.kill();
    await engine.process.ended;
    assert.equal(isLoaded, true);
  });
}

/** What a start goes by. The stage counts only by whether it is there, because no start reads it. */
function describeVolume(root: string) {
  const { aofDir, manifest, records } = layoutOf(root);
  const [state, listed] = [join(records, 'state'), manifest].map((path) => readFileSync(path, 'latin1').trim());
  return JSON.stringify([state, listed, readdirSync(aofDir), readdirSync(records)]);
}

/** What a member has, and claims to have, before it is given a role. */
async function holdingOn(root: string, program?: string) {
  await using member = await Manager.create(PAIR, root);
  member.pod = { name: 'kv-1', uid: 'a copy' };
  member.program = program;
  await member.spawn();
  const { incidents } = await member.until(({ serving }) => serving.reason === 'Waiting');
  const { position } = memberSchema.parse(await (await member.fetch(MEMBER_ROUTES.state)).json());
  const client = plainClient({ path: join(member.runDir, ENGINE_SOCKET), password: PASSWORD });
  await client.connect();
  return { count: await counterOf(client), position, incidents };
}

// These watch every file operation of this process, so they run alone.
describe('a crash at any step of a start that resumes', () => {
  async function assertEachOpens(copies: readonly string[], position: Position | undefined, program?: string) {
    const distinct = [...new Map(copies.map((copy) => [describeVolume(copy), copy])).values()];
    assert.ok(distinct.length >= 3, `Only ${distinct.length} steps were seen.`);
    for (const copy of distinct) {
      const whole = { count: 100, position, incidents: [] };
      if (program) copyStep(copy, `${copy}.released`);
      const found = await Promise.all([holdingOn(copy), program ? holdingOn(`${copy}.released`, program) : whole]);
      assert.deepEqual(found, [whole, whole], describeVolume(copy));
    }
  }

  it('leaves the data and its position, also for the first release', { skip: noReleasedManager }, async () => {
    await using released = await unpackReleasedManager();
    await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-steps-'));
    await using cluster = await TestCluster.serve(PAIR);
    const { replica } = await stopReplica(cluster);
    const { position } = (await storedState(replica.layout)).state.membership ?? assert.fail();
    const copies: string[] = [];
    const keepCopy = () => {
      const copy = join(folder.path, String(copies.length));
      copyStep(replica.layout.root, copy);
      copies.push(copy);
    };
    keepCopy();
    await startStepByStep(replica.layout, keepCopy);
    await assertEachOpens(copies, position, released.program);
    assert.equal(await rejoin(cluster, replica, 150), 1);
  });

  it('leaves them after a power cut too', { skip: noLoopDisk }, async () => {
    await using disk = await LoopDisk.create();
    await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-steps-'));
    await using cluster = await TestCluster.serve(PAIR, undefined, undefined, [undefined, disk.mount]);
    const { replica } = await stopReplica(cluster);
    const { position } = (await storedState(replica.layout)).state.membership ?? assert.fail();
    const copies: string[] = [];
    await startStepByStep(replica.layout, () => {
      const copy = join(folder.path, String(copies.length));
      disk.copyAsAfterPowerCut(copy);
      copies.push(copy);
    });
    await assertEachOpens(copies, position);
  });
});

describe('a member that restarts', { concurrency: 5 }, () => {
  it('keeps its files if it stopped with writes that the new primary lacks', async () => {
    await using cluster = await TestCluster.serve(PAIR);
    const { primary, replica } = await stopReplica(cluster);
    assert.equal(await primary.stop(), 0);
    await replica.spawn();
    await cluster.until(({ record, peers }) => record.election !== undefined && peers[1]?.answer?.state === 'holding');
    cluster.annotate(PROMOTE_ANNOTATION, `kv-1/${cluster.record?.term}`);
    await cluster.until(({ record }) => record.leader?.pod === 'kv-1');
    await cluster.settled(0);
    // Far enough for the new stream to pass the offset at which the former primary stopped.
    await addToCounter(replica, 200);
    assert.equal(await rejoin(cluster, primary, 300), 1);
    assert.deepEqual(
      (await primary.report()).incidents.map(({ reason }) => reason),
      ['DivergedDataKept'],
    );
  });

  it('resumes under a new primary, and twice without a link in between', async () => {
    await using cluster = await TestCluster.serve({ instances: 3 });
    const [first, away = assert.fail(), successor = assert.fail()] = [cluster.primary, ...cluster.replicas];
    await addToCounter(first, 100);
    await untilCounted(cluster.members, 100);
    assert.equal(await away.stop(), 0);
    await cluster.settled(1);
    await addToCounter(first, 20);
    cluster.annotate(SWITCHOVER_ANNOTATION, `${successor.pod?.name}/1`);
    await cluster.until(({ record }) => record.switchovers === 1);
    await cluster.settled(1);
    await addToCounter(successor, 30);

    await cluster.stopOperator();
    await away.spawn();
    await away.until(({ serving }) => serving.reason === 'Waiting');
    assert.equal(await away.stop(), 0);
    cluster.startOperator();
    assert.equal(await rejoin(cluster, away, 150), 0);
  });

  it('has no write twice after a crash in its stop, or after it has resumed', async () => {
    await using cluster = await TestCluster.serve(PAIR);
    const { primary, replica } = await stopReplica(cluster);
    assert.equal(await rejoin(cluster, replica, 150), 0);
    await replica.kill();
    await cluster.settled(0);
    assert.equal(await rejoin(cluster, replica, 150), 1);

    // The kill comes before the engine has ended, or at some write to the state file after that.
    await addToCounter(primary, 10);
    const from = replica.log.length;
    const stopped = replica.stop();
    await until(async () => replica.log.slice(from).some((line) => line.includes('Now holding')), Boolean);
    await replica.kill();
    await stopped;
    await cluster.settled(0);
    await rejoin(cluster, replica, 160);

    // The last write of a stop has the position and the point. This takes it back.
    const { position } = (await storedState(replica.layout)).state.membership ?? assert.fail();
    await addToCounter(primary, 10);
    await untilCounted([replica], 170);
    assert.equal(await replica.stop(), 0);
    await (await storedState(replica.layout)).updateMembership({ position, resume: undefined });
    assert.equal(await rejoin(cluster, replica, 170), 1);
  });

  it('does not trust a point that the first release has carried along', { skip: noReleasedManager }, async () => {
    await using released = await unpackReleasedManager();
    await using cluster = await TestCluster.serve(PAIR);
    const { replica } = await stopReplica(cluster);
    const { resume } = (await storedState(replica.layout)).state.membership ?? assert.fail();
    replica.program = released.program;
    assert.equal(await rejoin(cluster, replica, 150), 1);
    assert.equal(await replica.stop(), 0);
    // Later releases keep a field that they do not know.
    await (await storedState(replica.layout)).updateMembership({ resume });
    replica.program = undefined;
    assert.equal(await rejoin(cluster, replica, 150), 1);
  });

  it('syncs in full if its AOF gives other keys than it had', async () => {
    await using cluster = await TestCluster.serve(PAIR);
    const { replica } = await stopReplica(cluster);
    const { resume } = (await storedState(replica.layout)).state.membership ?? assert.fail();
    const path = join(replica.layout.aofDir, resume?.files.at(-1)?.name ?? '');
    await writeFile(path, (await readFile(path, 'latin1')).replace('counter', 'cOunter'), 'latin1');
    assert.equal(await rejoin(cluster, replica, 150), 1);
    assert.match(replica.log.join('\n'), /gives other keys/);
  });

  it('syncs in full if a command of its primary has failed', async () => {
    const spec = { ...PAIR, persistence: { mode: 'RDB' } } as const;
    await using cluster = await TestCluster.alone({ ...spec, instances: 1 });
    await cluster.setSpec(spec);
    cluster.spec = { ...spec, config: { databases: 4 } };
    const replica = await cluster.add();
    cluster.startOperator();
    await cluster.settled();
    const { primary } = cluster;
    await (await primary.connect()).multi().select(5).set('placed', 1).select(0).exec();
    await stopReplica(cluster);
    await replica.setSpec(spec);
    assert.equal(await rejoin(cluster, replica, 150), 1);
    assert.equal(await (await replica.connect()).exists('placed'), 0);
  });

  it('starts as usual on a full volume', { skip: noLoopDisk }, async () => {
    await using disk = await LoopDisk.create();
    await using cluster = await TestCluster.serve(PAIR, undefined, undefined, [undefined, disk.mount]);
    const { replica } = await stopReplica(cluster);
    await disk.fill();
    await replica.spawn();
    await until(
      async () => replica.log.join('\n'),
      (log) => log.includes('Cannot resume'),
    );
    await disk.free();
    await cluster.settled();
    await untilCounted(cluster.members, 150);
  });

  it('copies a restore that was made while it was away', async () => {
    await using cluster = await TestCluster.serve(PAIR);
    const { primary, replica } = await stopReplica(cluster);
    assert.equal((await restore(primary, 'older', 'rdb', await snapshotOfNumbers('valkey', 20))).phase, 'Completed');
    await replica.spawn();
    await cluster.settled();
    await untilCounted(cluster.members, 0);
    await assertNumbers(replica, 20);
  });

  it('goes on with its archive and its AOF backups when it leads again', async () => {
    await using jobs = await Jobs.create();
    await using cluster = await TestCluster.serve(continuous(PAIR));
    const { primary } = cluster;
    await using archiver = await Archiver.beside(primary, jobs, { pace: { tick: 0.25, heartbeat: 0.25 } });
    await archiver.windows('FirstStart');
    await writeNumbers(primary, 1, 100);
    const { replica } = await stopReplica(cluster);
    assert.equal(await primary.stop(), 0);
    await Promise.all([replica.spawn(), primary.spawn()]);
    await cluster.settled();
    assert.equal(cluster.primary, primary);
    assert.match(primary.log.join('\n'), /to load the AOF at its replication offset/);
    await writeNumbers(primary, 101, 110);
    await untilCounted(cluster.members, 150);
    await archiver.caughtUp();
    await archiver.windows('FirstStart');

    await using target = await Manager.serve({});
    await jobs.restore(target, jobs.origin());
    await assertNumbers(target, 110);
    await untilCounted([target], 150);

    await (await target.connect()).flushall();
    const { backup } = await jobs.backUp(primary, { method: 'AOF' });
    await jobs.restore(target, jobs.origin(backup.id));
    await assertNumbers(target, 110);
  });

  it('finds more writes in the backlog than the engine would keep, until data needs the room', async () => {
    await using cluster = await TestCluster.serve({ ...PAIR, memory: { max: '100Mi' } });
    const { primary, replica } = await stopReplica(cluster);
    const client = await primary.connect();
    for (let round = 0; round < 16; round++) await writeNoise(client, 1);
    assert.equal(await rejoin(cluster, replica, 150), 0);

    await client.setrange('large', 70 * MiB, 'x');
    await until(
      () => settingOf(client, 'repl-backlog-size'),
      (size) => Number(size) <= 10 * MiB,
    );
  });

  it('is warned of when writes outgrow the backlog that spec.config sets', async () => {
    await using cluster = await TestCluster.serve({ ...PAIR, config: { 'repl-backlog-size': '64kb' } });
    const client = await cluster.primary.connect();
    const warning = await until(async () => {
      await client.set('value', 'x'.repeat(10_000));
      return (await cluster.primary.report()).warnings.find(({ reason }) => reason === 'BacklogTooSmall');
    }, Boolean);
    assert.match(warning?.message ?? '', /backlog of 64Ki .* Raise config\.repl-backlog-size to \d+mb/);
    assert.equal(await settingOf(client, 'repl-backlog-size'), '65536');

    await cluster.setSpec(PAIR);
    await cluster.primary.until(({ warnings }) => warnings.every(({ reason }) => reason !== 'BacklogTooSmall'));
  });
});
