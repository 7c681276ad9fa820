/** The throttle in a container, with the cgroup that the kubelet gives it. */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { it } from 'node:test';
import { execa } from 'execa';
import { ROOT } from '../../tools/checkout.ts';
import { eventually } from '../support/eventually.ts';
import { freezeFork } from '../support/faults/fork.ts';
import { RESTRICTED, useNamespace } from '../support/fixture.ts';
import { createInstance } from '../support/instance.ts';

const namespace = useNamespace('throttle', RESTRICTED);

/** About 250 MiB, in values smaller than a page. */
const BLOCKS = 120;
const WRITE_BLOCK = "for i = 1, 1000 do redis.call('SET', ARGV[1] .. ':' .. i, string.rep(ARGV[2], 2000)) end return 1";

it('holds more than fits twice with no restart, and pauses writes to survive a save during which every key changes', async () => {
  const instance = await createInstance(namespace, 'kv', {
    resources: { limits: { memory: '512Mi' } },
    persistence: { mode: 'RDB' },
    config: { 'rdb-key-save-delay': -2 },
  });
  const { service } = instance;
  const memory = async () => (await instance.get()).status?.memory;
  const write = (letter: string) =>
    service.batch(Array.from({ length: BLOCKS }, (_, block) => ['EVAL', WRITE_BLOCK, 0, block, letter]));
  const runId = await instance.runId();
  assert.deepEqual(await memory(), { max: '188Mi', forkProtection: 'Reserve' });
  await instance.patch({ memory: { forkProtection: 'Throttle', throttleTimeout: '5m' } });
  await instance.settled();
  assert.deepEqual(await memory(), { max: '288Mi', forkProtection: 'Throttle' });

  await write('a');
  const thaw = await freezeFork(instance, 'snapshot', () =>
    eventually('a save to start', () => service.send('BGSAVE')),
  );
  const thawOnceThrottled = async () => {
    await instance.waitFor('Accepting', 'False', { reason: 'WritesThrottled' });
    assert.equal((await instance.condition('Ready')).status, 'True');
    await thaw();
  };
  await Promise.all([write('b'), thawOnceThrottled()]);
  await instance.waitFor('Accepting');
  assert.equal(await service.send('GET', `${BLOCKS - 1}:1000`), 'b'.repeat(2000));
  assert.equal(await instance.runId(), runId);

  await eventually('the measured copy-on-write', async () =>
    assert.ok(Number((await memory())?.copyOnWritePercent) > 10),
  );
  const { rdb_last_bgsave_status: outcome, rdb_last_cow_size: copied } = await service.info();
  assert.ok(outcome === 'ok' && Number(copied) > 0, `the save ended with ${outcome}, and copied ${copied} bytes`);
  const { stdout } = await execa(process.execPath, [
    join(ROOT, 'plugin/main.ts'),
    'status',
    'kv',
    '-n',
    namespace.name,
  ]);
  assert.match(stdout, /Copy-on-write +up to \d+% of the data/);
});
