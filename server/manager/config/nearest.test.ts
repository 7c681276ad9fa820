import assert from 'node:assert/strict';
import { it } from 'node:test';
import { nearest } from './nearest.ts';

const NAMES = ['hz', 'timeout', 'repl-timeout', 'maxclients', 'maxmemory', 'maxmemory-clients', 'tcp-keepalive'];

it('finds the setting that a word misspells, and none for a word that is far from all', () => {
  const words = {
    timeuot: 'timeout',
    zh: 'hz',
    'max-clients': 'maxclients',
    tcp_keep_alive: 'tcp-keepalive',
    'maxmemory-client': 'maxmemory-clients',
    colour: undefined,
  };
  for (const [word, name] of Object.entries(words)) assert.equal(nearest(word, NAMES), name, word);
});
