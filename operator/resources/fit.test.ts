import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import * as fc from 'fast-check';
import type { SpecInput } from '../../crds/persistentkv.ts';
import type { ResourceQuota } from '../kube/kinds.ts';
import { DEFAULTS, instanceOf } from '../testing/scenes.ts';
import type { Task } from './jobs/identity.ts';
import { jobResourcesOf } from './jobs/resources.ts';
import { amountIn, type NamespaceLimits, type Requirements } from './namespace-limits.ts';
import { podTemplateOf } from './pod-template.ts';
import { explainQuota } from './quota-refusal.ts';

const metadata = { name: 'limits' };
const range = (item: object, type = 'Container'): NamespaceLimits => ({
  ranges: [{ metadata, spec: { limits: [{ type, ...item }] } }],
  quotas: [],
});
const quota = (hard: Record<string, string>, used = {}, more: ResourceQuota['spec'] = {}): NamespaceLimits => ({
  ranges: [],
  quotas: [{ metadata, spec: { hard, ...more }, status: { used } }],
});

/** Request/limit, of CPU and then of memory. */
function sizeOf({ requests, limits }: Requirements = {}): string {
  return `${requests?.cpu}/${limits?.cpu ?? '-'} ${requests?.memory}/${limits?.memory ?? '-'}`;
}

const SERVER = { resources: { limits: { cpu: '2', memory: '4Gi' } } };
const store = { s3: { bucket: 'b' } };

describe('a Job', () => {
  const CASES: [string, Partial<SpecInput>, NamespaceLimits | undefined, string, Task?][] = [
    ['with nothing in the way', {}, undefined, '0.1/- 128Mi/-'],
    ['under a minimum', {}, range({ min: { cpu: '250m', memory: '1Gi' } }), '250m/- 1Gi/-'],
    ['under a maximum', SERVER, range({ max: { memory: '4Gi' } }), '0.1/2 4Gi/4Gi', 'drill'],
    ["under a pod's maximum", {}, range({ max: { cpu: '50m', memory: '200Mi' } }, 'Pod'), '50m/50m 128Mi/200Mi'],
    ['under a ratio', SERVER, range({ maxLimitRequestRatio: { cpu: '4', memory: '2' } }), '500m/2 2Gi/4Gi'],
    ['under small defaults', {}, range({ default: { cpu: '50m', memory: '128Mi' } }), '0.05/50m 128Mi/512Mi'],
    [
      'beside a server that defaults have sized',
      {},
      range({ default: { memory: '1Gi' }, defaultRequest: { memory: '512Mi' } }),
      '0.1/- 640Mi/1280Mi',
      'drill',
    ],
    [
      'in the rest of a quota',
      SERVER,
      quota(
        { 'limits.cpu': '3', 'limits.memory': '5Gi', memory: '4196Mi' },
        { 'limits.cpu': '2', 'limits.memory': '4Gi', memory: '4Gi' },
      ),
      '0.1/384m 96Mi/1Gi',
    ],
    ['in a full quota', SERVER, quota({ 'limits.memory': '4Gi' }, { 'limits.memory': '4Gi' }), '0.1/2 128Mi/128Mi'],
    [
      'that must hold the data',
      SERVER,
      quota({ 'limits.memory': '5Gi' }, { 'limits.memory': '4Gi' }),
      '0.1/2 2176Mi/2176Mi',
      'drill',
    ],
    [
      'under a quota that spares its instance',
      {},
      quota({ 'limits.cpu': '9', 'limits.memory': '9Gi' }, {}, { scopes: ['NotBestEffort'] }),
      '0.1/1000m 128Mi/512Mi',
    ],
    [
      'beside a quota for other pods',
      {},
      quota({ 'limits.cpu': '0' }, {}, { scopes: ['PriorityClass'] }),
      '0.1/- 128Mi/-',
    ],
    [
      'as the user says, whatever the namespace does',
      { ...SERVER, jobs: { resources: { requests: { memory: '6Gi' }, limits: { cpu: '20m' } } } },
      range({ max: { memory: '5Gi' } }),
      '20m/20m 6Gi/6Gi',
    ],
    [
      'with a size of its own',
      {
        jobs: { resources: { limits: { memory: '256Mi' } } },
        backup: { store, drill: { schedule: '@daily', resources: { limits: { memory: '2Gi' } } } },
      },
      undefined,
      '0.1/- 128Mi/2Gi',
      'drill',
    ],
  ];
  for (const [situation, spec, limits, expected, task = 'backup'] of CASES) {
    it(`${task} ${situation}`, () =>
      assert.equal(sizeOf(jobResourcesOf(task, instanceOf(spec).spec, limits)), expected));
  }

  it('is within any LimitRange that admits its instance', async () => {
    const mebibytes = fc.array(fc.integer({ min: 128, max: 8192 }), { minLength: 4, maxLength: 4 });
    const tasks = fc.constantFrom<Task>('backup', 'drill');
    await fc.assert(
      fc.property(mebibytes, tasks, fc.constantFrom('Container', 'Pod'), (sizes, task, type) => {
        const [min = 0, request = 0, limit = 0, max = 0] = sizes
          .toSorted((a, b) => a - b)
          .map((size) => size * 2 ** 20);
        const ratio = Math.ceil((10 * limit) / request) / 10;
        const item = { min: { memory: min }, max: { memory: max }, maxLimitRequestRatio: { memory: ratio } };
        const { spec } = instanceOf({ resources: { requests: { memory: request }, limits: { memory: limit } } });
        const job = jobResourcesOf(task, spec, range(item, type));
        const [low = NaN, high = NaN] = [amountIn(job.requests, 'memory'), amountIn(job.limits, 'memory')];
        assert.ok(min <= low && low <= high && high <= max && high <= low * ratio, sizeOf(job));
      }),
    );
  });
});

