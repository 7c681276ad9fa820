import assert from 'node:assert/strict';
import { it } from 'node:test';
import { Failure } from '../io/failure.ts';
import { CopyBackoff } from './backoff.ts';

it('doubles the pause between copies up to five minutes, tells the last failure meanwhile, and forgets', async () => {
  let now = 0;
  const backoff = new CopyBackoff(() => now);
  const isDue = (): boolean => {
    try {
      backoff.check();
      return true;
    } catch {
      return false;
    }
  };
  const pauseAfterCopy = async (): Promise<number> => {
    await backoff.run(async () => {});
    const from = now;
    while (!isDue()) now += 1000;
    return (now - from) / 1000;
  };
  assert.ok(isDue());
  const pauses = [];
  while (pauses.length < 11) pauses.push(await pauseAfterCopy());
  assert.deepEqual(pauses, [1, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300]);
  now += 300_000;
  backoff.check();
  assert.equal(await pauseAfterCopy(), 1);
  await assert.rejects(backoff.run(() => Promise.reject(new Failure('RestoreRefused', 'No room.'))));
  assert.throws(() => backoff.check(), /No room/);
});
