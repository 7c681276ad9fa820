import assert from 'node:assert/strict';
import { it } from 'node:test';
import { secondsOf } from './duration.ts';

it('reads durations as Kubernetes does', () => {
  const texts = ['0s', '100ms', '250us', '1.5s', '5m', '1h30m', '1m1ms'];
  assert.deepEqual(texts.map(secondsOf), [0, 0.1, 0.000_25, 1.5, 300, 5400, 60.001]);
});

it('refuses what Kubernetes would', () => {
  for (const text of ['', '5', '1d', '-1s', '1 s', '1M', '1h30']) {
    assert.throws(() => secondsOf(text), /not a duration/, text);
  }
});