describe("an instance's pod", () => {
  const SPEC = { ...SERVER, kernel: { overcommitMemory: true }, backup: { store, continuous: {} } };
  const templateIn = (limits?: NamespaceLimits) => podTemplateOf(instanceOf(SPEC), { ...DEFAULTS, limits });
  const CASES: [string, NamespaceLimits, string, string][] = [
    ['a minimum', range({ min: { cpu: '200m', memory: '512Mi' } }), '200m/2 512Mi/512Mi', '200m/200m 512Mi/512Mi'],
    [
      'a ratio',
      range({ maxLimitRequestRatio: { cpu: '2', memory: '1' } }),
      '1000m/2 256Mi/256Mi',
      '100m/100m 64Mi/64Mi',
    ],
    [
      "a pod's maximum",
      range({ max: { cpu: '3', memory: '4300Mi' } }, 'Pod'),
      '50m/384m 128Mi/192Mi',
      '100m/100m 64Mi/64Mi',
    ],
    ['a quota', quota({ 'limits.cpu': '3' }), '50m/384m 128Mi/256Mi', '100m/100m 64Mi/64Mi'],
  ];
  for (const [situation, limits, archiver, init] of CASES) {
    it(`fits its other containers to ${situation}`, () => {
      const { containers = [], initContainers = [] } = templateIn(limits).spec ?? {};
      assert.deepEqual([sizeOf(containers[1]?.resources), sizeOf(initContainers[0]?.resources)], [archiver, init]);
    });
  }

  it('stays as it is wherever it is admitted, however much of a quota is in use', () => {
    const roomy = range({ min: { cpu: '10m' }, max: { memory: '8Gi' }, default: { cpu: '1', memory: '1Gi' } });
    const { quotas } = quota({ 'limits.cpu': '4' }, { 'limits.cpu': '4' });
    assert.deepEqual(templateIn({ ...roomy, quotas }), templateIn());
  });
});

it('says that a quota is used up, and leaves other refusals alone', () => {
  const refusal = 'pods "a" is forbidden: exceeded quota: team, requested: pods=1, used: pods=2, limited: pods=2';
  assert.match(explainQuota(refusal, 'this'), /^ResourceQuota team is used up .* pods=2 of pods=2 .* lower this\.$/);
  assert.equal(explainQuota('must specify limits.cpu', 'this'), 'must specify limits.cpu');
});
