import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { PAUSED_ANNOTATION, ROLE_LABEL } from '../../../../crds/names.ts';
import type { SpecInput } from '../../../../crds/persistentkv.ts';
import type { Service } from '../../../kube/kinds.ts';
import { POD_NAME_LABEL, readServiceOf, serviceOf } from '../../../resources/services.ts';
import { trio } from '../../../testing/groups.ts';
import {
  altering,
  applied,
  instanceOf,
  scene,
  withChildren,
  withStatus,
  type Variation,
} from '../../../testing/scenes.ts';
import type { Observation } from '../observation.ts';
import { decide } from './plan.ts';

const PAIR = { instances: 2 };
const leader = { pod: 'kv-0', run: 'run', term: 1 };
const onReplicas = withChildren({ readService: applied(readServiceOf(instanceOf(PAIR), true)) });

const labelled = (role: string): Variation =>
  altering('pod', ({ metadata }) => void (metadata.labels = { ...metadata.labels, [ROLE_LABEL]: role }));
const unready = altering('pod', (pod) => void (pod.status = { ...pod.status, conditions: [] }));
const evicted = altering('pod', ({ metadata }) => void (metadata.deletionTimestamp = 'now'));

/** kv-0 leads, and the variations are of kv-1. */
function pair(spec: Partial<SpecInput>, inSync: boolean, ...variations: Variation[]): Observation {
  const status = withStatus({
    replication: { term: 1, revision: 1, voters: ['kv-0', 'kv-1'], inSync: inSync ? ['kv-1'] : [], leader },
    members: [{ name: 'kv-1', role: 'Replica', inSync }],
  });
  const replica = { ...scene(spec, status, labelled('replica'), ...variations), ordinal: 1 };
  return { ...scene(spec, status, labelled('primary'), onReplicas), others: [replica] };
}

function paused(seen: Observation): Observation {
  const metadata = { ...seen.instance.metadata, annotations: { [PAUSED_ANNOTATION]: 'true' } };
  return { ...seen, instance: { ...seen.instance, metadata } };
}

function readersOf(seen: Observation): string {
  const written: Service | undefined = decide(seen).writes.find(({ role }) => role === 'readService')?.object;
  const selector = (written ?? seen.children.readService)?.spec?.selector;
  return selector?.[ROLE_LABEL] ?? selector?.[POD_NAME_LABEL] ?? 'the only pod';
}

describe('Service NAME-ro', () => {
  const CASES: [string, Observation, string][] = [
    ['a replica in sync', pair(PAIR, true), 'replica'],
    ['a replica that is not in sync', pair(PAIR, false), 'kv-0'],
    ['a replica that has found out first that it lags', pair(PAIR, true, unready), 'kv-0'],
    ['a replica that is evicted', pair(PAIR, true, evicted), 'kv-0'],
    ['a replica with no pod', pair(PAIR, true, withChildren({ pod: undefined })), 'kv-0'],
    ['a replica that has yet to get its label', pair(PAIR, true, labelled('none')), 'kv-0'],
    ['a replica that is being scaled away', pair({}, true), 'kv-0'],
    ['no replicas any more', scene({}, onReplicas), 'the only pod'],
    ['a pause', paused(pair(PAIR, false)), 'kv-0'],
    ['the fallback turned off', pair({ ...PAIR, replication: { readFallback: false } }, false), 'replica'],
  ];
  for (const [situation, seen, expected] of CASES) {
    it(`with ${situation}: ${expected}`, () => assert.equal(readersOf(seen), expected));
  }

  it('falls back before the last replica loses its label', () => {
    const { writes } = decide(paused(pair(PAIR, false)));
    assert.deepEqual(
      writes.map(({ role }) => role),
      ['readService', 'pod'],
    );
  });
});

describe('a Service that the user has shaped', () => {
  const exposed = { type: 'NodePort', nodePort: 30_001 } as const;
  const writesTo = (role: string, seen: Observation) => decide(seen).writes.filter((write) => write.role === role);

  it('follows the primary by a write that holds nothing of the spec, since that may be refused', () => {
    const before = withChildren({ service: applied(serviceOf(trio({}).instance)) });
    const [write, ...rest] = writesTo('service', trio({ service: exposed }, { primary: 1, all: [before] }));
    assert.partialDeepStrictEqual(write, {
      verb: 'patch',
      object: { spec: { selector: { [POD_NAME_LABEL]: 'kv-1' } } },
    });
    assert.doesNotMatch(JSON.stringify([write, rest]), /nodePort/i);
  });

  it('drops the selector for replicas when it falls back', () => {
    const [write] = writesTo('readService', pair({ ...PAIR, readService: exposed }, false));
    const selector = { [POD_NAME_LABEL]: 'kv-0', [ROLE_LABEL]: null };
    assert.partialDeepStrictEqual(write, { verb: 'patch', object: { spec: { selector } } });
  });

  it('is made for reads without replicas too, and takes nothing from spec.service', () => {
    const seen = scene({ service: { ...exposed, annotations: { address: 'a' } }, readService: { labels: { a: 'b' } } });
    const [write] = writesTo('readService', seen);
    assert.partialDeepStrictEqual(write?.object, { metadata: { labels: { a: 'b' } }, spec: { type: 'ClusterIP' } });
    assert.doesNotMatch(JSON.stringify(write), /address"|nodePort/);
  });
});
