import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { PAUSED_ANNOTATION } from '../../../../crds/names.ts';
import type { Hibernation } from '../../../../crds/spec/hibernation.ts';
import type { StatefulSet } from '../../../kube/kinds.ts';
import { disruptionBudgetOf } from '../../../resources/disruption-budget.ts';
import { conditionAfter, statusAfter, trio } from '../../../testing/groups.ts';
import { ago } from '../../../testing/runs.ts';
import * as scenes from '../../../testing/scenes.ts';
import { decide } from '../decide/plan.ts';
import type { Observation } from '../observation.ts';
import { changeEvents } from '../status/events.ts';

const { applied, brandNew, editedTo, having, noPod, reporting, rolledOut, scene, withChildren, withStatus } = scenes;

const ASLEEP = { hibernate: true };
const at = (phase: Hibernation['phase']) => ({ hibernation: { phase, since: ago(60) } });
const phaseAfter = (seen: Observation) => statusAfter(seen).hibernation?.phase;

/** The ordinals that the StatefulSet runs after this pass. */
function ordinalsAfter(seen: Observation): number[] {
  const written: StatefulSet | undefined = decide(seen).writes.find(({ role }) => role === 'statefulSet')?.object;
  const { replicas = 0, ordinals } = (written ?? seen.children.statefulSet)?.spec ?? {};
  return Array.from({ length: replicas }, (_, index) => index + (ordinals?.start ?? 0));
}

describe('three members, of which kv-1 leads,', () => {
  const gone = { 0: [noPod], 2: [noPod] };
  const record = { inSync: [] };
  const STEPS: [string, Parameters<typeof trio>[1], number[], string][] = [
    ['stop nothing before the status says so', {}, [0, 1, 2], 'StoppingReplicas'],
    ['stop the replicas on both sides of it', { status: at('StoppingReplicas') }, [1], 'StoppingReplicas'],
    ['wait for a pod', { status: at('StoppingReplicas'), record, each: { 2: [noPod] } }, [1], 'StoppingReplicas'],
    ['wait while one is listed as in sync', { status: at('StoppingReplicas'), each: gone }, [1], 'StoppingReplicas'],
    ['go on to the primary', { status: at('StoppingReplicas'), record, each: gone }, [1], 'StoppingPrimary'],
    ['stop the primary', { status: at('StoppingPrimary'), record, each: gone }, [], 'StoppingPrimary'],
  ];
  for (const [step, group, ordinals, phase] of STEPS) {
    it(step, () => {
      const seen = trio(ASLEEP, { primary: 1, ...group });
      assert.deepEqual([ordinalsAfter(seen), phaseAfter(seen)], [ordinals, phase]);
    });
  }

  it('lose their disruption budget', () => {
    const budget = applied(disruptionBudgetOf(trio({}).instance, 2));
    const seen = trio(ASLEEP, { primary: 1, status: at('StoppingPrimary'), all: [withChildren({ budget })] });
    assert.equal(decide(seen).writes.find(({ role }) => role === 'budget')?.verb, 'delete');
  });

  it('all come back when it is called off', () => {
    assert.equal(phaseAfter(trio({}, { primary: 1, status: at('StoppingReplicas') })), 'Waking');
    assert.deepEqual(ordinalsAfter(trio({}, { primary: 1, status: at('Waking'), each: gone })), [0, 1, 2]);
  });
});

describe('hibernation waits', () => {
  const CASES: [string, scenes.Variation, string, RegExp][] = [
    [
      'for unsaved writes',
      reporting({ unsaved: { reason: 'DiskFull', message: 'Full.' } }),
      'HibernationHeld',
      /lose writes/,
    ],
    ['for a silent pod', having({ contact: { kind: 'Silent', cause: 'timeout' } }), 'HibernationHeld', /not confirmed/],
    ['for a restore', withStatus({ restore: { active: 'undo' } }), 'HibernationHeld', /a restore is under way/],
    ['for a backup', having({ runningBackup: 'kv-backup-1' }), 'Hibernating', /Job kv-backup-1 has ended/],
  ];
  for (const [cause, variation, reason, message] of CASES) {
    it(cause, () => {
      const seen = scene(ASLEEP, variation);
      assert.deepEqual([phaseAfter(seen), conditionAfter(seen, 'Ready').status], [undefined, 'True']);
      assert.equal(conditionAfter(seen, 'PolicyApplied').reason, reason);
      assert.match(conditionAfter(seen, 'PolicyApplied').message, message);
    });
  }

  it('for the persistence that the same edit turns on', () => {
    const seen = scene({ persistence: { mode: 'None' } }, editedTo(ASLEEP));
    assert.deepEqual([phaseAfter(seen), phaseAfter(reporting()(seen))], [undefined, 'StoppingPrimary']);
  });

  it('for the end of a pause', () => {
    const seen = scene(ASLEEP);
    seen.instance.metadata.annotations = { [PAUSED_ANNOTATION]: 'true' };
    assert.deepEqual([phaseAfter(seen), conditionAfter(seen, 'PolicyApplied').reason], [undefined, 'Paused']);
  });
});

it('restarts no pod for an edit that comes with it', () => {
  const seen = scene({}, editedTo({ ...ASLEEP, pod: { labels: { a: 'b' } } }), rolledOut);
  assert.deepEqual([decide(seen).restart.kind, phaseAfter(seen)], ['None', 'StoppingPrimary']);
});

it('starts no pod for an instance that is made asleep', () => {
  const seen = scene(ASLEEP, brandNew);
  assert.deepEqual([ordinalsAfter(seen), phaseAfter(seen)], [[], 'Hibernated']);
});

describe('an instance that sleeps', () => {
  const backup = { store: { volume: { size: '1Gi' } }, schedule: '* * * * *' };
  const lastSuccess = { name: 'last', time: ago(86_400), takenAt: ago(86_400) };
  const seen = scene(
    { ...ASLEEP, backup },
    withStatus({ ...at('Hibernated'), backup: { lastSuccess } }),
    noPod,
    rolledOut,
  );

  it('says so in one Event, and has no late backup', () => {
    const status = statusAfter(seen);
    assert.deepEqual(
      status.conditions?.map(({ type, status, reason }) => `${type} ${status} ${reason}`),
      [
        'Ready False Hibernated',
        'PolicyApplied True Hibernated',
        'Durable Unknown Hibernated',
        'BackedUp Unknown Hibernated',
        'ObjectivesMet Unknown Hibernated',
        'Accepting False NotReady',
      ],
    );
    const before = { ...statusAfter(scene({ backup })), warnings: status.warnings };
    assert.deepEqual(
      changeEvents(before, status).map(({ type, reason }) => `${type} ${reason}`),
      ['Normal Hibernated'],
    );
  });

  it('writes nothing, and is not looked at again', () => {
    const status = statusAfter(seen);
    const later = { ...withStatus(status)(seen), now: seen.now + 86_400_000 };
    assert.deepEqual([decide(later).writes, decide(later).againMs, statusAfter(later)], [[], undefined, status]);
  });

  it('is awake only once its primary serves', () => {
    const loading = reporting({ serving: { ok: false, reason: 'Loading', message: '' } });
    assert.equal(phaseAfter(editedTo({})(seen)), 'Waking');
    assert.equal(phaseAfter(scene({}, withStatus(at('Waking')), loading)), 'Waking');
    assert.equal(phaseAfter(scene({}, withStatus(at('Waking')))), undefined);
  });
});
