import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { it } from 'node:test';
import { passwordHashesOf } from './credentials.ts';

const CASES: [saved: string, accepted: string[]][] = [
  ['two words', ['two words']],
  ['word\r\n', ['word\r\n', 'word']],
  ['word \n\n', ['word \n\n', 'word \n', 'word']],
  ['\uFEFFwörd\r', ['\uFEFFwörd\r', 'wörd']],
  [' \n', [' \n', ' ']],
];

it('accepts a password as it was saved and as it is typed, but never an empty one', () => {
  for (const [saved, accepted] of CASES) {
    const hashes = accepted.map((password) => createHash('sha256').update(password).digest('hex'));
    assert.deepEqual(passwordHashesOf(Buffer.from(saved)), hashes, JSON.stringify(saved));
  }
});
