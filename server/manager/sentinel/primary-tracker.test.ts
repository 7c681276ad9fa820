import assert from 'node:assert/strict';
import { it } from 'node:test';
import { MAX_LEASE_MS, type Assignment } from '../../../protocol/replication.ts';
import { PrimaryTracker, type Standing } from './primary-tracker.ts';

const FOLLOW: Assignment = {
  run: 'run',
  name: 'kv-1',
  history: 'ours',
  term: 3,
  revision: 1,
  duty: 'follow',
  voters: ['kv-0', 'kv-1', 'kv-2'],
  inSync: ['kv-1', 'kv-2'],
  stamp: 0,
  password: '',
  mayRestart: false,
  primary: { pod: 'kv-0', host: 'address', engine: { name: 'valkey', version: '9.1.0' } },
};
const REPLICA: Standing = { state: 'replica', fenced: false, history: 'ours', term: 3 };
const PRIMARY: Standing = { ...REPLICA, state: 'primary', lags: { 'kv-1': 0, 'kv-2': 0 } };

function following(): PrimaryTracker {
  const tracker = new PrimaryTracker();
  tracker.observe(FOLLOW, REPLICA, 0);
  return tracker;
}

const ANSWERS: [string, Standing, string | undefined][] = [
  ['leads', PRIMARY, 'kv-0'],
  ['has lost its lease', { ...PRIMARY, fenced: true }, undefined],
  ['has stepped down', { ...PRIMARY, state: 'holding' }, undefined],
  ['leads another term', { ...PRIMARY, term: 4 }, undefined],
  ['leads another instance', { ...PRIMARY, history: 'theirs' }, undefined],
];
for (const [situation, answer, expected] of ANSWERS) {
  it(`without the operator, names ${expected ?? 'no pod'} if the pod at the primary's address ${situation}`, () => {
    const tracker = following();
    assert.deepEqual([tracker.hostToAsk(500), tracker.hostToAsk(5000)], [undefined, 'address']);
    tracker.hear(answer, 5000);
    assert.equal(tracker.topology(MAX_LEASE_MS + 1).primary, expected);
    assert.equal(tracker.topology(5000 + MAX_LEASE_MS).primary, undefined);
  });
}

it('leaves out a replica that the primary finds far behind', () => {
  const tracker = following();
  tracker.hear({ ...PRIMARY, lags: { 'kv-1': 1, 'kv-2': 11 } }, 5000);
  assert.deepEqual(tracker.topology(5000).replicas, ['kv-1']);
});

it('keeps the primary through a restart of its own engine', () => {
  const tracker = following();
  tracker.observe(undefined, { ...REPLICA, state: 'starting' }, 100);
  assert.equal(tracker.topology(100).primary, 'kv-0');
});

it('does not name a primary again in an election, once it has stopped naming it', () => {
  const tracker = following();
  const now = 2 * MAX_LEASE_MS;
  tracker.observe({ ...FOLLOW, duty: 'hold', term: 4, primary: undefined, stamp: now }, REPLICA, now);
  assert.deepEqual([tracker.topology(now).primary, tracker.topology(now).isElecting], [undefined, true]);
});

it('names the former primary as down until the elected one has taken up its role', () => {
  const tracker = following();
  const told = (duty: Assignment['duty'], state: Standing['state']) => {
    tracker.observe({ ...FOLLOW, duty, term: 4, primary: undefined }, { ...REPLICA, state, term: 4 }, 100);
    const { primary, isElecting, replicas } = tracker.topology(100);
    return [primary, isElecting, replicas];
  };
  assert.deepEqual(told('hold', 'holding'), ['kv-0', true, ['kv-1', 'kv-2']]);
  assert.deepEqual(told('lead', 'holding'), ['kv-0', true, ['kv-1', 'kv-2']]);
  assert.deepEqual(told('lead', 'primary'), ['kv-1', false, ['kv-2']]);
});
