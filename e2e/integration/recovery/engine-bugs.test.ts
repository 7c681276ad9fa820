/** The losses that docs/durability.md lists. When a new engine fails one of these, take it off that list. */
import assert from 'node:assert/strict';
import { mkdtempDisposable } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { it } from 'node:test';
import type { Redis } from 'ioredis';
import { BareEngine } from '../support/bare-engine.ts';
import { untilInfo } from '../support/data.ts';
import { ENGINES, EVERY_ENGINE } from '../support/engines.ts';
import { lacks } from '../support/survival.ts';
import { until } from '../support/until.ts';

type Action = (client: Redis) => Promise<unknown>;

/** What `read` answers before a restart, and after it. */
async function aroundReplay(engine: string, preamble: string, write: Action, read: Action): Promise<unknown[]> {
  await using dir = await mkdtempDisposable(join(tmpdir(), 'pkv-replay-'));
  const answers = [];
  for (const prepare of [write, undefined]) {
    const settings = { appendonly: 'yes', appendfsync: 'always', 'aof-use-rdb-preamble': preamble };
    await using server = await BareEngine.start(`${engine}-server`, dir.path, settings);
    const client = (await server.loaded()) ?? assert.fail();
    await prepare?.(client);
    answers.push(await read(client));
  }
  return answers;
}

for (const engine of ENGINES) {
  it(`${engine} loses the pending entries of deleted messages only with rdbPreamble: false`, async () => {
    const write: Action = async (client) => {
      await client.xadd('stream', '1-0', 'field', 'value');
      await client.xgroup('CREATE', 'stream', 'group', '0');
      await client.xreadgroup('GROUP', 'group', 'consumer', 'STREAMS', 'stream', '>');
      await client.xtrim('stream', 'MAXLEN', 0);
      await client.bgrewriteaof();
      await untilInfo(client, 'aof_rewrite_in_progress', '0');
    };
    const pending: Action = async (client) => (await client.xpending('stream', 'group'))[0];
    assert.deepEqual(await aroundReplay(engine, 'no', write, pending), [1, 0]);
    assert.deepEqual(await aroundReplay(engine, 'yes', write, pending), [1, 1]);
  });
}

for (const engine of EVERY_ENGINE) {
  const skip = await lacks(engine, 'HPERSIST');
  const verb = engine === 'redis' ? 'loses' : 'keeps';
  it(
    `${engine} ${verb} a hash field whose TTL was removed, once its old expiry time has passed`,
    { skip },
    async () => {
      const write: Action = async (client) => {
        await client.hset('hash', 'field', 'value');
        await client
          .multi()
          .call('HPEXPIRE', 'hash', 500, 'FIELDS', 1, 'field')
          .call('HPERSIST', 'hash', 'FIELDS', 1, 'field')
          .exec();
        await client.set('clock', '', 'PX', 500);
        await until(
          () => client.exists('clock'),
          (found) => found === 0,
        );
      };
      assert.deepEqual(await aroundReplay(engine, 'yes', write, (client) => client.hget('hash', 'field')), [
        'value',
        engine === 'redis' ? null : 'value',
      ]);
    },
  );
}
