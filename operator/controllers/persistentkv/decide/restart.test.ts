import assert from 'node:assert/strict';
import { it } from 'node:test';
import { MIB } from '../../../../crds/quantity.ts';
import { policyOf } from '../../../../protocol/policy.ts';
import { RESTARTED_AT } from '../../../resources/stateful-set.ts';
import {
  altering,
  DEFAULTS,
  editedTo,
  having,
  notRunning,
  reporting,
  rolledOut,
  scene,
  upgraded,
  type Variation,
} from '../../../testing/scenes.ts';
import { decideRestart, type Restart } from './restart.ts';

const limit = (memory: string) => ({ resources: { limits: { memory } } });
const bad = (reason: string) => ({ ok: false, reason, message: 'Something is wrong.' });
const raised = [editedTo(limit('2Gi')), rolledOut];
const lowered = [editedTo(limit('256Mi')), rolledOut];
const unsaved = reporting({ unsaved: bad('DiskFull') });

function judging(reason: string, durable: boolean): Variation {
  return (seen) => {
    const policy = { ...bad(reason), revision: policyOf(seen.instance.spec).revision };
    return reporting({ policy, durable: { ...bad('PersistenceOff'), ok: durable } })(seen);
  };
}

const rolloutRestart = altering('statefulSet', ({ spec }) => {
  Object.assign(spec?.template.metadata?.annotations ?? {}, { [RESTARTED_AT]: 'noon' });
});
const otherRevision = altering('pod', ({ metadata }) => {
  metadata.labels = { 'controller-revision-hash': 'other' };
});
const unobserved = altering('statefulSet', ({ metadata }) => {
  metadata.generation = 2;
});

const CASES: [string, Variation[], Restart['kind']][] = [
  ['nothing changed', [], 'None'],
  ['only the policy changed', [editedTo({ ...limit('1Gi'), config: { timeout: 1 } }), rolledOut], 'None'],
  ['the current revision crashes', [notRunning], 'None'],
  ['a webhook stripped the annotations', [altering('pod', (pod) => delete pod.metadata.annotations)], 'None'],
  [
    'the pod is already stopping',
    [...raised, altering('pod', (pod) => (pod.metadata.deletionTimestamp = 'now'))],
    'None',
  ],
  ['the spec changed the template', raised, 'Now'],
  ['the StatefulSet is not written yet', [editedTo(limit('2Gi'))], 'Soon'],
  ["the StatefulSet's controller has not seen it yet", [...raised, unobserved], 'Soon'],
  ['kubectl rollout restart', [rolloutRestart, rolledOut], 'Now'],
  ['the pod came from a drifted template', [otherRevision], 'Now'],
  ['the StatefulSet is drifted and not repaired yet', [otherRevision, unobserved], 'None'],
  ['the operator was upgraded', [upgraded, rolledOut], 'Deferred'],
  [
    'the chart stopped setting ids',
    [having({ defaults: { ...DEFAULTS, platformAssignsIds: true } }), rolledOut],
    'Deferred',
  ],
  [
    'the operator was upgraded during a load',
    [upgraded, rolledOut, reporting({ serving: bad('Loading') })],
    'Deferred',
  ],
  ['the operator was upgraded and the pod crashes', [upgraded, rolledOut, notRunning], 'Now'],
  [
    'the operator was upgraded and the pod is halted',
    [upgraded, rolledOut, reporting({ serving: bad('Halted') })],
    'Now',
  ],
  ['a corrected spec meets a pod that is down', [...raised, notRunning], 'Now'],
  ['the new policy has not arrived', [editedTo({ ...limit('2Gi'), config: { timeout: 1 } }), rolledOut], 'Soon'],
  ['the new policy is being applied', [...raised, judging('Applying', false)], 'Soon'],
  [
    'a busy engine has not seen the new policy',
    [reporting({ serving: bad('Busy') }), editedTo({ config: { hz: 5 } }), rolledOut],
    'Soon',
  ],
  ['the policy was refused and the data is on disk', [...raised, judging('Rejected', true)], 'Now'],
  ['the policy was refused and the data is only in memory', [...raised, judging('Rejected', false)], 'Held'],
  ['writes are unsaved', [...raised, unsaved], 'Held'],
  ['writes are unsaved at a rollout restart', [rolloutRestart, rolledOut, unsaved], 'Held'],
  ['the manager has not been asked yet', [...raised, having({ contact: { kind: 'Asking' } })], 'Soon'],
  ['the manager does not answer', [...raised, having({ contact: { kind: 'Silent', cause: 'timeout' } })], 'Held'],
  [
    'the claim is being deleted',
    [...raised, having({ blockers: [{ role: 'claim', ...bad('WaitingForDeletion') }] })],
    'Held',
  ],
  ['the data fits a lower limit', [...lowered, reporting({ usedMemory: 150 * MIB })], 'Now'],
  ['the data would not fit a lower limit', [...lowered, reporting({ usedMemory: 200 * MIB })], 'Held'],
  [
    'the limit is tight but rises',
    [editedTo(limit('1025Mi')), rolledOut, reporting({ usedMemory: 1000 * MIB })],
    'Now',
  ],
];

for (const [situation, variations, expected] of CASES) {
  it(`${situation}: ${expected}`, () => assert.equal(decideRestart(scene(limit('1Gi'), ...variations)).kind, expected));
}
