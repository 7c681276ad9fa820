import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { parse } from 'yaml';
import * as z from 'zod';
import { adviceFor } from '../../../crds/directives.ts';
import { config } from '../../../crds/spec/config.ts';
import { MANAGER_ROUTES, POLICY_FILE } from '../../../protocol/manager.ts';
import { assertNumbers, infoOf, settingOf, untilLogged, writeNumbers } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { Manager, PASSWORD } from '../support/manager.ts';
import { pastedConfig } from '../support/pasted-config.ts';
import { until } from '../support/until.ts';
import { FORBIDDEN } from '../support/users.ts';

for (const engine of ENGINES) {
  describe(`the policy on ${engine}`, { concurrency: 3 }, () => {
    it('changes live, and a setting that is taken out goes back to its default', async () => {
      await using manager = await Manager.serve({ engine, config: { 'lua-time-limit': 1234 } });
      const client = await manager.connect();
      const { policy } = await manager.apply({
        engine,
        memory: { max: '1.5Gi', evictionPolicy: 'volatile-ttl' },
        persistence: {
          rdb: { save: [{ seconds: 900, changes: 5 }], compression: false, stopWritesOnError: false },
          aof: {
            appendfsync: 'no',
            rewrite: { percentage: 50, minSize: '1G' },
            fsyncDuringRewrite: false,
            incrementalFsync: false,
            rdbPreamble: false,
          },
        },
        config: { 'notify-keyspace-events': 'KEA', hz: 9999, 'client-output-buffer-limit': 'pubsub 1mb 0 0' },
      });
      const expected = {
        maxmemory: '1610612736',
        'maxmemory-policy': 'volatile-ttl',
        save: '900 5',
        rdbcompression: 'no',
        'stop-writes-on-bgsave-error': 'no',
        appendfsync: 'no',
        'auto-aof-rewrite-percentage': '50',
        'auto-aof-rewrite-min-size': '1000000000',
        'no-appendfsync-on-rewrite': 'yes',
        'aof-rewrite-incremental-fsync': 'no',
        'aof-use-rdb-preamble': 'no',
        'notify-keyspace-events': 'AKE',
        'lua-time-limit': '5000',
      };
      for (const [name, value] of Object.entries(expected)) assert.equal(await settingOf(client, name), value, name);
      assert.match(String(await settingOf(client, 'client-output-buffer-limit')), /pubsub 1048576 0 0/);
      assert.match(policy.message, /config\.hz as 500, not 9999/);

      await manager.apply({ engine });
      assert.equal(await settingOf(client, 'notify-keyspace-events'), '');
      assert.match(String(await settingOf(client, 'client-output-buffer-limit')), /pubsub 33554432 8388608 60/);
    });

    for (const mode of ['None', 'RDB', 'Hybrid'] as const) {
      it(`restarts the engine gracefully for a start-only setting, with the data, in mode ${mode}`, async () => {
        await using manager = await Manager.serve({ engine, persistence: { mode } });
        await writeNumbers(manager, 1, 50);
        await manager.apply({ engine, persistence: { mode, rdb: { checksum: false } } });
        assert.equal(await settingOf(await manager.connect(), 'rdbchecksum'), 'no');
        await assertNumbers(manager, 50);
      });
    }

    it('keeps the last good one while the engine refuses the new one, also across a restart', async () => {
      await using manager = await Manager.serve({ engine, config: { maxclients: 500 } });
      for (const [name, value] of Object.entries({ maxclients: 'many', 'no-such-setting': '1' })) {
        await manager.setSpec({ engine, persistence: { aof: { appendfsync: 'always' } }, config: { [name]: value } });
        const { policy, serving, inForce } = await manager.judged();
        assert.deepEqual([policy.ok, policy.reason, serving.ok], [false, 'InvalidConfig', true]);
        assert.deepEqual(inForce, { mode: 'Hybrid', crashSeconds: 2 });
        assert.ok(policy.message.includes(name), policy.message);
        assert.match(policy.message, /last good policy .* other edits .* wait too/);
      }
      await manager.stop();
      await manager.spawn();
      await manager.until(({ serving }) => serving.ok);
      const client = await manager.connect();
      assert.equal(await settingOf(client, 'maxclients'), '500');
      assert.equal(await settingOf(client, 'appendfsync'), 'everysec');
    });

    it('names every unknown setting and bad value at once, then runs what is left of a real redis.conf', async () => {
      const { config: pasted } = z.object({ config }).parse(parse(pastedConfig()));
      const kept = Object.fromEntries(Object.entries(pasted).filter(([name]) => adviceFor(name) === undefined));
      // The engine takes the first in its file only, and hides the second from CONFIG GET *.
      const good = { ...kept, 'lua-replicate-commands': true, 'key-load-delay': 0, 'lazyfree-lazy-expire': true };
      const bad = { timeuot: 5, apendonly: true, colour: 'red', maxclients: 'many', 'rdb-key-save-delay': 'long' };
      await using manager = await Manager.serve({ engine });
      await manager.setSpec({ engine, config: { ...good, ...bad } });
      const { message } = (await manager.judged()).policy;
      assert.deepEqual(message.match(/Unknown setting [^.?]+[.?]/g), [
        'Unknown setting apendonly; did you mean appendonly?',
        'Unknown setting colour; remove it.',
        'Unknown setting timeuot; did you mean timeout?',
      ]);
      assert.match(message, /set spec\.persistence\.mode instead.*maxclients "many".*rdb-key-save-delay "long"/);

      await manager.setSpec({ engine, config: { include: 'other.conf' } });
      assert.match((await manager.judged()).policy.message, /^config\.include is managed/);

      const limits = ['normal 3mb 0 0', 'replica 2mb 0 0', 'pubsub 1mb 0 0'];
      await manager.apply({ engine, config: { ...good, 'client-output-buffer-limit': limits } });
      const client = await manager.connect();
      assert.equal(await settingOf(client, 'lazyfree-lazy-expire'), 'yes');
      assert.equal(
        await settingOf(client, 'client-output-buffer-limit'),
        'normal 3145728 0 0 slave 2097152 0 0 pubsub 1048576 0 0',
      );
    });

    it('serves without spec.config when the very first one is refused', async () => {
      await using manager = await Manager.create({ engine, config: { maxclients: 'many' } });
      await manager.spawn();
      const { policy } = await manager.until(({ serving }) => serving.ok);
      assert.match(policy.message, /runs without spec\.config/);
      const client = await manager.connect();
      assert.equal(await settingOf(client, 'appendonly'), 'yes');

      await manager.setSpec({ engine, config: { maxclients: 'many' }, memory: { max: '32Mi' } });
      assert.match((await manager.judged()).policy.message, /runs without spec\.config/);
      assert.equal(await settingOf(client, 'maxmemory'), String(32 * 2 ** 20));
    });

    it('refuses a schedule that never comes, and outlives a malformed file', async () => {
      await using manager = await Manager.serve({ engine });
      await manager.setSpec({ engine, persistence: { aof: { rewrite: { schedule: '0 0 31 2 *' } } } });
      assert.equal((await manager.judged()).policy.reason, 'InvalidSchedule');
      await manager.mount(POLICY_FILE, '{"mode":');
      await manager.until(() => manager.log.some((line) => line.includes('missing or malformed')));
      await writeNumbers(manager, 1, 1);
      await manager.apply({ engine });
    });

    it('rewrites on schedule', async () => {
      // The API takes five fields. A sixth, for seconds, spares this test a minute.
      await using manager = await Manager.serve({ engine });
      const client = await manager.connect();
      const before = Number(await infoOf(client, 'aof_rewrites'));
      await manager.apply({ engine, persistence: { aof: { rewrite: { schedule: '* * * * * *' } } } });
      await until(
        () => infoOf(client, 'aof_rewrites'),
        (count) => Number(count) >= before + 2,
      );
    });

    it('passes free text as one value, at start and live', async () => {
      const text = 'a "b" \\ \'c\' #d é\nappendonly no';
      await using manager = await Manager.serve({ engine, config: { 'ignore-warnings': text } });
      const client = await manager.connect();
      assert.equal(await settingOf(client, 'ignore-warnings'), text);
      await manager.apply({ engine, config: { 'ignore-warnings': `${text}!` } });
      assert.equal(await settingOf(client, 'ignore-warnings'), `${text}!`);
      assert.equal(await settingOf(client, 'appendonly'), 'yes');
    });

    it('lowers the number of databases only when that drops no key and replays nothing into another', async () => {
      await using manager = await Manager.serve({ engine });
      await writeNumbers(manager, 1, 10);
      const client = await manager.connect();
      await client.select(9);
      await client.set('ninth', 'yes');
      await manager.setSpec({ engine, config: { databases: 4 } });
      assert.match((await manager.judged()).policy.message, /Database 9 holds keys/);
      await manager.stop();
      await manager.spawn();
      await manager.until(({ serving }) => serving.ok);
      const again = await manager.connect();
      await again.select(9);
      assert.equal(await again.get('ninth'), 'yes');

      await again.flushdb();
      await manager.applied();
      await manager.kill();
      await manager.start();
      assert.equal(await settingOf(await manager.connect(), 'databases'), '4');
      await assertNumbers(manager, 10);
    });

    it('takes a new password live, with or without the line break of its file', async () => {
      await using manager = await Manager.serve({ engine });
      const held = await manager.connect();
      const revision = await manager.setPassword('n3w "pass" wörd\n');
      const report = await manager.until(({ credentialsRevision }) => credentialsRevision === revision);
      assert.equal(await held.set('still', 'here'), 'OK');
      await assert.rejects(held.auth(PASSWORD), /WRONGPASS/);
      assert.equal(await held.auth('n3w "pass" wörd\n'), 'OK');
      assert.equal(await held.auth('n3w "pass" wörd'), 'OK');
      await assert.rejects((await manager.connect('')).get('still'), /NOAUTH/);
      const metrics = await (await manager.fetch(MANAGER_ROUTES.metrics)).text();
      assert.doesNotMatch([...manager.log, JSON.stringify(report), metrics].join(), /n3w|sesame|[0-9a-f]{64}/);
    });

    it('cannot be undone by a client, which still has what job queues need', async () => {
      await using manager = await Manager.serve({ engine });
      const client = await manager.connect();
      for (const [name = '', ...args] of FORBIDDEN.map((line) => line.split(' '))) {
        await assert.rejects(client.call(name, ...args), /NOPERM|not allowed/, name);
      }
      const allowed = ['INFO', 'CONFIG GET maxmemory-policy', 'CLIENT SETNAME worker', 'CLIENT LIST', 'KEYS *', 'TIME'];
      for (const [name = '', ...args] of allowed.map((line) => line.split(' '))) {
        assert.ok(await client.call(name, ...args));
      }
      assert.equal(await client.publish('events', 'hello'), 0);

      // Transactions and scripts are replayed under the clients' user.
      await client.multi().rpush('numbers', 1).set('key:1', 'value 1').exec();
      await client.eval("redis.call('rpush', 'numbers', 2); redis.call('set', 'key:2', 'value 2')", 0);
      await untilLogged(client);
      // The manager's own connection goes too, and comes back.
      await client.call('CLIENT', 'KILL', 'TYPE', 'normal');
      await manager.apply({ engine, config: { maxclients: 500 } });
      await manager.kill();
      await manager.start();
      await assertNumbers(manager, 2);
    });
  });
}
