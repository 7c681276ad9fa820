import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { DurablePosition } from './durable-position.ts';
import type { ReplicationInfo } from './info.ts';
import { PositionTracker } from './position-tracker.ts';

const STREAM = { history: 'history', term: 1 };
const JUST_SYNCED: ReplicationInfo = {
  streamId: 'stream',
  resumed: false,
  offset: 0,
  up: true,
  loading: false,
  receiving: false,
  replicas: new Map(),
  liveMembers: 0,
  nonMembers: 0,
  changeMark: '0/0',
  saving: false,
  savedAt: 0,
  lastSaveWorked: true,
  unsavedChanges: 0,
  rewrites: 2,
  aofSettled: false,
  aofFailing: false,
  aofBytes: 0,
  aofBuffered: 0,
  rewriteFailed: false,
  refusedWrites: 0,
};

it('waits for the rewrite after a full sync that ended before the first look', () => {
  const tracker = new PositionTracker(undefined, 0);
  tracker.observe(JUST_SYNCED, 'replica', STREAM, 1);
  assert.equal(tracker.isOnDisk('aof'), false);
  tracker.observe({ ...JUST_SYNCED, rewriteFailed: true }, 'replica', STREAM, 2);
  assert.equal(tracker.isOnDisk('aof'), false);
  tracker.observe({ ...JUST_SYNCED, rewrites: 3, aofSettled: true }, 'replica', STREAM, 3);
  assert.equal(tracker.isOnDisk('aof'), true);
});

it('does not take a snapshot that was aborted for one that is on the disk', () => {
  const durable = new DurablePosition();
  const observe = (offset: number, fields: Partial<ReplicationInfo>) => {
    const info = { ...JUST_SYNCED, unsavedChanges: 5, ...fields };
    const position = { ...STREAM, offset, kind: 'live' } as const;
    return durable.observe({ at: offset, position, info, mark: undefined }, 'rdb')?.position.offset;
  };
  const aborted = [observe(1, {}), observe(2, { saving: true }), observe(3, { changeMark: '1/5' })];
  assert.deepEqual(aborted, [undefined, undefined, undefined]);
  assert.deepEqual([observe(4, { saving: true }), observe(5, { changeMark: '2/5', savedAt: 9 })], [undefined, 3]);
});

describe('a member that has resumed after a restart', () => {
  const holding = { ...JUST_SYNCED, offset: 50, up: false, rewrites: 0, aofSettled: true };
  const point = { streamId: 'stream', offset: 50, database: 3 };
  function resumed() {
    const tracker = new PositionTracker({ ...STREAM, offset: 50, kind: 'stopped' }, 0, point);
    tracker.observe(holding, 'neither', STREAM, 1);
    return tracker;
  }

  it('takes a term only with its starting data, although it has the id of that stream already', () => {
    const [tracker, later] = [resumed(), { ...STREAM, term: 2, since: { term: 1, offset: 100 } }];
    tracker.observe({ ...holding, up: true }, 'replica', later, 2);
    assert.deepEqual(tracker.position, { ...STREAM, offset: 50, kind: 'live' });
    tracker.observe({ ...holding, up: true, offset: 100 }, 'replica', later, 3);
    assert.deepEqual(tracker.position, { ...STREAM, term: 2, offset: 100, kind: 'live' });
  });

  it('notices a link that came and went between two looks, and no longer knows the database', () => {
    const tracker = resumed();
    assert.deepEqual(tracker.streamPosition, point);
    tracker.observe({ ...holding, offset: 80 }, 'replica', STREAM, 2);
    assert.deepEqual([tracker.position, tracker.streamPosition], [{ ...STREAM, offset: 80, kind: 'live' }, undefined]);
  });

  it('forgets its place after a full sync that failed', () => {
    const tracker = resumed();
    tracker.observe({ ...holding, rewrites: 1 }, 'replica', STREAM, 2);
    assert.equal(tracker.streamPosition, undefined);
  });
});
