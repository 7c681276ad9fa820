import assert from 'node:assert/strict';
import { it } from 'node:test';
import * as z from 'zod';
import { ACCEPT_LOSS_ANNOTATION, PAUSED_ANNOTATION } from '../../../../crds/names.ts';
import type { SpecInput } from '../../../../crds/persistentkv.ts';
import { POLICY_FILE, policySchema, type Report } from '../../../../protocol/manager.ts';
import { BEYOND_REPLICAS } from '../../../../protocol/replication.ts';
import { conditionOf } from '../../../resources/persistentkv.ts';
import { memberOf } from '../../../testing/members.ts';
import { having, notRunning, NOW, reporting, scene, withChildren, type Variation } from '../../../testing/scenes.ts';
import { decide } from '../decide/plan.ts';
import type { Observation } from '../observation.ts';
import { changeEvents } from '../status/events.ts';
import { statusOf } from '../status/status.ts';

const statusFor = (seen: Observation) => statusOf({ seen, plan: decide(seen), refused: [] });
const written: Variation = (seen) => ({ ...seen, instance: { ...seen.instance, status: statusFor(seen) } });
const bad = (reason: string) => ({ ok: false, reason, message: `${reason}.` });

const BACKUP = { backup: { store: { volume: { size: '1Gi' } } } };
const choosing = (whenLost: 'Halt' | 'StartEmpty') => ({ ...BACKUP, storage: { size: '1Gi', whenLost } });
const loss = { at: '2030-01-01T11:59:00.000Z' };
const REACHED = '2030-01-01T11:58:00.500Z';
const provenance = { point: { reached: REACHED, note: '' } };
const restores = [{ id: 'lost-1', phase: 'Completed' as const, message: '', keys: 1000, provenance }];

const onVolume = (volumeId: string, more: Partial<Report> = {}) => reporting({ initialized: true, volumeId, ...more });
const halted = (more: Partial<Report> = {}) =>
  reporting({ initialized: false, volumeId: 'b', serving: bad('Halted'), durable: bad('DataLost'), loss, ...more });
const USED = [onVolume('a'), written, notRunning, written];
const LOST = [...USED, halted(), written];

const annotated =
  (value?: string): Variation =>
  ({ instance, ...seen }) => {
    const annotations = { [ACCEPT_LOSS_ANNOTATION]: value ?? instance.status?.dataLoss?.id ?? '' };
    return { ...seen, instance: { ...instance, metadata: { ...instance.metadata, annotations } } };
  };

/** The phase, what the pod is told to do with a blank volume, and the Warning Events. */
function outcomeOf(seen: Observation) {
  const status = statusFor(seen);
  const config = decide(seen).writes.find(({ role }) => role === 'config')?.object ?? seen.children.config;
  const { data } = z.object({ data: z.record(z.string(), z.string()) }).parse(config);
  const { whenLost } = policySchema.parse(JSON.parse(data[POLICY_FILE] ?? ''));
  const events = changeEvents(seen.instance.status, status).filter(({ type }) => type === 'Warning');
  const ours = events.map(({ reason }) => reason).filter((reason) => /^Data|^Volume/.test(reason));
  return [status.dataLoss?.phase, whenLost, ...ours];
}

const CASES: [string, Partial<SpecInput>, Variation[], (string | undefined)[]][] = [
  ['a new instance', {}, [reporting({ initialized: false })], [undefined, undefined]],
  ['a first start', {}, [onVolume('a')], [undefined, 'Restore']],
  ['mode None', { persistence: { mode: 'None' } }, USED, [undefined, undefined]],
  ['a loss with backups', BACKUP, [...USED, halted()], ['Restoring', 'Restore', 'DataLost']],
  ['a loss with no store', {}, [...USED, halted()], ['Halted', 'Restore', 'DataLost']],
  ['a loss with Halt', choosing('Halt'), [...USED, halted()], ['Halted', 'Halt', 'DataLost']],
  ['a known loss whose pod is away', {}, [...LOST, notRunning], ['Halted', 'Restore']],
  [
    'a loss under a manager that only knows how to wait for a bootstrap',
    BACKUP,
    [...USED, reporting({ initialized: false, serving: bad('Bootstrapping') })],
    ['Restoring', 'Restore', 'DataLost'],
  ],
  [
    'a restore that fails',
    BACKUP,
    [...LOST, halted({ loss: { ...loss, archiver: { problem: 'No answer.' } } })],
    ['Halted', 'Restore', 'DataLost'],
  ],
  [
    'a restore that is loading',
    BACKUP,
    [...LOST, onVolume('b', { loss, restores: [{ id: 'lost-1', phase: 'Running', message: '' }] })],
    ['Restoring', 'Restore'],
  ],
  ['a restore', BACKUP, [...LOST, onVolume('b', { loss, restores })], ['Restored', 'Restore', 'DataRestored']],
  [
    'a restore while the operator was down',
    BACKUP,
    [...USED, onVolume('b', { loss, restores })],
    ['Restored', 'Restore', 'DataRestored'],
  ],
  [
    'a second one',
    BACKUP,
    [
      ...USED,
      onVolume('b', { loss, restores }),
      written,
      having({ now: NOW + 9000 }),
      onVolume('c', { loss: { at: '2030-01-01T12:00:05.000Z' }, restores }),
    ],
    ['Restored', 'Restore', 'DataRestored'],
  ],
  ['the old volume coming back', {}, [...LOST, onVolume('a')], [undefined, 'Restore']],
  ['files that a person brought', {}, [...LOST, onVolume('b', { loss })], [undefined, 'Restore', 'VolumeReplaced']],
  ['an annotation with another value', {}, [...LOST, annotated('true')], ['Halted', 'Restore']],
  ['an accepted loss', {}, [...LOST, annotated()], ['StartingEmpty', 'StartEmpty', 'DataLost']],
  [
    'the empty start after it',
    {},
    [...LOST, annotated(), written, onVolume('b', { loss: { ...loss, startedEmpty: true } })],
    ['Empty', 'Restore', 'VolumeReplaced'],
  ],
  [
    'the next loss, with the annotation left behind',
    {},
    [
      ...LOST,
      annotated(),
      written,
      onVolume('b', { loss: { ...loss, startedEmpty: true } }),
      written,
      having({ now: NOW + 1000 }),
      halted({ volumeId: 'c' }),
    ],
    ['Halted', 'Restore', 'DataLost'],
  ],
  [
    'a cache',
    choosing('StartEmpty'),
    [...USED, onVolume('b', { loss: { ...loss, startedEmpty: true } })],
    ['Empty', 'StartEmpty', 'VolumeReplaced'],
  ],
];

