import assert from 'node:assert/strict';
import { it } from 'node:test';
import { parseAddress } from './address.ts';

it('reads an address as people write it', () => {
  const read = (text: string) => Object.values(parseAddress('--from', text)).join();
  assert.equal(read('svc/Redis-Master'), 'redis-master,,false,');
  assert.equal(read('redis.old.svc:26379'), 'redis.old.svc,26379,false,');
  assert.equal(read('rediss://app@example.com:6380/0'), 'example.com,6380,true,app');
  assert.equal(read('[fd00::1]:6380'), 'fd00::1,6380,false,');
  assert.equal(read('fd00::1'), 'fd00::1,,false,');
});

it('refuses a password in an address, and anything else, without repeating it', () => {
  for (const text of [
    'redis://:sesame@old',
    'old?password=sesame',
    'redis://:se/same@old',
    'http://old',
    'old:99999',
    '-x',
    '',
  ]) {
    assert.throws(
      () => parseAddress('--from', text),
      /^Error: --from (may hold no password|takes an address)(?!.*same)/,
    );
  }
});
