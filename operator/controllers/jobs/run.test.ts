import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Pod } from '../../kube/kinds.ts';
import {
  backedUp,
  DENIED,
  exited,
  jobNamed,
  metadataOf,
  podOf,
  runNamed,
  running,
  stepsIn,
  type JobFacts,
} from '../../testing/runs.ts';
import { NOW } from '../../testing/scenes.ts';
import { cleanUpJobs } from './cleanup.ts';
import { stateOf, type Run } from './run.ts';

const run = (facts: JobFacts, ...pods: Pod[]) => runNamed('job', facts, ...pods);
const waiting = (reason: string, message = '', age = 50) => podOf('Pending', { waiting: { reason, message } }, { age });
const withWarning = (of: Run, reason: string, message: string): Run => ({ ...of, lastWarning: { reason, message } });
const sidecar = { sidecar: true };
const noNode: Pod = {
  metadata: metadataOf('pod'),
  status: {
    phase: 'Pending',
    conditions: [{ type: 'PodScheduled', status: 'False', message: 'Insufficient memory.' }],
  },
};
const evicted: Pod = {
  metadata: metadataOf('pod'),
  status: { phase: 'Failed', reason: 'Evicted', message: 'Low on disk.' },
};

const [RECORD, DELETE, RELEASE] = ['patch Job job', 'delete Job job', 'patch Pod pod'];

const CASES: [string, Run, state: RegExp, cleanup?: string][] = [
  ['no pod yet', run({}), /^Pending Starting/],
  ['a pod at work', run({}, running), /^Running Running.*kubectl logs/],
  ['a result', run({ end: 'Complete' }, exited(0, backedUp('a'))), /^Completed/, RECORD],
  ['a result before the Job has noticed', run({}, exited(0, backedUp('a'))), /^Completed/],
  [
    'a result at the second attempt',
    run({ end: 'Complete' }, exited(1, DENIED), exited(0, backedUp('a'))),
    /^Completed/,
    RECORD,
  ],
  ['a result beside a sidecar', run({}, exited(0, backedUp('a'), sidecar)), /^Completed/, DELETE],
  ['a failure that may pass', run({}, exited(1, DENIED)), /^Running Retrying.*keys are wrong/],
  ['such a failure beside a sidecar', run({}, exited(1, DENIED, sidecar)), /^Running Retrying/, RELEASE],
  ['a final failure beside a sidecar', run({}, exited(3, DENIED, sidecar)), /^Failed StoreDenied/, RELEASE],
  ['no result beside a sidecar', run({}, exited(0, '', sidecar)), /^Failed Crashed/, RELEASE],
  ['the last attempt', run({ end: 'Failed' }, exited(1, DENIED)), /^Failed StoreDenied/, RECORD],
  ['a crash', run({ end: 'Failed' }, exited(1, 'Cannot find module')), /^Failed Crashed.*Cannot find module/, RECORD],
  ['no memory', run({ end: 'Failed' }, exited(137, '', { reason: 'OOMKilled' })), /^Failed OOMKilled.*limits/, RECORD],
  ['an eviction', run({ end: 'Failed' }, evicted), /^Failed Evicted.*Low on disk/, RECORD],
  [
    'the deadline',
    run({ end: 'DeadlineExceeded' }, exited(1, DENIED)),
    /^Failed DeadlineExceeded.*jobs\.timeout.*keys/,
    RECORD,
  ],
  ['pods that were collected', run({ end: 'Complete' }), /^Failed ResultLost/, RECORD],
  ['no image', run({}, waiting('ImagePullBackOff', 'denied')), /^Pending ImagePullFailed.*denied/],
  ['no Secret for keys', run({}, waiting('CreateContainerConfigError', 'secret "s3" not found')), /^Pending.*"s3"/],
  [
    'no Secret to mount',
    withWarning(run({}, waiting('ContainerCreating')), 'FailedMount', 'no "age"'),
    /^Pending FailedMount.*age/,
  ],
  ['no node', run({}, noNode), /^Pending Unschedulable.*Insufficient memory/],
  ['no image for ten minutes', run({}, waiting('ImagePullBackOff', '', 601)), /^Failed ImagePullFailed/, DELETE],
  [
    'a quota for ten minutes',
    withWarning(run({ age: 601 }), 'FailedCreate', 'quota'),
    /^Failed FailedCreate.*quota/,
    DELETE,
  ],
  [
    'a LimitRange, on a schedule',
    withWarning(run({ owner: { kind: 'CronJob', uid: 'c' } }), 'FailedCreate', 'maximum cpu usage per Pod is 1'),
    /^Pending FailedCreate.*Correct spec\.jobs\.resources.*kubectl delete job job/,
  ],
  ['a long run between two pods', run({ age: 4000 }), /^Pending Starting/],
];

for (const [situation, given, expected, step] of CASES) {
  it(situation, () => {
    const state = stateOf(given, NOW);
    assert.match('why' in state ? `${state.phase} ${state.why.reason} ${state.why.message}` : state.phase, expected);
    assert.deepEqual(stepsIn({ steps: cleanUpJobs([given], [given.job], NOW) }), step ? [step] : []);
  });
}

it('keeps the three latest recorded Jobs, and every one that is not recorded', () => {
  const jobs = [5, 4, 3, 2, 1].map((age) => jobNamed(`job-${age}`, { age, end: 'Complete', recorded: age !== 5 }));
  assert.deepEqual(stepsIn({ steps: cleanUpJobs([], jobs, NOW) }), ['delete Job job-4']);
});
