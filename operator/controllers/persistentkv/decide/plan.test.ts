import assert from 'node:assert/strict';
import { it } from 'node:test';
import { PAUSED_ANNOTATION } from '../../../../crds/names.ts';
import { disruptionBudgetOf } from '../../../resources/disruption-budget.ts';
import { ownerReferenceTo, type Role } from '../../../resources/identity.ts';
import { serviceOf } from '../../../resources/services.ts';
import { replicated } from '../../../testing/members.ts';
import {
  altering,
  applied,
  brandNew,
  editedTo,
  having,
  instanceOf,
  notRunning,
  NOW,
  reporting,
  rolledOut,
  scene,
  upgraded,
  withChildren,
  type Variation,
} from '../../../testing/scenes.ts';
import { decide } from './plan.ts';

const finding = { reason: 'Reason', message: 'Message.' };
const blocked = (role: Role) => having({ blockers: [{ role, ...finding }] });
const budget = withChildren({ budget: applied(disruptionBudgetOf(instanceOf(), 1)) });
const deleting = editedTo({ storage: { size: '1Gi', whenDeleted: 'Delete' } });
const owned = altering('claim', (claim) => (claim.metadata.ownerReferences = [ownerReferenceTo(instanceOf())]));
const otherClass = editedTo({ storage: { size: '1Gi', storageClassName: 'other' } });
const noSet = withChildren({ statefulSet: undefined, pod: undefined });
const pending: Variation[] = [
  notRunning,
  altering('claim', (claim) => Object.assign(claim, { spec: {}, status: { phase: 'Pending' } })),
];
const paused: Variation = (seen) => {
  const metadata = { ...seen.instance.metadata, annotations: { [PAUSED_ANNOTATION]: 'true' } };
  return { ...seen, instance: { ...seen.instance, metadata } };
};
const SURROUNDINGS = ['apply config', 'apply service', 'apply headless'];

const CASES: [string, Variation[], string[]][] = [
  ['a settled instance', [], []],
  ['a new instance', [brandNew], ['create auth', 'apply credentials', ...SURROUNDINGS, 'apply statefulSet']],
  ['a new instance with no password', [brandNew, editedTo({ auth: { secretName: 'mine' } })], SURROUNDINGS],
  ['a new instance with a name that is taken', [brandNew, blocked('service')], []],
  ['a paused instance', [brandNew, paused], []],
  [
    'a running instance whose Service was taken',
    [withChildren({ service: undefined, headless: undefined }), blocked('service')],
    ['apply headless'],
  ],
  ['a policy change', [editedTo({ config: { timeout: 1 } })], ['apply config', 'patch pod']],
  [
    'a policy change with a silent manager',
    [editedTo({ config: { hz: 1 } }), having({ contact: { kind: 'Silent', cause: '' } })],
    ['apply config', 'patch pod'],
  ],
  ['an upgraded operator', [upgraded], ['apply statefulSet']],
  ['a rolled-out template', [editedTo({ pod: { labels: { a: 'b' } } }), rolledOut], ['delete pod']],
  ['a larger size', [editedTo({ storage: { size: '2Gi' } })], ['grow claim']],
  [
    'a claim that is growing',
    [altering('claim', ({ spec = {} }) => (spec.resources = { requests: { storage: '2Gi' } }))],
    ['patch pod'],
  ],
  ['unsaved writes', [reporting({ unsaved: finding })], ['apply budget']],
  ['writes saved again', [budget], ['delete budget']],
  ['unsaved writes, and now no answer', [budget, having({ contact: { kind: 'Silent', cause: '' } })], []],
  ['whenDeleted: Delete', [deleting], ['patch claim', 'patch auth']],
  ['back to Retain', [owned], ['patch claim']],
  ['back to Retain, with the rest blocked', [owned, noSet, blocked('service')], ['patch claim']],
  ['a bare claim made for the instance', [altering('claim', (claim) => delete claim.metadata.labels)], ['patch claim']],
  ['another class for a bound claim', [otherClass], []],
  ['a pending claim as asked for', pending, []],
  ['another class for a pending claim', [otherClass, ...pending], ['delete statefulSet']],
  ['the same, one step on', [otherClass, ...pending, noSet], ['delete claim']],
  [
    'the same, with the claim gone',
    [otherClass, notRunning, noSet, withChildren({ claim: undefined })],
    ['apply statefulSet'],
  ],
  [
    'another class for a claim that a quota refused',
    [otherClass, notRunning, withChildren({ claim: undefined, pod: undefined })],
    ['delete statefulSet'],
  ],
  [
    'a pending claim that has its volume',
    [otherClass, ...pending, altering('claim', (c) => (c.spec = { volumeName: 'pv' }))],
    [],
  ],
  [
    'a pending claim that fills from a snapshot',
    [
      otherClass,
      ...pending,
      altering('claim', (c) => (c.spec = { dataSource: { kind: 'VolumeSnapshot', name: 's' } })),
    ],
    [],
  ],
];

for (const [situation, variations, expected] of CASES) {
  it(situation, () => {
    const { writes } = decide(scene({}, ...variations));
    assert.deepEqual(
      writes.map(({ verb, role }) => `${verb} ${role}`),
      expected,
    );
  });
}

it('touches a pod that stays behind ever more slowly, and then leaves it to the kubelet', () => {
  let seen = scene({}, reporting({ credentialsRevision: 'older' }));
  const touchedAt: number[] = [];
  for (let plan = decide(seen); plan.againMs !== undefined; plan = decide(seen)) {
    const [touch] = plan.writes;
    if (touch) touchedAt.push((seen.now - NOW) / 1000);
    const note = altering('pod', ({ metadata }) =>
      Object.assign(metadata.annotations ?? {}, touch?.object.metadata.annotations),
    );
    seen = { ...note(seen), now: seen.now + 250 };
    assert.ok(seen.now < NOW + 300_000, 'it never stops');
  }
  assert.deepEqual(touchedAt, [0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5, 63.5]);
});

it('changes nothing of a paused instance but where clients find its primary', () => {
  const writesOf = (selected: string) => {
    const service = withChildren({ service: applied(serviceOf(replicated(selected))) });
    const edited = altering('service', ({ spec = {} }) => (spec.type = 'NodePort'));
    const { writes } = decide(scene({}, having({ instance: replicated('kv-0') }), service, edited, paused));
    return writes.map(({ verb, role }) => `${verb} ${role}`);
  };
  assert.deepEqual(writesOf('kv-0'), ['patch pod']);
  assert.deepEqual(writesOf('kv-1'), ['apply service', 'patch pod']);
});
