import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import type { MemberStatus } from '../../../../crds/leadership.ts';
import { PAUSED_ANNOTATION, SENTINEL_LABEL } from '../../../../crds/names.ts';
import type { Service } from '../../../kube/kinds.ts';
import { networkPolicyOf } from '../../../resources/network-policy.ts';
import { podTemplateOf } from '../../../resources/pod-template.ts';
import { sentinelServiceOf } from '../../../resources/services.ts';
import { certificateFor, tlsSecret } from '../../../testing/certificates.ts';
import {
  altering,
  applied,
  DEFAULTS,
  editedTo,
  having,
  instanceOf,
  reporting,
  scene,
  withChildren,
  withStatus,
  type Variation,
} from '../../../testing/scenes.ts';
import { decide } from '../decide/plan.ts';
import type { Observation } from '../observation.ts';
import { policyAppliedOf } from '../status/conditions.ts';
import { warningsOf } from '../status/warnings.ts';
import { sentinelConfigOf } from './config.ts';

const ON = { sentinel: {} };
const PAIR = { ...ON, instances: 2 };
const listening = reporting({ sentinel: { listening: true } });
const outcomeOf = (seen: Observation) => ({ seen, plan: decide(seen), refused: [] });

describe('the host names for Sentinel clients', () => {
  const SERVICES = 'kv.shop.svc,DNS:kv-ro.shop.svc,DNS:kv-sentinel.shop.svc';
  const podsUnder = (domain: string) => ({
    'kv-0': `kv-0.kv-headless.${domain}`,
    'kv-1': `kv-1.kv-headless.${domain}`,
  });

  it('are those of the pods, and of the Services alone for a single pod', () => {
    assert.deepEqual(sentinelConfigOf(instanceOf(PAIR)), {
      masterName: 'mymaster',
      requirePassword: true,
      services: { primary: 'kv.shop.svc', replicas: 'kv-ro.shop.svc', sentinel: 'kv-sentinel.shop.svc' },
      pods: podsUnder('shop.svc'),
    });
    assert.deepEqual(sentinelConfigOf(instanceOf(ON))?.pods, {});
  });

  const CASES: [string, Record<string, string>, string | undefined][] = [
    [`${SERVICES},DNS:*.kv-headless.shop.svc`, podsUnder('shop.svc'), undefined],
    ['*.shop.svc.corp,DNS:*.kv-headless.shop.svc.corp', podsUnder('shop.svc.corp'), undefined],
    [`${SERVICES},DNS:kv-0.kv-headless.shop.svc`, {}, '*.kv-headless.shop.svc'],
    ['kv.shop.svc', {}, 'kv-sentinel.shop.svc and *.kv-headless.shop.svc'],
  ];
  for (const [names, pods, missing] of CASES) {
    it(`follow a certificate for ${names}`, async () => {
      const { cert, key } = await certificateFor(names);
      const secret = having({ tlsSecret: tlsSecret(cert, key), now: Date.now() });
      const seen = scene({ ...PAIR, tls: { secretName: 'kv-tls' } }, secret);
      assert.deepEqual(sentinelConfigOf(seen.instance, { chain: cert })?.pods, pods);
      const warning = warningsOf(outcomeOf(seen)).find(({ reason }) => reason === 'SentinelNamesMissing');
      assert.equal(warning && /Add (.*) to its/.exec(warning.message)?.[1], missing);
    });
  }
});

describe('Service NAME-sentinel', () => {
  const labelled = altering(
    'pod',
    ({ metadata }) => void (metadata.labels = { ...metadata.labels, [SENTINEL_LABEL]: 'true' }),
  );
  const roles = (...each: MemberStatus['role'][]): Variation =>
    withStatus({
      replication: { term: 1, revision: 1, voters: [], inSync: [] },
      members: each.map((role, ordinal) => ({ name: `kv-${ordinal}`, role })),
    });
  const paused: Variation = (seen) => {
    const metadata = { ...seen.instance.metadata, annotations: { [PAUSED_ANNOTATION]: 'true' } };
    return { ...seen, instance: { ...seen.instance, metadata } };
  };
  const asking = having({ contact: { kind: 'Asking' } });

  const LABELS: [string, Observation, string | undefined][] = [
    ['listens', scene(PAIR, listening), 'true'],
    ['listens and has the label', scene(PAIR, listening, labelled), undefined],
    ['is too old to listen', scene(PAIR), undefined],
    ['has stopped listening', scene(PAIR, labelled, reporting({ sentinel: { listening: false } })), 'false'],
    ['has yet to be asked by a new operator', scene(PAIR, labelled, asking), undefined],
    ['is unreachable', scene(PAIR, listening, labelled, roles('Unreachable', 'Replica')), 'false'],
    ['is unreachable during a pause', scene(PAIR, labelled, roles('Unreachable', 'Replica'), paused), 'false'],
    ['is unreachable like all others', scene(PAIR, labelled, asking, roles('Unreachable', 'Unreachable')), undefined],
  ];
  for (const [situation, seen, expected] of LABELS) {
    it(`with a pod that ${situation}, writes the label ${expected}`, () => {
      const labels = decide(seen).writes.flatMap(({ object }) => object.metadata.labels?.[SENTINEL_LABEL] ?? []);
      assert.equal(labels[0], expected);
    });
  }

  it('selects by that label only with replicas', () => {
    const selectorOf = (seen: Observation) => {
      const service: Service | undefined = decide(seen).writes.find(({ role }) => role === 'sentinelService')?.object;
      return service?.spec?.selector ?? assert.fail('It is not written.');
    };
    assert.deepEqual(
      [PAIR, ON].map((spec) => selectorOf(scene(spec))[SENTINEL_LABEL]),
      ['true', undefined],
    );
  });

  it('goes with the field', () => {
    const seen = scene({}, withChildren({ sentinelService: applied(sentinelServiceOf(instanceOf(ON))) }));
    assert.deepEqual(
      decide(seen).writes.map(({ role, verb }) => [role, verb]),
      [['sentinelService', 'delete']],
    );
  });
});

it('changes no pod template, and opens the port to the clients of a NetworkPolicy', () => {
  assert.deepEqual(podTemplateOf(instanceOf(ON), DEFAULTS), podTemplateOf(instanceOf(), DEFAULTS));
  const clients = [{ podSelector: { matchLabels: { app: 'shop' } } }];
  const admittedWith = (spec: object) =>
    networkPolicyOf(instanceOf({ ...spec, networkPolicy: { clients } }), DEFAULTS)
      ?.spec?.ingress?.filter(({ ports }) => ports?.some(({ port }) => port === 26_379))
      .map(({ from }) => from);
  assert.deepEqual([admittedWith(ON), admittedWith({})], [[clients], []]);
});

it('says in PolicyApplied why a pod does not listen', () => {
  const reasonWith = (sentinel?: { listening: boolean; problem?: string }) => {
    const turnedOn = scene({}, editedTo(ON));
    const seen = reporting({ sentinel, credentialsRevision: decide(turnedOn).revisions.credentials })(turnedOn);
    return policyAppliedOf(outcomeOf(seen)).reason;
  };
  assert.deepEqual(
    [undefined, { listening: false }, { listening: false, problem: 'In use.' }, { listening: true }].map(reasonWith),
    ['SentinelNeedsRestart', 'Applying', 'SentinelPortUnavailable', 'Fine'],
  );
});
