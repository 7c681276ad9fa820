import assert from 'node:assert/strict';
import { it } from 'node:test';
import { pino } from 'pino';
import { Failure } from '../io/failure.ts';
import { NeedsManagerError } from './context.ts';
import { RetryingTask } from './retrying-task.ts';

async function taskAfter(...errors: Error[]) {
  const totals = { log: 0, stored: { log: 0, base: 0, merge: 0, head: 0 }, failures: 0 };
  const retrying = new RetryingTask({ log: pino({ enabled: false }), totals, tickMs: 1 });
  for (const error of errors) await retrying.run(() => Promise.reject(error));
  return retrying;
}

it("goes on reporting a store's failure when the lineage ends, until work succeeds", async () => {
  for (const managerAction of ['Gap', 'Diverged'] as const) {
    const retrying = await taskAfter(
      new Failure('StoreUnreachable', 'It is away.'),
      new NeedsManagerError(managerAction, 'It has ended.'),
    );
    assert.deepEqual([retrying.problem?.reason, retrying.managerAction], ['StoreUnreachable', managerAction]);
    await retrying.run(async () => {});
    assert.deepEqual([retrying.problem, retrying.managerAction], [undefined, undefined]);
  }
});

it('stops reporting damage to the AOF when the lineage ends', async () => {
  const damage = new NeedsManagerError('mend', 'It is damaged.');
  assert.equal((await taskAfter(damage)).problem?.reason, 'AofDamaged');
  assert.equal((await taskAfter(damage, new NeedsManagerError('Gap', 'It has ended.'))).problem, undefined);
});
