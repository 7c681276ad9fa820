import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import type { SpecInput } from '../../../crds/persistentkv.ts';
import { timeOf } from '../../../crds/time.ts';
import { RESTORE_NAME_LABEL, type Role } from '../../resources/identity.ts';
import {
  altering,
  editedTo,
  notRunning,
  NOW,
  rolledOut,
  scene,
  withChildren,
  type Variation,
} from '../../testing/scenes.ts';
import { awaitedOf } from './cluster-restore.ts';
import { decideRestart } from './decide/restart.ts';

function restored(secondsAgo: number): Variation {
  const marks = {
    uid: 'new-uid',
    labels: { [RESTORE_NAME_LABEL]: 'r' },
    creationTimestamp: timeOf(NOW - secondsAgo * 1000),
  };
  return (seen) => ({ ...seen, instance: { ...seen.instance, metadata: { ...seen.instance.metadata, ...marks } } });
}

describe('an instance that Velero has restored', () => {
  const CASES: [Role[], number, RegExp, Partial<SpecInput>?][] = [
    [[], 0, /^starts/],
    [['auth'], 5, /not restored Secret kv-auth yet/],
    [['auth'], 5, /^starts/, { auth: { secretName: 'mine' } }],
    [['claim', 'auth'], 5, /claim data-kv-0, Secret kv-auth/],
    [['claim', 'auth'], 30, /^starts/],
    [['claim', 'config'], 9000, /without its claim data-kv-0.*kubectl label pkv kv velero.io\/restore-name-/],
    [['claim', 'config'], 30, /^starts/, { bootstrap: { backup: 'b' } }],
    [['claim', 'config'], 30, /^starts/, { persistence: { mode: 'None' } }],
  ];
  for (const [missing, age, expected, spec = {}] of CASES) {
    it(`without [${missing.join()}] after ${age} s, with ${JSON.stringify(spec)}`, () => {
      const absent = Object.fromEntries([...missing, 'statefulSet'].map((role) => [role, undefined]));
      assert.match(awaitedOf(scene(spec, restored(age), withChildren(absent)))?.message ?? 'starts', expected);
    });
  }

  const ARCHIVING = { backup: { store: { s3: { bucket: 'b' } }, continuous: {} } };

  it("replaces a pod that archives under the original's name, and no other pod", () => {
    assert.equal(decideRestart(scene(ARCHIVING, restored(0), rolledOut)).kind, 'Now');
    assert.equal(decideRestart(scene({}, restored(0), rolledOut)).kind, 'None');
  });

  it('does not stop that pod while its containers start, unless the spec is edited', () => {
    const starting = altering('pod', ({ metadata, status }) => {
      metadata.labels = { ...metadata.labels, [RESTORE_NAME_LABEL]: 'r' };
      for (const container of status?.containerStatuses ?? []) {
        container.state = { waiting: { reason: 'PodInitializing' } };
      }
    });
    const kindAs = (spec: Partial<SpecInput>) =>
      decideRestart(scene(ARCHIVING, restored(0), editedTo(spec), rolledOut, notRunning, starting)).kind;
    assert.deepEqual([kindAs(ARCHIVING), kindAs({ ...ARCHIVING, engine: 'redis' })], ['Soon', 'Now']);
  });

  it('keeps that pod until Velero has filled its volume', () => {
    const helper = (state: object) =>
      altering('pod', (pod) => {
        const name = 'restore-wait';
        pod.spec = { containers: [], ...pod.spec, initContainers: [{ name }] };
        pod.status = {
          initContainerStatuses: [{ name, state, image: '', imageID: '', ready: false, restartCount: 0 }],
        };
      });
    const kindWith = (state: object) =>
      decideRestart(scene(ARCHIVING, restored(0), rolledOut, notRunning, helper(state))).kind;
    assert.deepEqual([kindWith({ running: {} }), kindWith({ terminated: { exitCode: 0 } })], ['Held', 'Now']);
  });
});
