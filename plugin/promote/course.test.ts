import assert from 'node:assert/strict';
import { it } from 'node:test';
import { PAUSED_ANNOTATION, STOP_WRITES_ANNOTATION } from '../../crds/names.ts';
import { markOf } from '../../protocol/standby.ts';
import type { StandbyView } from '../status/standby.ts';
import { liveSourceWarningOf, mismatchOf, shortfallOf } from './advice.ts';
import { catchUpOf, followingOf, MOVE_ANNOTATION, promotionBlockerOf, stageOf, takeOverOf } from './course.ts';
import { sourceFlagsOf, type SourceFlags } from './source-flags.ts';
import { east, FOLLOWS, west, type Facts } from './testing.ts';

const PAUSED = { annotations: { [PAUSED_ANNOTATION]: 'true' } };
const STOPPED = { annotations: { [STOP_WRITES_ANNOTATION]: 'move-1' }, status: { writesStopped: markOf('move-1') } };
const PROMOTED: Facts = { spec: { standby: undefined }, status: { standby: { phase: 'Promoted' } } };
const MOVED: Facts = { ...PROMOTED, annotations: { [MOVE_ANNOTATION]: 'promoted/move-1' } };
const WAITING: Facts = { status: { standby: { phase: 'Waiting' } } };
const REFUSING: Facts = { status: { standby: { phase: 'Stopped' } } };

function said(outcome: { kind: string; message?: string }): string {
  return `${outcome.kind} ${outcome.message ?? ''}`;
}

function drainedAfter(stop: string): Facts {
  return { status: { standby: { phase: 'Following', drained: markOf(stop) } } };
}

it('finds where a move stands', () => {
  const cases: [standby: Facts, source: Facts, expected: RegExp][] = [
    [{}, {}, /^Start/],
    [{}, { ...STOPPED, failing: { Accepting: 'WritesStopped' } }, /^Start/],
    [{}, { failing: { Durable: 'DiskFull' } }, /^Start/],
    [MOVED, STOPPED, /^Promoted/],
    [MOVED, { spec: FOLLOWS }, /^Moved/],
    [MOVED, {}, /^Refused .*may have writes that it lacks/],
    [MOVED, { annotations: { [STOP_WRITES_ANNOTATION]: 'move-2' } }, /^Refused .*may have writes that it lacks/],
    [PROMOTED, STOPPED, /^Refused .*may have writes that it lacks/],
    [PROMOTED, { spec: FOLLOWS }, /^Refused .*Name the standby first/],
    [{}, { spec: FOLLOWS }, /^Refused east\/kv is a standby too/],
    [WAITING, {}, /^Refused .*phase is Waiting.*advice for Standby/],
    [PAUSED, {}, /^Refused west\/kv is paused/],
    [{}, PAUSED, /^Refused east\/kv is paused/],
    [{}, { spec: { hibernate: true } }, /^Refused east\/kv is hibernated/],
    [{ generation: 2 }, {}, /^Refused The spec of west\/kv is new/],
    [{ failing: { Durable: 'DiskFull' } }, {}, /^Refused west\/kv is not Durable \(DiskFull\)/],
    [{ failing: { Accepting: 'MemoryFull' } }, {}, /^Refused west\/kv is not Accepting/],
    [{ failing: { Replicated: 'Syncing' } }, {}, /^Refused west\/kv is not Replicated/],
    [{}, { failing: { Ready: 'Loading' } }, /^Refused east\/kv is not Ready/],
    [{}, { failing: { PolicyApplied: 'RestartHeld' } }, /^Refused east\/kv is not PolicyApplied/],
    [{}, { status: { restore: { active: 'r' } } }, /^Refused Restore r of east\/kv/],
    [{ status: { engine: 'valkey 9.1.0' } }, { status: { version: '8.1' } }, /^Refused .*Raise spec\.version/],
  ];
  for (const [standby, source, expected] of cases) {
    assert.match(said(stageOf({ standby: west(standby), source: east(source) })), expected);
  }
  assert.match(said(stageOf({ standby: west(), source: west() })), /^Refused The source is west\/kv itself/);
});

it('has caught up only when both sides show the mark of this very stop', () => {
  const cases: [standby: Facts, source: Facts, expected: RegExp][] = [
    [drainedAfter('move-1'), STOPPED, /^Done/],
    [MOVED, STOPPED, /^Done/],
    [{}, STOPPED, /^Waiting .*last write/],
    [drainedAfter('move-0'), STOPPED, /^Waiting .*last write/],
    [drainedAfter('move-0'), { ...STOPPED, status: { writesStopped: markOf('move-0') } }, /^Waiting .*not stopped/],
    [drainedAfter('move-1'), { ...STOPPED, status: {} }, /^Waiting .*not stopped/],
    [drainedAfter('move-1'), { ...STOPPED, failing: { PolicyApplied: 'Applying' } }, /^Waiting Not every pod/],
    [WAITING, STOPPED, /^Waiting The advice for Standby/],
    [drainedAfter('move-1'), { ...STOPPED, annotations: {} }, /^Failed Something else changed/],
    [PROMOTED, STOPPED, /^Failed Something else promoted/],
    [REFUSING, STOPPED, /^Failed .*stopped following/],
  ];
  for (const [standby, source, expected] of cases) {
    assert.match(said(catchUpOf({ standby: west(standby), source: east(source) }, 'move-1')), expected);
  }
});

