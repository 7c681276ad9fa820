import assert from 'node:assert/strict';
import { it } from 'node:test';
import { conditionOf } from '../../../resources/persistentkv.ts';
import { altering, having, notRunning, scene, type Variation } from '../../../testing/scenes.ts';
import { decide } from '../decide/plan.ts';
import { statusOf } from './status.ts';

const backup = { store: { s3: { bucket: 'backups' } }, continuous: {} };
const KILLED = {
  image: 'server:1',
  imageID: '',
  ready: false,
  restartCount: 2,
  state: { waiting: { reason: 'CrashLoopBackOff' } },
  lastState: { terminated: { reason: 'OOMKilled', exitCode: 137 } },
};

function down(name: string, server: object = {}): Variation {
  return altering('pod', (pod) => {
    const others = (pod.status?.containerStatuses ?? []).map((status) => ({ ...status, ...server }));
    const conditions = [{ type: 'Ready', status: 'False', reason: 'ContainersNotReady' }];
    pod.status = { ...pod.status, conditions, containerStatuses: [{ name, ...KILLED }, ...others] };
  });
}

const CASES: [string, Variation[], string][] = [
  ['is Ready while only the archiver is down', [down('archiver')], 'True Serving'],
  ['does not blame the archiver for a start', [down('archiver', { ready: false }), notRunning], 'False Starting'],
  ['is not Ready while another container is down, which may be a mesh', [down('mesh')], 'False Starting'],
  [
    'is not Ready if the node then dies',
    [down('archiver'), having({ contact: { kind: 'Silent', cause: 'timeout' } })],
    'False PodUnreachable',
  ],
];

for (const [situation, variations, expected] of CASES) {
  it(situation, () => {
    const seen = scene({ backup }, ...variations);
    const ready = conditionOf(statusOf({ seen, plan: decide(seen), refused: [] }), 'Ready');
    assert.equal(`${ready?.status} ${ready?.reason}`, expected);
  });
}
