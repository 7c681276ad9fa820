import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { assertNumbers, settingOf, writeNumbers } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { Manager, PASSWORD, type PartialSpec } from '../support/manager.ts';
import { headerWrittenBy, REDIS, VALKEY } from '../support/recovery-volume.ts';

async function copyOf(origin: Manager, spec: PartialSpec, follow: boolean, password = PASSWORD) {
  const manager = await Manager.create(spec);
  await manager.setSpec(spec, { server: { host: origin.host, port: origin.port, follow } });
  await manager.setPassword(PASSWORD, { password });
  await manager.spawn();
  return manager;
}

for (const engine of ENGINES) {
  describe(`bootstrapping ${engine} from a live server`, { concurrency: 3 }, () => {
    it('says what is wrong with the login, then copies, and stands alone with the data on its disk', async () => {
      await using origin = await Manager.serve({ engine });
      await writeNumbers(origin, 1, 100);
      await using copy = await copyOf(origin, { engine }, false, 'wrong');
      assert.equal((await copy.until(({ serving }) => /WRONGPASS/.test(serving.message))).initialized, false);
      await copy.setPassword(PASSWORD, { password: PASSWORD });
      assert.equal((await copy.applied()).initialized, true);
      assert.equal(await settingOf(await copy.connect(), 'masterauth'), '');

      await (await origin.connect()).flushall();
      await writeNumbers(copy, 101, 110);
      await copy.kill();
      await copy.start();
      await assertNumbers(copy, 110);
      assert.doesNotMatch(copy.log.join(), /sesame/);
    });

    for (const way of ['still runs', 'has been shut down'] as const) {
      it(`follows, also after a kill, until told to cut over from a server that ${way}`, async () => {
        await using origin = await Manager.serve({ engine });
        await writeNumbers(origin, 1, 100);
        const spec = { engine, persistence: { mode: 'RDB' } } as const;
        await using copy = await copyOf(origin, spec, true);
        const following = () => copy.until(({ serving }) => serving.message.startsWith('In sync'));
        await following();
        await copy.kill();
        await writeNumbers(origin, 101, 150);
        await copy.spawn();
        assert.equal((await following()).initialized, false);
        await assert.rejects(copy.connect());

        await writeNumbers(origin, 151, 200);
        if (way === 'has been shut down') await origin.stop();
        await copy.setSpec(spec, { server: { host: origin.host, port: origin.port, follow: false } });
        const { incidents } = await copy.applied();
        assert.deepEqual(
          incidents.map(({ reason }) => reason),
          way === 'still runs' ? [] : ['CutOverUnconfirmed'],
        );
        await copy.kill();
        await copy.start();
        await assertNumbers(copy, 200);
      });
    }
  });
}

it('does not cut over from a server that refuses the login, and catches up once it is corrected', async () => {
  await using origin = await Manager.serve({});
  await using copy = await copyOf(origin, {}, true);
  await copy.until(({ serving }) => serving.message.startsWith('In sync'));
  const client = await origin.connect();
  const revision = await origin.setPassword('rotated');
  await origin.until(({ credentialsRevision }) => credentialsRevision === revision);
  await client.call('CLIENT', 'KILL', 'TYPE', 'replica');
  await client.multi().rpush('numbers', 1).set('key:1', 'value 1').exec();
  await copy.setSpec({}, { server: { host: origin.host, port: origin.port, follow: false } });
  await copy.until(({ serving }) => /Cannot confirm.*WRONGPASS/.test(serving.message));
  await copy.setPassword(PASSWORD, { password: 'rotated' });
  await copy.applied();
  await assertNumbers(copy, 1);
});

it('logs in with a password from a file that ends in a line break', async () => {
  await using origin = await Manager.serve({});
  await writeNumbers(origin, 1, 10);
  await using copy = await copyOf(origin, {}, false, `${PASSWORD}\r\n`);
  await copy.applied();
  await assertNumbers(copy, 10);
});

it('refuses to copy Redis 8 into Valkey, naming both', async () => {
  await using origin = await Manager.serve({ engine: 'redis' });
  await using copy = await copyOf(origin, { engine: 'valkey' }, false);
  const { serving } = await copy.until((report) => report.serving.message.startsWith('Cannot copy'));
  assert.match(
    serving.message,
    new RegExp(`Redis ${REDIS.version}.*${await headerWrittenBy(REDIS)}.*Valkey ${VALKEY.version}`),
  );
});
