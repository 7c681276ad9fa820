import assert from 'node:assert/strict';
import { it } from 'node:test';
import { GiB, MiB } from '../../io/sizes.ts';
import { defaultTimeoutMs, Pacer } from './pacer.ts';

const limit = 4 * GiB;
const timeoutMs = defaultTimeoutMs(limit);

/** A pacer that has seen this much room before any fork. Rooms are in MiB. */
function pacerWith(roomBefore: number) {
  const pacer = new Pacer();
  const look = (now: number, room: number, pid?: number) =>
    pacer.look({ now, limit, room: room * MiB, pid, timeoutMs });
  look(0, roomBefore);
  return { pacer, look };
}

/** Writes copy `rate` MiB a millisecond during a fork of 20 s. Each look comes `lateMs` after it was due. */
function simulate(rate: number, lateMs: number) {
  const { look } = pacerWith(1050);
  let [room, pausedFor, longestPause] = [1050, 0, 0];
  for (let now = 0; now < 20_000;) {
    const { pause, abort, nextLookMs } = look(now, room, 1);
    assert.equal(abort, undefined);
    const elapsed = nextLookMs + lateMs;
    pausedFor = pause ? pausedFor + elapsed : 0;
    longestPause = Math.max(longestPause, pausedFor);
    if (!pause) room -= rate * elapsed;
    now += elapsed;
  }
  return { room, longestPause };
}

it('leaves writes alone while they copy less than half of the room', () => {
  assert.equal(simulate(0.025, 0).longestPause, 0);
});

it('spreads the room over the fork in short pauses', () => {
  const { room, longestPause } = simulate(1, 0);
  assert.ok(longestPause > 0 && longestPause < 500, `${longestPause} ms`);
  assert.ok(room > 320 && room < 520, `${room} MiB`);
});

it('needs no abort at the fastest copying, even if each look is 100 ms late', () => {
  assert.ok(simulate(2, 100).room > 107);
});

it('aborts a fork that no pause stops, and pauses writes for the whole of the next attempt only', () => {
  const { look } = pacerWith(1050);
  assert.equal(look(1, 100, 1).abort, 'memory');
  assert.deepEqual([look(11, 90, 1).kill, look(21, 50, 1).kill], [false, true]);
  assert.deepEqual([look(30, 1050).pause, look(130, 1050, 2).pause, look(9000, 1050, 2).pause], [true, true, true]);
  assert.deepEqual([look(9010, 1050).pause, look(9020, 1050, 3).pause], [false, false]);
});

it('resumes writes if an aborted fork is not tried again', () => {
  const { look } = pacerWith(1050);
  look(1, 100, 1);
  assert.deepEqual([look(10, 1050).pause, look(2010, 1050).pause], [true, false]);
});

it('lets a fork that starts with almost no room finish, with writes paused', () => {
  const { look } = pacerWith(60);
  const { pause, abort } = look(1, 50, 1);
  assert.deepEqual([pause, abort, look(2, 29, 1).abort], [true, undefined, 'memory']);
});

it('delays forks ever longer while pausing does not save them, until one completes', () => {
  const { pacer, look } = pacerWith(1050);
  let pid = 0;
  const delayAfterAborts = (from: number): number => {
    let now = from;
    for (; pacer.delayedUntil <= from; now += 1000) {
      assert.equal(look(now, 100, ++pid).abort, 'memory');
      assert.equal(look(now + 10, 1050).pause, pacer.delayedUntil <= from);
    }
    return pacer.delayedUntil - (now - 1000);
  };
  assert.deepEqual([delayAfterAborts(1000), delayAfterAborts(20_000)], [5000, 10_000]);
  look(50_000, 1050, ++pid);
  assert.equal(delayAfterAborts(60_000), 5000);
});

it('counts only paused time towards the timeout, and kills a fork that ignores the abort', () => {
  const { look } = pacerWith(1050);
  look(0, 1050, 1);
  const pausedAt = 10 * timeoutMs;
  assert.equal(look(pausedAt, 300, 1).abort, undefined);
  assert.equal(look(pausedAt + timeoutMs - 1, 300, 1).abort, undefined);
  assert.equal(look(pausedAt + timeoutMs, 300, 1).abort, 'timeout');
  const { kill, isOverdue } = look(pausedAt + timeoutMs + 2000, 300, 1);
  assert.deepEqual([kill, isOverdue, look(pausedAt + timeoutMs + 2010, 1050).pause], [true, true, false]);
});
