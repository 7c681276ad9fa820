import assert from 'node:assert/strict';
import { it } from 'node:test';
import { MIB } from '../../../../crds/quantity.ts';
import { notRunning, reporting, scene, withStatus } from '../../../testing/scenes.ts';
import { memoryStatusOf, throttlePendingWarning } from './memory.ts';

const THROTTLE = { memory: { forkProtection: 'Throttle' } } as const;

it('shows what the pod has measured as quantities, and keeps that while the pod is away', () => {
  const measured = { forkProtection: 'Reserve', copyOnWritePercent: 20 } as const;
  const memory = memoryStatusOf(
    scene({}, reporting({ memory: { ...measured, max: 1693 * MIB, allowedMax: 2821 * MIB } })),
  );
  assert.deepEqual(memory, { ...measured, max: '1693Mi', allowedMax: '2821Mi' });
  assert.deepEqual(memoryStatusOf(scene({}, withStatus({ memory }), notRunning)), memory);
  assert.equal(memoryStatusOf(scene({}, withStatus({ memory }), reporting({ memory: {} }))), undefined);
});

it('names a pod that is too old to throttle, only if that is asked for', () => {
  assert.match(throttlePendingWarning(scene(THROTTLE)) ?? '', /no effect on \S+-0, .* kubectl rollout restart/);
  assert.equal(throttlePendingWarning(scene(THROTTLE, reporting({ memory: {} }))), undefined);
  assert.equal(throttlePendingWarning(scene(THROTTLE, notRunning)), undefined);
  assert.equal(throttlePendingWarning(scene({})), undefined);
});
