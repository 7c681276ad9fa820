import assert from 'node:assert/strict';
import { it } from 'node:test';
import { matches } from './subscriptions.ts';

it('matches channels by the patterns of the engine', () => {
  const matching = ['*', '+switch-master', '+s*', '*-*r', '?switch-maste?', '[-+]s*', '+[r-t]*', '[^a]*', '\\+sw**'];
  const others = ['', '+switch', '+SWITCH-MASTER', '*x*', '+switch-master?', '[^+]*', '\\*', '.*', '*?'.repeat(32)];
  assert.deepEqual(
    [...matching, ...others].filter((pattern) => matches(pattern, '+switch-master')),
    matching,
  );
});
