import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import type { Redis } from 'ioredis';
import { passwordHashesOf } from '../../../protocol/credentials.ts';
import { TRANSFER_ROUTES } from '../../../protocol/transfer.ts';
import { CLI_USER } from '../../../protocol/users.ts';
import { assertNumbers, untilLogged } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager, PASSWORD } from '../support/manager.ts';
import { until } from '../support/until.ts';
import { connectAs, FORBIDDEN, logsIn, setUsers, user } from '../support/users.ts';

/** Refused for now, because the instance has no AOF and has a memory limit. */
const FORBIDDEN_FOR_NOW = ['BGREWRITEAOF', 'CLIENT NO-EVICT ON'];

const BY_NAME =
  '+save +shutdown +debug +replicaof +slaveof +failover +replconf +bgrewriteaof +config +acl +client +module';
const GENEROUS_RULES = [
  '~* &* +@all',
  'allkeys allchannels allcommands',
  'ALLKEYS +@ALL',
  '~* +@admin +@dangerous +@slow +@scripting +ping',
  `~* +ping +eval ${BY_NAME}`,
  '+ping +CONFIG|SET +acl|setuser +client|pause +client|no-evict +module|load',
  '+ping +replconf|listening-port +debug|sleep +shutdown|nosave +replicaof|no',
  '-@all (~* &* +@all)',
  `+ping ( ~a allcommands ) (~b ${BY_NAME})`,
  '(+@all) clearselectors reset (+@all)\n+@all\ton',
];

function send(client: Redis, line: string): Promise<unknown> {
  const [name = '', ...args] = line.split(' ');
  return client.call(name, ...args);
}

function untilClosed(client: Redis): Promise<string> {
  return until(
    async () => client.status,
    (status) => status === 'end',
  );
}

