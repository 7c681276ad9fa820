import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { BEYOND_REPLICAS, type Position } from '../../../protocol/replication.ts';
import type { StoredMembership } from '../../volume/membership.ts';
import type { VolumeState } from '../../volume/state-file.ts';
import { planResume, resumePointAt, summarize } from './resume.ts';

const POSITION: Position = { history: 'history', term: 2, offset: 500, kind: 'stopped' };
const STREAM = { streamId: 'stream', offset: 500, database: 3 };
const BASE = { name: 'appendonly.aof.1.base.rdb', bytes: 90 };
const FILES = [BASE, { name: 'appendonly.aof.1.incr.aof', bytes: 400 }];
const STOP = { position: POSITION, stream: STREAM, data: { keyspace: '3:1:0', mayReplayWrongly: false }, files: FILES };
const POINT = { ...STREAM, term: 2, keyspace: '3:1:0', files: FILES };

describe('a stop', () => {
  it('leaves a point', () => assert.deepEqual(resumePointAt(STOP), POINT));

  const WITHOUT_POINT: Record<string, Partial<Parameters<typeof resumePointAt>[0]>> = {
    'of data that is not exactly placed': { position: { ...POSITION, kind: 'atLeast' } },
    'of an engine that is elsewhere in its stream': { stream: { ...STREAM, offset: 0 } },
    'with no link to say which database is selected': { stream: undefined },
    'of an engine that did not describe its data': { data: undefined },
    'with data that a replay may change': { data: { ...STOP.data, mayReplayWrongly: true } },
    'with a base of commands': { files: [{ ...BASE, name: 'appendonly.aof.1.base.aof' }] },
    'with an AOF that is not whole': { files: undefined },
  };
  for (const [name, change] of Object.entries(WITHOUT_POINT)) {
    it(`${name} leaves none`, () => assert.equal(resumePointAt({ ...STOP, ...change }), undefined));
  }
});

describe('a start', () => {
  const membership: StoredMembership = { term: 2, voters: ['kv-0', 'kv-1'], position: POSITION, resume: POINT };
  const writer = { name: 'valkey', version: '8.1.1' } as const;
  const state: VolumeState = {
    format: 1,
    source: 'aof',
    writer,
    membership,
    incidents: [],
    repairKeys: [],
    repairs: {},
  };
  const at = (change: Partial<Position>) => ({ membership: { ...membership, position: { ...POSITION, ...change } } });
  const swap = {
    id: '',
    from: 'incoming',
    step: 'try',
    incoming: {},
    outgoing: {},
    checked: true,
    attempts: 1,
  } as const;

  const CASES: [name: string, change: Partial<VolumeState>, from: string][] = [
    ['of a replica', {}, 'aof'],
    ['of a former primary', at({ kind: 'whole' }), 'aof'],
    ['from a snapshot', { source: 'rdb', membership: { ...membership, resume: undefined } }, 'rdb'],
    ['after a crash', at({ kind: 'atLeast' }), 'nothing'],
    ['from a snapshot after a crash', { source: 'rdb', ...at({ kind: 'snapshot' }) }, 'nothing'],
    ['with a point of another term', at({ term: 3 }), 'nothing'],
    ['with a point at another offset', at({ offset: 600 }), 'nothing'],
    ['with no point', { membership: { ...membership, resume: undefined } }, 'nothing'],
    ['after a repair', { repairKeys: ['tail'] }, 'nothing'],
    ['into a restore', { swap }, 'nothing'],
    ['from a restored snapshot', { source: 'rdb', ...at({ kind: 'whole', offset: BEYOND_REPLICAS }) }, 'nothing'],
    ["from the other engine's files", { writer: { name: 'redis', version: '8.0.2' } }, 'nothing'],
    ['from the files of another line', { writer: { name: 'valkey', version: '9.1.0' } }, 'nothing'],
    ['from the files of another patch release', { writer: { name: 'valkey', version: '8.1.0' } }, 'aof'],
    ['of a pod that stands alone', { membership: { ...membership, voters: [] } }, 'nothing'],
    ['with no files', { source: 'none' }, 'nothing'],
  ];
  for (const [name, change, from] of CASES) {
    it(`${name} resumes from ${from}`, () =>
      assert.equal(planResume({ ...state, ...change }, writer, FILES).from, from));
  }

  it('does not resume from other files than those of the point', () => {
    for (const files of [[BASE], [BASE, { name: 'appendonly.aof.1.incr.aof', bytes: 430 }], undefined]) {
      assert.equal(planResume(state, writer, files).from, 'nothing');
    }
  });
});

it('doubts the replay of Redis wherever hash fields have had a TTL', () => {
  const keyspace = '\ndb0:keys=3,expires=1,avg_ttl=0,subexpiry=0\r';
  assert.deepEqual(summarize(`\ncmdstat_hset:calls=1\r${keyspace}`, 'redis'), {
    keyspace: '0:3:1',
    mayReplayWrongly: false,
  });
  for (const info of [`\ncmdstat_hpersist:calls=1\r${keyspace}`, keyspace.replace('subexpiry=0', 'subexpiry=2')]) {
    assert.deepEqual(
      [summarize(info, 'redis').mayReplayWrongly, summarize(info, 'valkey').mayReplayWrongly],
      [true, false],
    );
  }
});
