/** PKV_MODEL_SEED and PKV_MODEL_ROUNDS, which is for each engine, choose another run, or a longer one. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { generateIdentity } from 'age-encryption';
import { S3Gateway } from '../../support/s3-gateway.ts';
import { Archiver, continuous, inArchive, nextSecond, restoreCopy } from '../support/archiver.ts';
import { contentOf } from '../support/content.ts';
import { infoOf, untilInfo, untilLogged } from '../support/data.ts';
import { EVERY_ENGINE } from '../support/engines.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager } from '../support/manager.ts';
import { until } from '../support/until.ts';
import { seeded, writeAtRandom } from '../support/workload.ts';

const SEED = Number(process.env['PKV_MODEL_SEED'] ?? 1);
const ROUNDS = Number(process.env['PKV_MODEL_ROUNDS'] ?? 3);
const EVENTS = ['rewrites', 'kill', 'restart', 'archiver killed', 'outage', 'flush'] as const;

/** Each event comes once before any comes twice, so the engines meet them all between them even in a short run. */
function eventsOf(engine: number): (typeof EVENTS)[number][] {
  const random = seeded(SEED);
  const left = [...EVENTS];
  const all = Array.from({ length: ROUNDS * EVERY_ENGINE.length }).flatMap(() => {
    if (left.length === 0) left.push(...EVENTS);
    return left.splice(random(left.length), 1);
  });
  return all.slice(engine * ROUNDS, (engine + 1) * ROUNDS);
}

async function rewrite(manager: Manager, meanwhile: () => Promise<void>): Promise<void> {
  const client = await manager.connect();
  await until(() => client.bgrewriteaof(), Boolean);
  await meanwhile();
  await untilInfo(client, 'aof_rewrite_in_progress', '0');
  assert.equal(await infoOf(client, 'aof_last_bgrewrite_status'), 'ok');
}

describe(`the archive, with seed ${SEED}`, { concurrency: 2 }, () => {
  for (const [index, engine] of EVERY_ENGINE.entries()) {
    it(`restores each sampled second of ${engine} through rewrites, kills and outages`, async (test) => {
      if (S3Gateway.whyNot()) test.diagnostic(`NOT CHECKED against S3, only against a folder: ${S3Gateway.whyNot()}`);
      const random = seeded(SEED * 2 + index);
      await using gateway = S3Gateway.whyNot() ? undefined : await S3Gateway.serve();
      await using jobs = await Jobs.create(engine);
      if (gateway) [jobs.store, jobs.env] = [gateway.address('team'), gateway.env];
      await jobs.setKeys(await generateIdentity());
      const persistence = { aof: { rdbPreamble: (SEED + index) % 2 === 0 } };
      await using manager = await Manager.serve(continuous({ engine, persistence }));
      await using archiver = await Archiver.beside(manager, jobs, {
        encrypted: index === 0,
        pace: { tick: 0.25, upkeep: 2 },
      });
      await archiver.windows('FirstStart');

      const write = async (count = 150): Promise<void> => writeAtRandom(await manager.connect(), random, count);
      // Without an S3 server, an archiver that stands still plays a store that does.
      const stopStore = async (): Promise<void> => (gateway ? gateway.kill() : archiver.signal('SIGSTOP'));
      const startStore = async (): Promise<void> => (gateway ? gateway.start() : archiver.signal('SIGCONT'));
      const samples: { time?: string; after: string; content: object }[] = [];
      let beforeFlush: object | undefined;

      for (const event of eventsOf(index)) {
        await write();
        if (event === 'rewrites') {
          for (let count = 0; count < 3; count++) await rewrite(manager, write);
        } else if (event === 'kill') {
          const client = await manager.connect();
          await until(() => client.bgrewriteaof(), Boolean);
          await Promise.all([writeAtRandom(client, random, 1000), manager.kill()]);
          await manager.start();
        } else if (event === 'restart') {
          assert.equal(await manager.stop(), 0);
          await manager.start();
        } else if (event === 'archiver killed') {
          await Promise.all([write(), archiver.kill()]);
          await rewrite(manager, write);
          await archiver.start();
        } else if (event === 'outage') {
          await stopStore();
          for (let count = 0; count < 2; count++) await rewrite(manager, write);
          await manager.kill();
          await manager.start();
        } else {
          beforeFlush = await contentOf(manager);
          const client = await manager.connect();
          await (random(2) === 0 ? client.flushall() : client.multi().set('doomed', 1).flushdb().exec());
        }
        await write();
        await untilLogged(await manager.connect());
        samples.push({ content: await contentOf(manager), time: await nextSecond(), after: event });
        // These are in the very second that the sample names, and must not be in it.
        await write(20);
        if (event === 'outage') await startStore();
      }
      await archiver.caughtUp();
      await archiver.windows('FirstStart');
      const latest = await contentOf(manager);
      await manager.kill();

      await using target = await Manager.serve({ engine });
      if (beforeFlush) samples.push({ content: beforeFlush, after: 'the last flush' });
      for (const { time, after, content } of samples) {
        const point = await restoreCopy(jobs, target, inArchive(jobs, time));
        if (time) assert.equal(point?.reached, time);
        assert.deepEqual(await contentOf(target), content, `at ${time}, after ${after}`);
      }
      await jobs.restore(target);
      assert.deepEqual(await contentOf(target), latest);
    });
  }
});
