import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { V1ContainerStatus } from '@kubernetes/client-node';
import type { Wire } from '../../../kube/kinds.ts';
import { conditionAfter, statusAfter, trio } from '../../../testing/groups.ts';
import { altering, editedTo, notRunning, rolledOut, scene, type Variation } from '../../../testing/scenes.ts';
import { decideRollout } from '../decide/rollout.ts';

type State = Pick<Wire<V1ContainerStatus>, 'state' | 'lastState'>;

const agent = { name: 'agent', image: 'agent:1' };
const SPEC = { pod: { sidecars: [agent] } };
const UNREADY = { ...agent, imageID: '', ready: false, restartCount: 1 };
const NO_IMAGE: State = { state: { waiting: { reason: 'ErrImagePull', message: 'not found' } } };
const END = { terminated: { exitCode: 3, message: 'the password is sesame' } };
const CRASHING: State = { state: { waiting: { reason: 'CrashLoopBackOff' } }, lastState: END };

function sidecarIs(state: State, phase = 'Running'): Variation {
  return altering('pod', (pod) => {
    const containerStatuses = [{ ...UNREADY, ...state }, ...(pod.status?.containerStatuses ?? [])];
    const conditions = [{ type: 'Ready', status: 'False', reason: 'ContainersNotReady' }];
    pod.status = { ...pod.status, phase, conditions, containerStatuses };
  });
}

const CASES: [string, State, string, RegExp][] = [
  ['has no image', NO_IMAGE, 'SidecarFailing', /^Sidecar agent of pod kv-0 cannot pull its image agent:1/],
  ['crashes', CRASHING, 'SidecarFailing', /exited with code 3\. See kubectl logs kv-0 -c agent/],
  ['fails its probe', { state: { running: {} } }, 'Starting', /check its readiness probe/],
];

for (const [fault, state, reason, message] of CASES) {
  it(`is Ready while a sidecar ${fault}, and says that the spec is not applied`, () => {
    const seen = scene(SPEC, sidecarIs(state));
    assert.equal(conditionAfter(seen, 'Ready').status, 'True');
    assert.partialDeepStrictEqual(conditionAfter(seen, 'PolicyApplied'), { status: 'False', reason });
    assert.match(conditionAfter(seen, 'PolicyApplied').message, message);
    assert.doesNotMatch(JSON.stringify(statusAfter(seen)), /sesame/);
  });
}

it("keeps the same status through the kubelet's retries", () => {
  const after = (state: State) => statusAfter(scene(SPEC, sidecarIs(state)));
  assert.deepEqual(after(NO_IMAGE), after({ state: { waiting: { reason: 'ImagePullBackOff', message: 'Back-off' } } }));
  assert.deepEqual(after(CRASHING), after({ state: END }));
});

it('names an init container that fails', () => {
  const failing = altering('pod', (pod) => {
    pod.status = { phase: 'Pending', initContainerStatuses: [{ ...UNREADY, ...CRASHING }] };
  });
  const { reason, message } = conditionAfter(scene({ pod: { initContainers: [agent] } }, failing, notRunning), 'Ready');
  assert.equal(reason, 'InitContainerFailing');
  assert.match(message, /^Init container agent exited with code 3.*spec\.pod\.initContainers\.$/);
  assert.doesNotMatch(message, /sesame/);
});

it('stops a rolling update at the first replica whose new sidecar fails', () => {
  const { pod } = scene({ instances: 3, ...SPEC }).children;
  const updated = altering('pod', (old) => void Object.assign(old.metadata, pod?.metadata, { name: 'kv-2' }));
  const all = [editedTo({ instances: 3, ...SPEC }), rolledOut];
  assert.equal(decideRollout(trio({}, { all, each: { 2: [updated] } })).restart.kind, 'Now');
  const seen = trio({}, { all, each: { 2: [updated, sidecarIs(NO_IMAGE, 'Pending')] } });
  assert.equal(decideRollout(seen).restart.kind, 'Held');
  assert.equal(conditionAfter(seen, 'PolicyApplied').reason, 'SidecarFailing');
});

it('corrects a sidecar that keeps every pod Pending one pod at a time', () => {
  const all = [sidecarIs(NO_IMAGE, 'Pending'), editedTo({ instances: 3 }), rolledOut];
  const first = decideRollout(trio(SPEC, { all }));
  assert.deepEqual([first.restart.kind, first.member.ordinal], ['Now', 2]);
  const stopping = altering('pod', ({ metadata }) => void (metadata.deletionTimestamp = 'now'));
  assert.equal(decideRollout(trio(SPEC, { all, each: { 2: [stopping] } })).restart.kind, 'Held');
});
