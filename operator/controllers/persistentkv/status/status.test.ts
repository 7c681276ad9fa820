import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { V1ContainerStatus } from '@kubernetes/client-node';
import type { Status } from '../../../../crds/status.ts';
import type { Wire } from '../../../kube/kinds.ts';
import { conditionOf } from '../../../resources/persistentkv.ts';
import {
  altering,
  brandNew,
  editedTo,
  having,
  notRunning,
  NOW,
  reporting,
  rolledOut,
  scene,
  upgraded,
  withChildren,
  withStatus,
  type Variation,
} from '../../../testing/scenes.ts';
import { untilReplacementIsOld } from '../data-loss/warnings.ts';
import { decide } from '../decide/plan.ts';
import type { Observation } from '../observation.ts';
import { changeEvents, incidentEvents } from './events.ts';
import { statusOf } from './status.ts';

const statusFor = (seen: Observation): Status => statusOf({ seen, plan: decide(seen), refused: [] });
const bad = (reason: string) => ({ ok: false, reason, message: `${reason}.` });
const relabelled = editedTo({ pod: { labels: { a: 'b' } } });

/** The pass before has written its status. */
const written: Variation = (seen) => ({ ...seen, instance: { ...seen.instance, status: statusFor(seen) } });

function server(fields: Wire<Partial<V1ContainerStatus>>): Variation[] {
  const unready = altering('pod', (pod) => {
    const container = { name: 'server', image: 'server:1', imageID: '', ready: false, restartCount: 1, ...fields };
    pod.status = { conditions: [{ type: 'Ready', status: 'False' }], containerStatuses: [container] };
  });
  return [unready, notRunning];
}

const crashed = (terminated: { reason: string; exitCode: number; message?: string }) =>
  server({ state: { waiting: { reason: 'CrashLoopBackOff' } }, lastState: { terminated } });

const withWarning = (reason: string): Variation[] => [
  ...server({ state: { running: {} } }),
  having({ lastWarning: { reason, message: 'It failed.' } }),
];

const CASES: [string, Variation[], ready: string, policyApplied: string][] = [
  ['a settled instance', [], 'True Serving', 'True Fine'],
  ['a new instance', [brandNew], 'False Starting', 'Unknown NoReport'],
  ['a live change', [editedTo({ config: { hz: 5 } })], 'True Serving', 'False Applying'],
  ['a password that has not arrived', [reporting({ credentialsRevision: 'older' })], 'True Serving', 'False Applying'],
  ['a missing Secret', [editedTo({ auth: { secretName: 'mine' } })], 'True Serving', 'False PasswordMissing'],
  ['the first sight of a new template', [relabelled], 'False Restarting', 'False Restarting'],
  [
    'a held restart',
    [relabelled, rolledOut, reporting({ unsaved: bad('DiskFull') })],
    'True Serving',
    'False RestartHeld',
  ],
  ['an upgraded operator', [upgraded, rolledOut], 'True Serving', 'True Fine'],
  ['a halt that the kubelet has not seen yet', [reporting({ serving: bad('Halted') })], 'False Halted', 'True Fine'],
  [
    'a guarded pod',
    [having({ contact: { kind: 'Silent', cause: 'timeout' } })],
    'True Serving',
    'Unknown ManagerUnreachable',
  ],
  ['a pod whose StatefulSet is gone', [withChildren({ statefulSet: undefined })], 'False Starting', 'True Fine'],
  ['a kill for memory', crashed({ reason: 'OOMKilled', exitCode: 137 }), 'False OOMKilled', 'Unknown NoReport'],
  ['a crash', crashed({ reason: 'Error', exitCode: 1 }), 'False Crashed', 'Unknown NoReport'],
  [
    'a root image',
    server({ state: { waiting: { reason: 'CreateContainerConfigError' } } }),
    'False CreateContainerConfigError',
    'Unknown NoReport',
  ],
  ['a probe that fails during a start', withWarning('Unhealthy'), 'False Starting', 'Unknown NoReport'],
  ['a volume that does not mount', withWarning('FailedMount'), 'False FailedMount', 'Unknown NoReport'],
  ['a dead node', server({ ready: true, state: { running: {} } }), 'False PodUnreachable', 'Unknown NoReport'],
  ['a claim that grows', [editedTo({ storage: { size: '2Gi' } })], 'True Serving', 'False Growing'],
];

for (const [situation, variations, ...expected] of CASES) {
  it(situation, () => {
    const status = statusFor(scene({}, ...variations));
    const conditions = [conditionOf(status, 'Ready'), conditionOf(status, 'PolicyApplied')];
    assert.deepEqual(
      conditions.map((condition) => `${condition?.status} ${condition?.reason}`),
      expected,
    );
  });
}

it('stays the same while only time, memory and disk use change', () => {
  const later = [
    having({ now: NOW + 60_000 }),
    reporting({ usedMemory: 1, volume: { size: 9, used: 1, short: false } }),
  ];
  assert.deepEqual(statusFor(scene({}, written, ...later)), statusFor(scene({})));
});

it("quotes the manager's last words, and none of the engine's", () => {
  const own = '{"level":"error","msg":"The engine died"}';
  const readyAfter = (...lines: string[]): string | undefined => {
    const variations = crashed({ reason: 'Error', exitCode: 1, message: lines.join('\n') });
    return conditionOf(statusFor(scene({}, ...variations)), 'Ready')?.message;
  };
  const engine = '{"level":"warn","from":"engine","msg":"argv[1]: a key"}';
  assert.equal(readyAfter('of a key"}', engine, own), `Container server exited with code 1: ${own}`);
  assert.equal(readyAfter(own, engine), `Container server exited with code 1: ${own}`);
  assert.match(readyAfter(engine) ?? '', /code 1\. See kubectl logs/);
});

