import assert from 'node:assert/strict';
import { it } from 'node:test';
import { parseRules } from './acl-rules.ts';

const CASES: [text: string, isOn: boolean, root: string[], selectors: string[][]][] = [
  ['', true, [], []],
  [' ~a:*\r\n\t+get \n', true, ['~a:*', '+get'], []],
  ['OFF ~*', false, ['~*'], []],
  ['off on', true, [], []],
  ['off +get (+set) reset +del', false, ['+del'], []],
  ['(+get) clearselectors ( ~a +set ) () ~b) ~"c"', true, ['~b)', '~"c"'], [['~a', '+set'], []]],
];

it('splits rules into the root and selectors', () => {
  for (const [text, isOn, root, selectors] of CASES) {
    assert.deepEqual(parseRules(text), { kind: 'Rules', isOn, root, selectors }, text);
  }
});

it('refuses each way to set a password, and never repeats the password', () => {
  for (const word of ['>hunter2', '<hunter2', '#hunter2', '!hunter2', '(>hunter2)', 'NoPass', 'resetpass']) {
    const parsed = parseRules(`+get ${word}`);
    assert.equal(parsed.kind, 'BadRule', word);
    assert.doesNotMatch(JSON.stringify(parsed), /hunter2/);
  }
});
