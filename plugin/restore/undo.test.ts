import assert from 'node:assert/strict';
import { it } from 'node:test';
import { ago } from '../../operator/testing/runs.ts';
import { instanceOf, NOW } from '../../operator/testing/scenes.ts';
import type { RestoreState } from '../../protocol/transfer.ts';
import { undoDetailsOf } from './undo.ts';

it("gives the time and key count of an undo's copy, or refuses before the question", () => {
  const instance = { ...instanceOf(), status: { primary: 'kv-0' } };
  const done: RestoreState = { id: 'r', phase: 'Completed', message: '', undoUntil: ago(600 - 7 * 86_400) };
  const details = (...lists: (RestoreState[] | undefined)[]) =>
    undoDetailsOf(
      instance,
      lists.map((restores, ordinal) => ({ pod: `kv-${ordinal}`, restores })),
      NOW,
    );
  const replaced = { at: ago(900), keys: 1200 };
  assert.equal(details([{ ...done, replaced }]), ` (1,200 keys, as of 15 min ago, at ${ago(900)})`);
  assert.equal(details([done]), ` (an unknown number of keys, as of 10 min ago, at ${ago(600)})`);
  assert.match(details(undefined), /not known/);
  assert.throws(() => details([], [done]), /kept on kv-1/);
});