it('takes an old volume that is attached again for a replacement, and not for the loss that it once followed', () => {
  const seen = scene(BACKUP, ...USED, onVolume('c'), written, onVolume('b', { loss, restores }));
  const { dataLoss, warnings = [] } = statusFor(seen);
  assert.equal(dataLoss, undefined);
  assert.ok(warnings.some(({ reason }) => reason === 'VolumeReplaced'));
});

it('says that a paused instance must be resumed before its loss can be accepted', () => {
  const seen = scene({}, ...LOST, annotated());
  Object.assign(seen.instance.metadata.annotations ?? {}, { [PAUSED_ANNOTATION]: 'true' });
  const { phase, message = '' } = statusFor(seen).dataLoss ?? {};
  assert.equal(phase, 'Halted');
  assert.ok(message.includes(`remove the annotation ${PAUSED_ANNOTATION}`), message);
});

for (const [situation, spec, variations, expected] of CASES) {
  it(`lost data: ${situation}`, () => assert.deepEqual(outcomeOf(scene(spec, ...variations)), expected));
}

it('remembers the data when a cluster backup brings back the resource and its ConfigMap, but no status', () => {
  const spec = { bootstrap: { backup: 'of-long-ago' } };
  const config = decide(scene(spec, ...USED)).writes.find(({ role }) => role === 'config')?.object;
  const returned = [withChildren({ config, pod: undefined }), notRunning];
  assert.deepEqual(outcomeOf(scene(spec, ...returned)), [undefined, 'Restore']);
  assert.equal(statusFor(scene(spec, ...returned)).initialized, true);
  assert.deepEqual(outcomeOf(scene(spec, ...returned, written, halted())), ['Halted', 'Restore', 'DataLost']);
});

it('says how to go on while it is halted', () => {
  const { dataLoss, ...status } = statusFor(scene({}, ...LOST));
  const ready = conditionOf(status, 'Ready');
  assert.deepEqual([ready?.status, ready?.reason], ['False', 'DataLost']);
  const command = `kubectl annotate pkv kv -n shop ${ACCEPT_LOSS_ANNOTATION}=${dataLoss?.id} --overwrite`;
  assert.ok(ready?.message.endsWith(command), ready?.message);
});

it('tells the moment that a restore reached, for seven days and in the same words', () => {
  const told = scene(BACKUP, ...LOST, onVolume('b', { loss, restores }), written);
  const week = 7 * 24 * 3_600_000;
  assert.equal(told.instance.status?.dataLoss?.restoredTo, REACHED);
  assert.match(JSON.stringify(told.instance.status.warnings), new RegExp(`DataRestored.*1000 keys.*${REACHED}`));
  assert.deepEqual(statusFor({ ...told, now: NOW + week - 1 }).dataLoss, told.instance.status.dataLoss);
  assert.doesNotMatch(JSON.stringify(statusFor({ ...told, now: NOW + week }).warnings ?? []), /DataRestored/);
});

it('follows the loss of every member by the election', () => {
  const record = { history: 'h', term: 2, revision: 1, voters: ['kv-0', 'kv-1'], inSync: [] };
  const recording =
    (fields: object): Variation =>
    ({ instance, ...seen }) => ({
      ...seen,
      instance: {
        ...instance,
        status: { volume: { id: 'h' }, ...instance.status, replication: { ...record, ...fields } },
      },
    });
  const lost = [recording({ election: { planned: false, cause: '', emptyPod: 'kv-0' } }), written];
  const phaseAfter = (since: object | undefined, more: Partial<Report> = {}) => {
    const led = recording({ leader: { pod: 'kv-0', run: 'first', term: 2, since } });
    const primary = reporting({ member: memberOf({ state: 'primary' }), ...more });
    return statusFor(scene({ ...BACKUP, instances: 2 }, ...lost, led, primary)).dataLoss?.phase;
  };
  assert.deepEqual(outcomeOf(scene({ ...BACKUP, instances: 2 }, ...lost)), ['Restoring', undefined]);
  assert.equal(phaseAfter({ term: 2, offset: BEYOND_REPLICAS }, { restores }), 'Restored');
  assert.equal(phaseAfter(undefined), 'Empty');
  assert.equal(phaseAfter({ term: 1, offset: 70 }, { restores }), undefined);
});
