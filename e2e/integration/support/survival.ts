/** Takes one kind of data through all that the product does with data. */
import assert from 'node:assert/strict';
import type { Redis } from 'ioredis';
import type { EngineName } from '../../../protocol/engine.ts';
import { vocabularyOf } from '../../../server/engine/abilities.ts';
import { findEngine } from '../../../server/engine/binary.ts';
import { Archiver, continuous, inArchive, nextSecond, restoreCopy } from './archiver.ts';
import { untilLogged } from './data.ts';
import { Jobs } from './jobs.ts';
import { Manager } from './manager.ts';
import { rewrite } from './recovery-volume.ts';
import { TestCluster } from './test-cluster.ts';

export interface Kind {
  /** False if a member that restarts must sync in full. */
  readonly resumes?: boolean;
  readonly add: (client: Redis, item: string) => Promise<unknown>;
  /** The items that are there, with all that `add` gave them. */
  readonly items: (client: Redis) => Promise<unknown[]>;
}

/** A reason to skip a test, if this release lacks the command. */
export async function lacks(engine: EngineName, command: string): Promise<string | false> {
  const binary = await findEngine(engine);
  return !(await vocabularyOf(binary)).commands.has(command) && `${engine} ${binary.version} has no ${command}`;
}

export async function add(manager: Manager, kind: Kind, item: string): Promise<void> {
  const client = await manager.connect();
  await kind.add(client, item);
  await untilLogged(client);
}

export async function assertItems(manager: Manager, kind: Kind, ...items: string[]): Promise<void> {
  assert.deepEqual((await kind.items(await manager.connect())).map(String).toSorted(), items);
}

/** One item is in the base, and one in the log. `jobEnv` is for the Jobs. */
export async function survivesRestartAndBackups(
  engine: EngineName,
  kind: Kind,
  jobEnv: Record<string, string> = {},
): Promise<void> {
  await using jobs = await Jobs.create(engine);
  jobs.env = jobEnv;
  await using manager = await Manager.serve({ engine });
  await add(manager, kind, 'item-a');
  await rewrite(await manager.connect());
  await add(manager, kind, 'item-b');
  await manager.kill();
  assert.deepEqual((await manager.start()).incidents, []);
  await assertItems(manager, kind, 'item-a', 'item-b');

  for (const method of ['AOF', 'RDB'] as const) {
    const { backup } = await jobs.backUp(manager, { method });
    assert.equal((await jobs.drill()).keys, 1);
    await (await manager.connect()).flushall();
    await jobs.restore(manager, jobs.origin(backup.id));
    await assertItems(manager, kind, 'item-a', 'item-b');
  }
}

/** The replica gets one item in its full sync, one from the stream before it restarts, and one after. */
export async function survivesFailoverAndArchive(
  engine: EngineName,
  kind: Kind,
  jobEnv: Record<string, string> = {},
): Promise<void> {
  await using jobs = await Jobs.create(engine);
  await using cluster = await TestCluster.alone(continuous({ engine }));
  const [first = assert.fail()] = cluster.members;
  await add(first, kind, 'item-a');
  await rewrite(await first.connect());
  await cluster.setSpec(continuous({ engine, instances: 2 }));
  const replica = await cluster.add();
  cluster.startOperator();
  await cluster.settled();
  await using archiver = await Archiver.beside(first, jobs, { pace: { tick: 0.25, heartbeat: 0.25 } });
  await first.until(({ archive }) => (archive?.windows?.length ?? 0) > 0);

  await add(first, kind, 'item-b');
  const time = await nextSecond();
  assert.equal(await replica.stop(), 0);
  await Promise.all([replica.spawn(), nextSecond()]);
  await cluster.settled();
  const hasResumed = replica.log.some((line) => line.includes('to load the AOF at its replication offset'));
  assert.equal(hasResumed, kind.resumes ?? true);
  assert.doesNotMatch(replica.log.join('\n'), /Cannot resume/);
  const client = await first.connect();
  await kind.add(client, 'item-c');
  assert.equal(await client.wait(1, 30_000), 1);
  await archiver.caughtUp();
  await first.kill();
  await cluster.until(({ record }) => record.leader !== undefined && record.leader.pod !== first.pod?.name);
  await cluster.settled(0);
  await assertItems(cluster.primary, kind, 'item-a', 'item-b', 'item-c');

  jobs.env = jobEnv;
  await using target = await Manager.serve({ engine });
  await restoreCopy(jobs, target, inArchive(jobs, time));
  await assertItems(target, kind, 'item-a', 'item-b');
}
