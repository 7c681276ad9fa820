import assert from 'node:assert/strict';
import { it } from 'node:test';
import { setImmediate as turn } from 'node:timers/promises';
import { Queue } from './queue.ts';

const retry = { firstMs: 100, maxMs: 400 };

/** A queue whose keys stay in hand until the test finishes them. */
function manual(workers: number, canWait?: (key: string) => boolean) {
  const inHand = new Map<string, () => void>();
  const started: string[] = [];
  const handle = (key: string) =>
    new Promise<undefined>((resolve) => {
      started.push(key);
      inHand.set(key, () => resolve(undefined));
    });
  const finish = async (key: string) => {
    inHand.get(key)?.();
    await turn();
  };
  return { queue: new Queue({ workers, retry, handle, canWait }), started, finish };
}

it('handles a key once at a time, and once more for all that was added meanwhile', async () => {
  const { queue, started, finish } = manual(2);
  for (const key of ['a', 'a', 'b', 'c']) queue.add(key);
  await turn();
  assert.deepEqual(started, ['a', 'b']);
  for (const key of ['a', 'a', 'd']) queue.add(key);
  await finish('b');
  await finish('c');
  assert.deepEqual(started, ['a', 'b', 'c', 'd']);
  await finish('a');
  await finish('a');
  assert.deepEqual(started, ['a', 'b', 'c', 'd', 'a']);
});

it('handles a key that can wait after all others, unless it is added again when it no longer can', async () => {
  const patient = new Set(['b', 'c']);
  const { queue, started, finish } = manual(1, (key) => patient.has(key));
  for (const key of ['b', 'c', 'a', 'd']) queue.add(key);
  await turn();
  patient.delete('c');
  for (const key of ['c', 'e']) queue.add(key);
  for (const key of ['a', 'd', 'c', 'e', 'b']) await finish(key);
  assert.deepEqual(started, ['a', 'd', 'c', 'e', 'b']);
});

it('stops after the keys in hand, and starts no other', async () => {
  const { queue, started, finish } = manual(1);
  for (const key of ['a', 'b']) queue.add(key);
  await turn();
  const stopped = queue.stop().then(() => started.push('stopped'));
  await turn();
  assert.deepEqual(started, ['a']);
  await finish('a');
  await stopped;
  assert.deepEqual(started, ['a', 'stopped']);
});

it('backs off up to the maximum, keeps a requested delay, and forgets failures after a success', async (test) => {
  test.mock.timers.enable({ apis: ['setTimeout', 'Date'] });
  const script = ['fail', 'fail', 'fail', 'fail', 1000, 'fail', undefined] as const;
  const times: number[] = [];
  const handle = async () => {
    const step = script[times.push(Date.now()) - 1];
    if (step === 'fail') throw new Error('failed');
    return step;
  };
  new Queue({ workers: 1, retry, handle }).add('a');
  while (Date.now() < 5000) {
    await turn();
    test.mock.timers.tick(100);
  }
  assert.deepEqual(times, [0, 100, 300, 700, 1100, 2100, 2200]);
});