for (const engine of ENGINES) {
  describe(`spec.users on ${engine}`, { concurrency: 2 }, () => {
    it('adds, changes, turns off and removes users while others stay connected', async () => {
      await using manager = await Manager.serve({ engine });
      const app = user('app', '~orders:* &news +@all -@dangerous');
      await setUsers(manager, [app, user('Svc_2@shop', '%R~* +get'), user('batch', '~* +@all')]);
      const [main, writer, reader, batch] = await Promise.all([
        manager.connect(),
        connectAs(manager, 'app'),
        connectAs(manager, 'Svc_2@shop'),
        connectAs(manager, 'batch'),
      ]);
      const subscriber = await connectAs(manager, 'app');
      await subscriber.subscribe('news');
      await writer.set('orders:1', 'paid');
      await assert.rejects(writer.set('carts:1', 'full'), /NOPERM/);
      await assert.rejects(writer.flushall(), /NOPERM/);
      assert.equal(await reader.get('orders:1'), 'paid');
      await assert.rejects(reader.set('orders:1', 'lost'), /NOPERM/);

      const wider = { ...app, rules: '~carts:* &news +@all' };
      await setUsers(manager, [wider, user('batch', 'off ~* +@all'), user('default', '~* +@read')]);
      await Promise.all([untilClosed(reader), untilClosed(batch)]);
      assert.deepEqual([await logsIn(manager, 'Svc_2@shop'), await logsIn(manager, 'batch')], [false, false]);
      await writer.set('carts:1', 'full');
      await assert.rejects(writer.get('orders:1'), /NOPERM/);
      assert.equal(await writer.publish('news', 'still heard'), 1);
      await assert.rejects(main.set('key', 'value'), /NOPERM/);

      await setUsers(manager, []);
      assert.equal(await main.set('key', 'value'), 'OK');
      assert.equal(await logsIn(manager, 'app'), false);
    });

    it('grants nothing that could undo the policy, however a rule is written', async () => {
      const resources = { limits: { memory: '1Gi' } };
      await using manager = await Manager.serve({ engine, resources, persistence: { mode: 'RDB' } });
      const users = GENEROUS_RULES.map((rules, index) => user(index === 0 ? 'default' : `user-${index}`, rules));
      const report = await setUsers(manager, users);
      assert.deepEqual(report.users?.refused, []);
      const clients = await Promise.all(users.map(({ name }) => connectAs(manager, name)));
      const prompt = await manager.connect(manager.token, CLI_USER);
      for (const [index, client] of [...clients, prompt].entries()) {
        assert.equal(await client.ping(), 'PONG');
        for (const line of [...FORBIDDEN, ...FORBIDDEN_FOR_NOW]) {
          const name = users[index]?.name ?? CLI_USER;
          // DEBUG and MODULE are also turned off as a whole, which would hide a rule that allows them.
          assert.match(String(await send(prompt, `ACL DRYRUN ${name} ${line}`)), /no permissions/, `${name}: ${line}`);
          await assert.rejects(send(client, line), /NOPERM|not allowed/, `${name}: ${line}`);
        }
      }
      const main = await manager.connect();
      const call = "redis.call('config', 'set', 'save', '')";
      await assert.rejects(main.eval(call, 0), /not allowed|NOPERM|can't run/);
      await main.function('LOAD', `#!lua name=lib\nredis.register_function('undo', function() ${call} end)`);
      await assert.rejects(main.fcall('undo', 0), /not allowed|NOPERM|can't run/);
      const { warnings } = await manager.until((now) =>
        now.warnings.some(({ reason }) => reason === 'RuleHasNoEffect'),
      );
      assert.match(
        JSON.stringify(warnings),
        /\+CONFIG\|SET \+acl\|setuser \+client\|pause \+module\|load of the user user-5/,
      );

      // What is refused for now is allowed again, but only to those whose rules allow it.
      await manager.apply({ engine, resources, persistence: { mode: 'AOF' } });
      const mayRewrite = async (name: string) => (await prompt.call('ACL', 'DRYRUN', name, 'BGREWRITEAOF')) === 'OK';
      await until(() => mayRewrite('user-7'), Boolean);
      assert.deepEqual([await mayRewrite('user-1'), await mayRewrite('user-5')], [true, false]);
    });

    it('names the word of a bad rule, and keeps that user as it was and the others working', async () => {
      await using manager = await Manager.serve({ engine });
      const cases: [rules: string, word: string][] = [
        ['~* +get +gte', '+gte'],
        ['~* +@reed', '+@reed'],
        ['orders:* +get', 'orders:*'],
        ['+get (~a +nope)', '(~a +nope)'],
        ['+get (~a +set', '(~a +set'],
        ['(+@all ~"a)', '~"a)'],
        ['~a\0 +@all', String.raw`~a\u0000`],
        ['+@all NOPASS', 'NOPASS'],
        ['+@all >hunter2', '>'],
      ];
      const { users } = await setUsers(manager, [
        ...cases.map(([rules], index) => user(`bad-${index}`, rules)),
        user('typo', '~* +get +sett', { lastGoodRules: '~* +get' }),
        user('leaver', 'off +sett', { lastGoodRules: '~* +get' }),
        user('good', '~* +@all'),
        user('persistentkv', 'off'),
      ]);
      const words = users?.refused.map(({ message }) => /^The rule "(.*)" of the user/.exec(message)?.[1]);
      assert.deepEqual(words, [...cases.map(([, word]) => word), '+sett', '+sett']);
      assert.match(users?.refused.at(-2)?.message ?? '', /Unknown command.*keeps its last good rules/);
      for (const index of cases.keys()) assert.equal(await logsIn(manager, `bad-${index}`), false);
      assert.equal(await logsIn(manager, 'leaver'), false);
      await (await connectAs(manager, 'good')).set('key', 'value');
      assert.equal(await (await connectAs(manager, 'typo')).get('key'), 'value');
      assert.doesNotMatch(JSON.stringify([await manager.report(), manager.log]), /hunter2|[0-9a-f]{64}/);
      await manager.apply({ engine, config: { maxclients: 500 } });
    });

    it("takes back the extra slots of a Job from any user's clients", async () => {
      await using manager = await Manager.serve({ engine, config: { maxclients: 10 } });
      await setUsers(manager, [user('app', '+@all')]);
      const first = await connectAs(manager, 'app');
      const connected = async () => String(await first.client('LIST')).match(/ user=app /g)?.length ?? 0;
      const press = async () => {
        await manager.fetch(TRANSFER_ROUTES.slot, { method: 'POST' });
        await Promise.allSettled(Array.from({ length: 12 }, () => connectAs(manager, 'app')));
        return connected();
      };
      await until(press, (count) => count > 10);
      await until(connected, (count) => count <= 10);
    });

    for (const rules of ['off', '~other:* +get']) {
      it(`replays transactions and scripts in a start, a drill and a restore, though the default user has "${rules}"`, async () => {
        await using manager = await Manager.serve({ engine });
        await using jobs = await Jobs.create(engine);
        await setUsers(manager, [user('default', rules), user('app', '~* +@all')]);
        const client = await connectAs(manager, 'app');
        await client.multi().rpush('numbers', 1).set('key:1', 'value 1').exec();
        await client.eval("redis.call('rpush', 'numbers', 2); redis.call('set', 'key:2', 'value 2')", 0);
        await untilLogged(client);
        await manager.kill();
        await manager.start();
        assert.equal((await jobs.backUp(manager, { method: 'AOF' })).backup.keys, 3);
        await jobs.drill();
        await (await connectAs(manager, 'app')).flushall();
        assert.equal((await jobs.restore(manager)).keys, 3);
        await manager.applied();
        assert.equal(await logsIn(manager, 'default'), rules !== 'off');
        assert.equal(await (await connectAs(manager, 'app')).get('key:2'), 'value 2');
        assert.equal(await (await manager.connect(manager.token, CLI_USER)).get('key:1'), 'value 1');
        await setUsers(manager, []);
        await assertNumbers(manager, 2);
      });
    }

    it('takes a replaced password until its overlap ends, across a restart and with no operator', async () => {
      await using manager = await Manager.serve({ engine });
      const overlapSeconds = 3600;
      const replaced = (old: string, next: string, secondsLeft: number) => {
        const [oldHash = ''] = passwordHashesOf(Buffer.from(old));
        const replacedAt = { [oldHash]: Date.now() - (overlapSeconds - secondsLeft) * 1000 };
        return { passwordHashes: [...passwordHashesOf(Buffer.from(next)), oldHash], replacedAt };
      };
      const change = (secondsLeft: number) =>
        setUsers(manager, [user('app', '~* +@all', replaced('old', 'new', secondsLeft))], {
          ...replaced(PASSWORD, 'next', secondsLeft),
          overlapSeconds,
        });
      const working = async () =>
        [
          [await logsIn(manager, 'app', 'old'), await logsIn(manager, 'default', PASSWORD)],
          [await logsIn(manager, 'app', 'new'), await logsIn(manager, 'default', 'next')],
        ].flat();
      await change(overlapSeconds);
      await manager.kill();
      await manager.start();
      assert.deepEqual(await working(), [true, true, true, true]);

      const held = await manager.connect('old', 'app');
      await change(1.5);
      assert.deepEqual(await until(working, ([app, main]) => !app && !main), [false, false, true, true]);
      assert.equal(await held.ping(), 'PONG');
    });
  });
}
