import assert from 'node:assert/strict';
import { it } from 'node:test';
import { passwordHashesOf } from './credentials.ts';
import { mayLogIn, type Logins } from './users.ts';

const hashes = (...passwords: string[]) => passwords.flatMap((each) => passwordHashesOf(Buffer.from(each)));

const LOGINS: Logins = {
  passwordHashes: hashes('main'),
  overlapSeconds: 10,
  users: [
    { name: 'app', rules: '+get', passwordHashes: hashes('new', 'old'), replacedAt: { [hashes('old').join()]: 0 } },
    { name: 'gone', rules: 'off +get', passwordHashes: hashes('gone') },
  ],
};

it('lets in a user that is on, with a password that still works', () => {
  const cases: [name: string, password: string, now: number, isLetIn: boolean][] = [
    ['default', 'main', 0, true],
    ['default', 'new', 0, false],
    ['app', 'old', 9999, true],
    ['app', 'old', 10_000, false],
    ['app', 'new', 10_000, true],
    ['gone', 'gone', 0, false],
    ['nobody', 'main', 0, false],
  ];
  for (const [name, password, now, isLetIn] of cases) {
    assert.equal(mayLogIn(LOGINS, name, password, now), isLetIn, `${name} ${password} ${now}`);
  }
  const off = { ...LOGINS, users: [{ name: 'default', rules: 'off', passwordHashes: [] }] };
  assert.equal(mayLogIn(off, 'default', 'main', 0), false);
});
