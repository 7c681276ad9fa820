/** A standby that follows the archive, alone or in place of a server. */
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { it } from 'node:test';
import { generateIdentity } from 'age-encryption';
import { STOP_WRITES_ANNOTATION } from '../../../crds/names.ts';
import { markOf } from '../../../protocol/standby.ts';
import { MiB } from '../../../server/io/sizes.ts';
import { Address } from '../support/address.ts';
import { Archiver, continuous } from '../support/archiver.ts';
import { contentOf, writeEveryType } from '../support/content.ts';
import { assertNumbers, infoOf, untilInfo, writeNumbers } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager } from '../support/manager.ts';
import { ANY_STORE, caughtUp, Follower, promote, startStandby, untilReason, untilStandby } from '../support/standby.ts';
import { until } from '../support/until.ts';

const pace = { tick: 0.1, heartbeat: 0.1 };

for (const engine of ENGINES) {
  it(`${engine}: follows an encrypted archive through rewrites and restarts with one copy`, async () => {
    await using stack = new AsyncDisposableStack();
    const jobs = stack.use(await Jobs.create(engine));
    await jobs.setKeys(await generateIdentity());
    const source = stack.use(await Manager.serve(continuous({ engine })));
    const archiver = stack.use(
      await Archiver.beside(source, jobs, { pace: { ...pace, upkeep: 0.5 }, encrypted: true }),
    );
    await writeEveryType(source);
    const writer = await source.connect();
    await writer.select(5);
    await writer.set('renewed', 1, 'PX', 3000);
    await archiver.caughtUp();

    // The standby loads the key after its time, and hears only later that the source has kept it.
    archiver.signal('SIGSTOP');
    const isRenewed = await writer.persist('renewed');
    await writer.incr('counter');
    const expiry = Date.now() + 3000;
    const standby = stack.use(await Manager.create({ engine, standby: { store: ANY_STORE } }));
    await standby.spawn();
    await until(async () => Date.now() > expiry, Boolean);
    const follower = stack.use(await Follower.beside(standby, jobs));
    await standby.until(({ serving, standby }) => serving.ok && standby?.state?.phase === 'Following');
    archiver.signal('SIGCONT');
    await caughtUp(standby);
    const reader = await standby.connect();
    await reader.select(5);
    assert.deepEqual(await reader.mget('renewed', 'counter'), [isRenewed ? '1' : null, '1']);

    follower.signal('SIGSTOP');
    await writer.set('large', randomBytes(6 * MiB));
    await writer.bgrewriteaof();
    await untilInfo(writer, 'aof_rewrite_in_progress', '0');
    await writeNumbers(source, 1, 50);
    await archiver.caughtUp();
    follower.signal('SIGCONT');
    await source.stop();
    await source.start();
    await writeNumbers(source, 51, 100);
    const expected = await contentOf(source);
    source.annotations = { [STOP_WRITES_ANNOTATION]: 'move' };
    await source.setSpec(continuous({ engine }));
    await untilStandby(standby, ({ drained }) => drained === markOf('move'));
    assert.equal((await standby.report()).restores?.length, 1);
    await promote(standby, { engine });
    assert.deepEqual(await contentOf(standby), expected);
  });
}

it('follows the archive through a restore, and stops at a source that has lost its volume', async () => {
  await using stack = new AsyncDisposableStack();
  const jobs = stack.use(await Jobs.create());
  const standby = await startStandby(stack, { standby: { store: ANY_STORE } }, { jobs });
  await untilReason(standby, 'NoArchive');
  const source = stack.use(await Manager.serve(continuous()));
  stack.use(await Archiver.beside(source, jobs, { pace }));
  await writeNumbers(source, 1, 10);
  const { backup } = await jobs.backUp(source);
  await writeNumbers(source, 11, 100);
  await caughtUp(standby);
  await assertNumbers(standby, 100);
  await jobs.restore(source, jobs.origin(backup.id));
  await writeNumbers(source, 11, 20);
  await caughtUp(standby);
  await assertNumbers(standby, 20);

  await source.kill();
  for (const path of [source.layout.aofDir, source.layout.snapshot, source.layout.records]) {
    await rm(path, { recursive: true, force: true });
  }
  await source.start();
  await writeNumbers(source, 1, 30);
  await untilReason(standby, 'OtherInstance');
  await assertNumbers(standby, 20);
});

it('falls back on the archive while the server is out of reach, and never goes back in time for that', async () => {
  await using stack = new AsyncDisposableStack();
  const jobs = stack.use(await Jobs.create());
  const source = stack.use(await Manager.serve(continuous()));
  const archiver = stack.use(await Archiver.beside(source, jobs, { pace }));
  const address = stack.use(await Address.of(() => source));
  await writeNumbers(source, 1, 10);
  const standby = await startStandby(stack, { standby: { server: address.server, store: ANY_STORE } }, { jobs });
  await untilStandby(standby, ({ state }) => state?.phase === 'Following' && state.via === 'Server');

  await archiver.caughtUp();
  archiver.signal('SIGSTOP');
  await writeNumbers(source, 11, 20);
  await caughtUp(standby);
  address.cut();
  await untilStandby(standby, ({ state }) => /holds nothing later/.test(state?.message ?? ''));
  await assertNumbers(standby, 20);

  await writeNumbers(source, 21, 30);
  archiver.signal('SIGCONT');
  const { state } = await caughtUp(standby);
  assert.deepEqual([state?.via, state?.warning?.reason], ['Archive', 'StandbyOnArchive']);
  await assertNumbers(standby, 30);

  address.leadTo(() => source);
  await untilStandby(standby, ({ state }) => state?.phase === 'Following' && state.via === 'Server');
  await archiver.kill();
  await writeNumbers(source, 31, 40);
  await caughtUp(standby);
  await assertNumbers(standby, 40);
  assert.equal(await infoOf(await source.connect(), 'sync_full'), '2');
});