it('promotes a standby alone in any state but one that could not serve', () => {
  for (const facts of [{}, WAITING, REFUSING, PROMOTED, { failing: { Ready: 'Loading' } }]) {
    assert.equal(promotionBlockerOf(west(facts)), undefined);
  }
  assert.match(promotionBlockerOf(east()) ?? '', /is not a standby/);
  assert.match(
    promotionBlockerOf(west({ status: { standby: { phase: 'Waiting', empty: true } } })) ?? '',
    /has no copy/,
  );
  assert.match(promotionBlockerOf(west(PAUSED)) ?? '', /is paused/);
});

it('believes only a status of the current spec', () => {
  const cases = [
    [takeOverOf, PROMOTED, 'Done'],
    [takeOverOf, { ...PROMOTED, generation: 2 }, 'Waiting'],
    [takeOverOf, { ...PROMOTED, status: {} }, 'Waiting'],
    [takeOverOf, { ...PROMOTED, status: { ...PROMOTED.status, writesStopped: 'old' } }, 'Waiting'],
    [takeOverOf, { ...PROMOTED, failing: { Ready: 'Electing' } }, 'Waiting'],
    [takeOverOf, { ...PROMOTED, status: { standby: undefined } }, 'Done'],
    [takeOverOf, {}, 'Failed'],
    [followingOf, {}, 'Done'],
    [followingOf, { generation: 2 }, 'Waiting'],
    [followingOf, WAITING, 'Waiting'],
    [followingOf, REFUSING, 'Failed'],
    [followingOf, PROMOTED, 'Failed'],
  ] as const;
  for (const [judge, facts, kind] of cases) assert.equal(judge(west(facts), 600).kind, kind, JSON.stringify(facts));
  assert.equal(followingOf(west(REFUSING), 5).kind, 'Waiting');
});

it('doubts a promotion that came after the standby had fallen back', () => {
  const promotedWith = (drained?: string) => west({ ...MOVED, status: { standby: { phase: 'Promoted', drained } } });
  assert.equal(shortfallOf(promotedWith(markOf('move-1')), 'move-1'), undefined);
  assert.match(shortfallOf(promotedWith(), 'move-1') ?? '', /may lack the last writes/);
});

it('refuses a source that the standby does not follow, where both say who they are', () => {
  const judge = (sourceHistory?: string, history?: string) =>
    mismatchOf({ standby: west(), source: east() }, { standby: { sourceHistory }, source: { history } });
  assert.match(judge('a', 'b') ?? '', /follows another instance/);
  assert.deepEqual([judge('a', 'a'), judge(undefined, 'b'), judge('a')], [undefined, undefined, undefined]);
});

it('warns while the source seems to take writes', () => {
  const cases: [StandbyView, boolean][] = [
    [{ phase: 'Following', via: 'Server' }, true],
    [{ phase: 'Copying', via: 'Server' }, true],
    [{ phase: 'Following', via: 'Archive', lagSeconds: 12 }, true],
    [{ phase: 'Following', via: 'Archive', lagSeconds: 300 }, false],
    [{ phase: 'Following', via: 'Server', drained: 'mark' }, false],
    [{ phase: 'Waiting', via: 'Server', lagSeconds: 5 }, false],
    [{ phase: 'Stopped', refusedSource: 'mark' }, true],
  ];
  for (const [view, warns] of cases) assert.equal(liveSourceWarningOf(view) !== undefined, warns, JSON.stringify(view));
});

it("reaches the source with the standby's flags, less those of its context", () => {
  const flags = ['--namespace=shop', '--context=west', '--kubeconfig=all', '--user=w', '--as=ada'];
  const cases: [SourceFlags, string][] = [
    [{ source: 'old' }, flags.join(' ')],
    [{ sourceNamespace: 'old' }, '--context=west --kubeconfig=all --user=w --as=ada --namespace=old'],
    [{ sourceContext: 'east' }, '--namespace=shop --kubeconfig=all --as=ada --context=east'],
    [{ sourceKubeconfig: 'east' }, '--namespace=shop --as=ada --kubeconfig=east'],
  ];
  for (const [given, expected] of cases) assert.equal(sourceFlagsOf(flags, given).join(' '), expected);
});
