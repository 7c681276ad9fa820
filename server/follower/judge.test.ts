import assert from 'node:assert/strict';
import { it } from 'node:test';
import { formatIdentity, markOf, parseIdentity, type Identity } from '../../protocol/standby.ts';
import { refusalOf, type Candidate, type Standing } from './judge.ts';

const KNOWN: Identity = { history: 'a', lostAt: 1000, restore: 'first' };
const STANDBY: Standing = { history: 'own', keys: 100, copy: { reached: 5000, source: KNOWN } };
const OF_PLAIN: Standing = { ...STANDBY, copy: { reached: 5000 } };
const OWN_DATA: Standing = { history: 'own', keys: 100 };
const BLANK: Standing = { history: 'own', keys: 0, copy: {} };

function source(identity: Identity | undefined, keys: number | undefined = 100): Candidate {
  return { name: 'eu:6379', identity, keys, occasion: 'run' };
}

const CASES: [string, Standing, Candidate, string | undefined][] = [
  ['the same source', STANDBY, source(KNOWN), undefined],
  ['a pod of it that knows of no loss and no restore', STANDBY, source({ history: 'a' }), undefined],
  ['half of the keys', STANDBY, source(KNOWN, 50), undefined],
  ['fewer', STANDBY, source(KNOWN, 49), 'SourceLostData'],
  ['fewer, on a pod without a restore', STANDBY, source({ history: 'a' }, 0), 'SourceLostData'],
  ['fewer, after a restore', STANDBY, source({ ...KNOWN, restore: 'second' }, 0), undefined],
  ['a later loss', STANDBY, source({ ...KNOWN, lostAt: 1001 }), 'SourceLostData'],
  ['a restore after a later loss', STANDBY, source({ ...KNOWN, lostAt: 1001, restore: 'second' }), 'SourceLostData'],
  ['another history', STANDBY, source({ history: 'b' }, 500), 'OtherInstance'],
  ['another standby of it, promoted', STANDBY, source({ history: 'b', promotedFrom: 'a' }), 'OtherInstance'],
  ['a plain server in its place', STANDBY, source(undefined), 'OtherInstance'],
  ['a plain server again', OF_PLAIN, source(undefined), undefined],
  ['a plain server that is empty', OF_PLAIN, source(undefined, 3), 'SourceLostData'],
  ['a source that has been upgraded', OF_PLAIN, source({ history: 'a' }), undefined],
  ['anything, while blank', BLANK, source({ history: 'b', lostAt: 9000 }, 0), undefined],
  ['itself, while blank', BLANK, source({ history: 'own' }, 0), 'SourceIsSelf'],
  ['its former standby', OWN_DATA, source({ history: 'b', promotedFrom: 'own' }), undefined],
  ['its former standby, emptied', OWN_DATA, source({ history: 'b', promotedFrom: 'own' }, 1), 'SourceLostData'],
  ['a stranger, over data of its own', OWN_DATA, source({ history: 'b' }), 'OtherInstance'],
  ['a plain server, over data of its own', OWN_DATA, source(undefined), 'OtherInstance'],
];

for (const [name, standby, candidate, reason] of CASES) {
  it(`${reason ?? 'copies'}: ${name}`, () => {
    const refusal = refusalOf(candidate, standby, undefined);
    assert.equal(refusal?.reason, reason);
    if (!refusal) return;
    assert.equal(refusalOf(candidate, standby, refusal.token), undefined);
    assert.equal(refusalOf({ ...candidate, occasion: 'next run' }, standby, refusal.token)?.reason, reason);
  });
}

it('publishes a whole identity as a host name, and takes no other for one', () => {
  const mark = markOf('x');
  const identity = { history: mark, lostAt: Date.now(), restore: mark, promotedFrom: mark, stopped: mark };
  assert.match(formatIdentity(identity), /^[A-Za-z0-9.-]{1,255}$/);
  assert.deepEqual(parseIdentity(formatIdentity(identity)), identity);
  assert.equal(parseIdentity(`${formatIdentity({ history: mark })}.later-1`)?.history, mark);
  for (const text of ['', 'redis.example.com', 'persistentkv.example.com']) {
    assert.equal(parseIdentity(text), undefined);
  }
});
