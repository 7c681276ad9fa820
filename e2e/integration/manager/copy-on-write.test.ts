import assert from 'node:assert/strict';
import { it } from 'node:test';
import { MiB } from '../../../server/io/sizes.ts';
import { holdFork } from '../support/forks.ts';
import { Manager, type PartialSpec } from '../support/manager.ts';
import { fillBlocks, overwrite } from '../support/overwrites.ts';

it('keeps the safe maximum where it cannot see its cgroup, and says what the forks would allow', async () => {
  const limit = 256 * MiB;
  const spec = {
    resources: { limits: { memory: limit } },
    persistence: { mode: 'RDB', rdb: { save: [] } },
    // A short sleep after each key, so that the fork lasts long enough to be held.
    config: { 'rdb-key-save-delay': 1 },
  } satisfies PartialSpec;
  await using manager = await Manager.serve(spec);
  const report = await manager.apply({ ...spec, memory: { forkProtection: 'Throttle' } });
  assert.ok(report.warnings.some(({ reason }) => reason === 'ThrottleUnavailable'));
  assert.deepEqual(report.memory, { max: 80 * MiB, forkProtection: 'Reserve' });

  const client = await manager.connect();
  const blocks = await fillBlocks(client, 0.6);
  await client.bgsave();
  const idle = await manager.until(({ memory }) => memory?.allowedMax !== undefined);
  assert.deepEqual([idle.memory?.copyOnWritePercent, idle.memory?.allowedMax], [10, 96 * MiB]);

  const release = await holdFork(manager, 'snapshot', () => client.bgsave());
  await overwrite(manager, blocks, 'new');
  release();
  const busy = await manager.until(({ memory }) => memory?.copyOnWritePercent !== 10);
  assert.deepEqual([busy.memory?.copyOnWritePercent, busy.memory?.allowedMax], [100, 80 * MiB]);
});
