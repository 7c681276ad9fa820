import assert from 'node:assert/strict';
import { it } from 'node:test';
import { STOP_WRITES_ANNOTATION } from '../../../../crds/names.ts';
import { trio } from '../../../testing/groups.ts';
import {
  altering,
  editedTo,
  notRunning,
  reporting,
  rolledOut,
  scene,
  upgraded,
  type Variation,
} from '../../../testing/scenes.ts';
import { alsoReporting, annotated, BLANK, BUCKET, SERVER } from '../../../testing/standby.ts';
import { decideRestart, type Restart } from '../decide/restart.ts';
import { decideRollout } from '../decide/rollout.ts';

const BOTH = { ...SERVER, store: BUCKET };
const AZURE = { store: { azure: { account: 'example', container: 'abc' } } };
const promoted = editedTo({});
const ofAnother: Variation = (seen) => ({
  ...seen,
  instance: { ...seen.instance, metadata: { ...seen.instance.metadata, uid: 'restored' } },
});
const unscheduled = altering('pod', (pod) => {
  pod.status = { phase: 'Pending' };
  delete pod.spec?.nodeName;
});
const stopped = annotated({ [STOP_WRITES_ANNOTATION]: 'now' });

const CASES: [string, before: Parameters<typeof scene>[0], Variation[], Restart['kind']][] = [
  ['standby is added', {}, [editedTo({ standby: SERVER })], 'Now'],
  ['a store is added', { standby: SERVER }, [editedTo({ standby: BOTH })], 'Now'],
  [
    'the follower is resized',
    { standby: SERVER },
    [editedTo({ standby: { ...SERVER, resources: { limits: { cpu: 1 } } } })],
    'Now',
  ],
  [
    'the server changes',
    { standby: SERVER },
    [editedTo({ standby: { server: { host: 'b', secretName: 'c' } } })],
    'None',
  ],
  ['a server is added', { standby: { store: BUCKET } }, [editedTo({ standby: BOTH })], 'None'],
  ['it is promoted', { standby: BOTH }, [promoted], 'None'],
  ['it is promoted, and loses its workload identity', { standby: AZURE }, [promoted], 'None'],
  ['it is promoted after an upgrade of the operator', { standby: BOTH }, [upgraded, promoted], 'Deferred'],
  ['it is promoted and resized', { standby: BOTH }, [editedTo({ resources: { limits: { cpu: 1 } } })], 'Now'],
  ['a cluster restore has brought the pod back', { standby: BOTH }, [ofAnother], 'Now'],
  ['writes are stopped along with an edit', {}, [stopped, editedTo({ standby: SERVER })], 'Now'],
];
for (const [title, before, variations, kind] of CASES) {
  it(`the restart is ${kind} if ${title}`, () => {
    assert.equal(decideRestart(scene(before, ...variations, rolledOut, reporting())).kind, kind);
  });
}

it('a promotion replaces only a pod that has no node', () => {
  const kindOf = (...more: Variation[]) => decideRestart(scene({ standby: BOTH }, promoted, ...more, notRunning)).kind;
  assert.deepEqual([kindOf(), kindOf(rolledOut), kindOf(rolledOut, unscheduled)], ['None', 'None', 'Now']);
});

it('a rolling update waits for pods that are not Ready, unless no copy has arrived', () => {
  const unready = altering('pod', (pod) => void (pod.status = { ...pod.status, conditions: [] }));
  const all = [editedTo({ instances: 3, standby: BOTH }), rolledOut, unready];
  const kindOf = (...ofPrimary: Variation[]) =>
    decideRollout(trio({ standby: SERVER }, { all, each: { 0: ofPrimary } })).restart.kind;
  assert.deepEqual([kindOf(), kindOf(alsoReporting(BLANK))], ['Held', 'Now']);
});