function eventsAfter(...variations: Variation[]): string[] {
  const seen = scene({}, ...variations);
  const events = [...incidentEvents(seen), ...changeEvents(seen.instance.status, statusFor(seen))];
  return events.filter(({ type }) => type === 'Warning').map(({ reason }) => reason);
}

const risk = reporting({ warnings: [bad('Risk')] });
const incidents = (...ids: string[]) =>
  reporting({ incidents: ids.map((id) => ({ id, reason: id, message: id, time: '2030-01-01T11:00:00Z' })) });
const ancient = reporting({ incidents: [{ id: 'A', ...bad('A'), time: '2029-01-01T00:00:00Z' }] });
const onVolume = (volumeId?: string): Variation => reporting({ initialized: true, volumeId });
const replaced = [onVolume('a'), written, notRunning, written, onVolume('b')];

const EVENTS: [string, Variation[], string[]][] = [
  ['a new warning', [written, risk], ['Risk']],
  ['a refusal', [written, reporting({ refusals: [bad('MemoryFull')] })], ['MemoryFull']],
  ['a known refusal', [reporting({ refusals: [bad('MemoryFull')] }), written], []],
  ['a hung engine', [written, reporting({ serving: bad('NotAnswering') })], ['NotAnswering']],
  [
    'a refusal that is a fault of the disk',
    [written, reporting({ refusals: [bad('DiskFull')], durable: bad('DiskFull') })],
    ['DiskFull'],
  ],
  ['a known warning', [risk, written], []],
  [
    'a known warning after a restart',
    [risk, written, notRunning, written, reporting({ serving: bad('Loading') }), written, risk],
    [],
  ],
  ['a warning that went and came back', [risk, written, reporting(), written, risk], ['Risk']],
  ['new incidents', [incidents('A'), written, incidents('A', 'B', 'C')], ['B', 'C']],
  ['known incidents after a restart', [incidents('A', 'B'), written, notRunning, written, incidents('A', 'B')], []],
  ['more incidents than the volume keeps', [incidents('A'), written, incidents('Y', 'Z')], ['Y', 'Z']],
  ['an incident from before the resource', [ancient], []],
  ['one cause in two conditions', [written, reporting({ serving: bad('Halted'), durable: bad('Halted') })], ['Halted']],
  ['the first sight of a volume', [written, onVolume('a')], []],
  ['a manager that tells no id', [onVolume('a'), written, onVolume(), written, onVolume('a')], []],
  ['a replaced volume', replaced, ['VolumeReplaced']],
  ['a replaced volume after a restart', [...replaced, written, notRunning, written, onVolume('b')], []],
  ['a volume replaced twice', [...replaced, written, onVolume('c')], ['VolumeReplaced']],
  ['a deleted claim', [written, notRunning, withChildren({ claim: undefined, pod: undefined })], ['ClaimLost']],
];

for (const [situation, variations, expected] of EVENTS) {
  it(`Warning Events for ${situation}`, () => assert.deepEqual(eventsAfter(...variations), expected));
}

it('warns of a replaced volume for seven days, in the same words', () => {
  const told = scene({}, ...replaced, written);
  const week = 7 * 24 * 3_600_000;
  assert.match(JSON.stringify(told.instance.status?.warnings), /VolumeReplaced.*at 2030-01-01T12:00:00Z.*Restore/);
  assert.equal(untilReplacementIsOld(told.instance, NOW), week);
  assert.deepEqual(statusFor({ ...told, now: NOW + week - 1 }), told.instance.status);
  assert.doesNotMatch(JSON.stringify(statusFor({ ...told, now: NOW + week })), /VolumeReplaced/);
});

it('says in Accepting what clients meet, and leaves Ready to the Service', () => {
  const conditionsWith = (...variations: Variation[]) => {
    const status = statusFor(scene({}, ...variations));
    const accepting = conditionOf(status, 'Accepting');
    return [conditionOf(status, 'Ready')?.status, accepting?.status, accepting?.reason, accepting?.message];
  };
  assert.deepEqual(conditionsWith().slice(0, 3), ['True', 'True', 'Accepting']);
  assert.deepEqual(conditionsWith(reporting({ refusals: [bad('MemoryFull'), bad('ConnectionsFull')] })), [
    'True',
    'False',
    'MemoryFull',
    'MemoryFull. ConnectionsFull.',
  ]);
  assert.deepEqual(conditionsWith(reporting({ serving: bad('Loading') })).slice(0, 3), ['False', 'False', 'NotReady']);
  assert.deepEqual(conditionsWith(reporting({ refusals: undefined })), ['True', undefined, undefined, undefined]);
});

it('warns while minReplicas is not in force', () => {
  const isPending = (...variations: Variation[]) =>
    statusFor(scene({}, editedTo({ instances: 3, replication: { minReplicas: 1 } }), ...variations)).warnings?.some(
      ({ reason }) => reason === 'MinReplicasPending',
    ) ?? false;
  const inForce = withStatus({ replication: { term: 1, revision: 1, voters: [], inSync: [], minReplicas: 1 } });
  assert.deepEqual([isPending(), isPending(written), isPending(inForce)], [true, true, false]);
});
