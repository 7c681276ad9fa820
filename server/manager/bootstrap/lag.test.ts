import assert from 'node:assert/strict';
import { it } from 'node:test';
import { LagMeter } from './lag.ts';

it('measures the lag from the earliest look that the copy has not reached', () => {
  const meter = new LagMeter();
  for (const second of [1, 2, 3]) meter.note({ streamId: 'a', offset: second * 100, askedAt: second * 1000 });
  assert.deepEqual(meter.measure({ streamId: 'a', offset: 150 }, 3500), { lagBytes: 150, lagSeconds: 1.5 });
  assert.deepEqual(meter.measure({ streamId: 'a', offset: 320 }, 3600), { lagBytes: 0, lagSeconds: 0 });
  meter.note({ streamId: 'b', offset: 10, askedAt: 4000 });
  assert.deepEqual(meter.measure({ streamId: 'a', offset: 320 }, 4100), {});
});
