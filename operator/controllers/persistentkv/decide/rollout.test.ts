import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { memberOf } from '../../../testing/members.ts';
import {
  altering,
  editedTo,
  healthyReport,
  notRunning,
  reporting,
  rolledOut,
  scene,
  upgraded,
  withStatus,
  type Variation,
} from '../../../testing/scenes.ts';
import type { Observation } from '../observation.ts';
import { decideRollout } from './rollout.ts';

const BEFORE = { instances: 3 };
const AFTER = { instances: 3, resources: { limits: { memory: '1Gi' } } };
const VOTERS = ['kv-0', 'kv-1', 'kv-2'];

type PodProblem = 'old' | 'new' | 'old, syncing' | 'new, syncing' | 'old, down' | 'new, down';

function memberIn(podProblem: PodProblem, ordinal: number, inSync: string[]): Observation {
  const leader = { pod: 'kv-0', run: 'run', term: 1 };
  const role = memberOf({ state: ordinal === 0 ? 'primary' : 'replica', synced: inSync.includes(`kv-${ordinal}`) });
  const variations: Variation[] = [
    withStatus({ replication: { term: 1, revision: 1, voters: VOTERS, inSync, leader } }),
    editedTo(AFTER),
    rolledOut,
    altering('pod', (pod) => void (pod.metadata.name = `kv-${ordinal}`)),
    podProblem.endsWith('down') ? notRunning : reporting({ member: role }),
  ];
  return { ...scene(podProblem.startsWith('old') ? BEFORE : AFTER, ...variations), ordinal };
}

function outcomeOf(...problems: PodProblem[]) {
  const inSync = VOTERS.filter((_, ordinal) => ordinal > 0 && !problems[ordinal]?.includes(','));
  const [primary = assert.fail(), ...others] = problems.map((podProblem, ordinal) =>
    memberIn(podProblem, ordinal, inSync),
  );
  const { restart, member } = decideRollout({ ...primary, others });
  return restart.kind === 'None' ? 'None' : `${restart.kind} ${member.ordinal}`;
}

const CASES: [PodProblem[], string][] = [
  [['old', 'old', 'old'], 'Now 2'],
  [['old', 'old', 'new, syncing'], 'Held 1'],
  [['old', 'old', 'new, down'], 'Held 1'],
  [['old', 'old', 'new'], 'Now 1'],
  [['old', 'new, syncing', 'new'], 'Held 0'],
  [['old', 'new', 'new'], 'Now 0'],
  [['old', 'old, syncing', 'old'], 'Now 1'],
  [['old', 'old, down', 'new, down'], 'Now 1'],
  [['new, down', 'old', 'old'], 'Held 2'],
  [['new', 'new', 'new'], 'None'],
];

describe('a rolling update', () => {
  for (const [problems, expected] of CASES) {
    it(problems.join(' | '), () => assert.equal(outcomeOf(...problems), expected));
  }

  it('restarts a manager from before replication only once replicas are asked for', () => {
    const silentOnMembers: Variation = (seen) => reporting(healthyReport(seen.instance))(seen);
    const kindFor = (instances: number) =>
      decideRollout(scene({}, upgraded, editedTo({ instances }), rolledOut, silentOnMembers)).restart.kind;
    assert.deepEqual([kindFor(1), kindFor(2)], ['Deferred', 'Now']);
  });
});
