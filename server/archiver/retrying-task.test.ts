import assert from 'node:assert/strict';
import { it } from 'node:test';
import { pino } from 'pino';
import { Failure } from '../io/failure.ts';
import { Chore } from './retrying-task.ts';
import { Stuck } from './context.ts';

async function choreAfter(...errors: Error[]) {
  const totals = { log: 0, stored: { log: 0, base: 0, merge: 0, head: 0 }, failures: 0 };
  const chore = new Chore({ log: pino({ enabled: false }), totals, tickMs: 1 });
  for (const error of errors) await chore.run(() => Promise.reject(error));
  return chore;
}

it("goes on reporting a store's failure when the lineage ends, until work succeeds", async () => {
  for (const wish of ['Gap', 'Diverged'] as const) {
    const chore = await choreAfter(new Failure('StoreUnreachable', 'It is away.'), new Stuck(wish, 'It has ended.'));
    assert.deepEqual([chore.problem?.reason, chore.wish], ['StoreUnreachable', wish]);
    await chore.run(async () => {});
    assert.deepEqual([chore.problem, chore.wish], [undefined, undefined]);
  }
});

it('stops reporting damage to the AOF when the lineage ends', async () => {
  const damage = new Stuck('mend', 'It is damaged.');
  assert.equal((await choreAfter(damage)).problem?.reason, 'AofDamaged');
  assert.equal((await choreAfter(damage, new Stuck('Gap', 'It has ended.'))).problem, undefined);
});
