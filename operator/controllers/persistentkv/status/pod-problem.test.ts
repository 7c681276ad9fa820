import assert from 'node:assert/strict';
import { it } from 'node:test';
import { trio } from '../../../testing/groups.ts';
import { altering, notRunning, scene } from '../../../testing/scenes.ts';
import { podProblemOf } from './pod-problem.ts';
import { replicatedOf } from './replicated.ts';

const withoutVolume = [
  notRunning,
  altering('pod', (pod) => void (pod.status = { phase: 'Pending' })),
  altering('claim', (claim) => void (claim.status = { phase: 'Pending' })),
];

it('names the claim that a pod waits for, although no Event warns of it', () => {
  assert.match(podProblemOf(scene({}, ...withoutVolume)).message, /waits for a volume.*describe pvc data-kv-0\.$/);
  const message = replicatedOf(trio({}, { each: { 2: withoutVolume } }))?.message ?? '';
  assert.match(message, /kv-2 is not in sync yet\. It waits for a volume.*describe pvc data-kv-2\.$/);
});
