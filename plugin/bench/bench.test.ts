import assert from 'node:assert/strict';
import { it } from 'node:test';
import { instanceOf } from '../../operator/testing/scenes.ts';
import { parseRound } from './client.ts';
import { POLICIES, type PolicyName } from './policies.ts';
import { renderFindings } from './render.ts';
import { objectivesOf, scratchSpecOf } from './setup.ts';
import { cheapestOf, costOf, type Objectives } from './verdict.ts';

const LOAD = { keys: 200_000, valueBytes: 100, clients: 50, pipeline: 16 };

function costsOf(objectives: Objectives, delayedFsyncs = 0) {
  const cost = (policy: PolicyName, thousands: number[], recoverySeconds?: number) => {
    const instance = instanceOf({ persistence: POLICIES[policy].persistence });
    const samples = {
      subject: { policy, instance, pod: '', node: 'a', passwordVariable: '' },
      rounds: thousands.map((rate) => ({ writesPerSecond: rate * 1000, p99Seconds: 0.004 })),
      forkPauses: policy === 'none' ? [] : [0.01, 0.03],
      delayedFsyncs: ['everysec', 'hybrid'].includes(policy) ? delayedFsyncs : 0,
      recoverySeconds,
    };
    return costOf(samples, objectives);
  };
  return [
    cost('none', [500, 480, 520]),
    cost('rdb', [450, 440, 460], 1),
    cost('everysec', [310, 290, 320], 5),
    cost('hybrid', [300, 280, 305], 7),
    cost('always', [100, 90, 300], 5),
  ];
}

it('chooses the fastest policy that meets the objectives, or a safer one within its spread', () => {
  const cases: [Objectives, PolicyName | undefined, delayedFsyncs?: number][] = [
    [{ rpo: 3600 }, 'rdb'],
    [{ rpo: 2 }, 'hybrid'],
    [{ rpo: 2, rto: 6 }, 'everysec'],
    [{ rpo: 2 }, 'always', 1],
    [{ rpo: 0 }, 'always'],
    [{ rto: 60 }, 'rdb'],
    [{ rpo: 2, forkPause: 0.02 }, undefined],
  ];
  for (const [objectives, expected, delayed] of cases) {
    assert.equal(cheapestOf(costsOf(objectives, delayed))?.policy, expected, JSON.stringify(objectives));
  }
});

it('draws each policy beside the fastest, with its spread', () => {
  const objectives = { rpo: 2 };
  const setting = {
    storageClass: 'fast',
    engine: 'valkey 8',
    course: { ...LOAD, rounds: 3, seconds: 1 },
    clientNode: 'a',
  };
  const text = renderFindings(
    { ...setting, objectives, costs: costsOf(objectives, 1), cheapest: 'always' },
    { columns: Infinity, colour: false },
  );
  assert.match(text, /No persistence +█{12} 500k +480k-520k +4 ms +- +- +all +rpo\n/);
  assert.match(text, /Hybrid +█{7}░{5} 300k +280k-305k +4 ms +30 ms +7 s +over 2 s +rpo\n/);
  assert.match(text, /client shared a node[^]*fsync took over 2 s[^]*is AOF always:[^]*appendfsync: always$/);
});

it("reads the engine's benchmark, and never makes a figure of anything else", () => {
  const csv = '"test","rps","avg_latency_ms","p99_latency_ms"\n"SET","1234.50","0.3","2.5"\n';
  assert.deepEqual(parseRound(`WARNING: Could not fetch server CONFIG\n${csv}`), {
    writesPerSecond: 1234.5,
    p99Seconds: 0.0025,
  });
  assert.throws(() => parseRound(csv.replace('1234.50', 'inf')), /no figures/);
  assert.throws(() => parseRound('Error from server: OOM'), /OOM/);
});

it("takes an instance's shape, and nothing that leads to its data", () => {
  const { spec } = instanceOf({
    storage: { size: '50Gi', storageClassName: 'fast' },
    resources: { limits: { memory: '256Mi' } },
    objectives: { rpo: '2s', rto: '1m' },
    auth: { secretName: 'password' },
    backup: { store: { volume: { claimName: 'store' } } },
    bootstrap: { backup: 'old' },
    pod: { labels: { app: 'orders' }, serviceAccountName: 'orders', nodeSelector: { disk: 'ssd' } },
  });
  assert.deepEqual(JSON.parse(JSON.stringify(scratchSpecOf(LOAD, spec))), {
    engine: 'valkey',
    resources: { limits: { memory: '256Mi' } },
    storage: { size: '50Gi', storageClassName: 'fast' },
    pod: { nodeSelector: { disk: 'ssd' } },
  });
  assert.deepEqual(objectivesOf({ rpo: 0 }, spec), { rpo: 0, rto: 60, forkPause: undefined });
  assert.throws(() => scratchSpecOf({ ...LOAD, keys: 1_000_000 }, spec), /limit of 256Mi. Lower --keys/);
});
