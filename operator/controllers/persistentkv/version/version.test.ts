import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { PAUSED_ANNOTATION } from '../../../../crds/names.ts';
import type { SpecInput } from '../../../../crds/persistentkv.ts';
import type { VersionChange } from '../../../../crds/spec/version.ts';
import type { Status } from '../../../../crds/status.ts';
import { digestOf } from '../../../kube/digest.ts';
import { LINE_ANNOTATION, serverImageOf } from '../../../resources/lines.ts';
import { podTemplateOf, SPEC_DIGEST } from '../../../resources/pod-template.ts';
import { replicated } from '../../../testing/members.ts';
import {
  altering,
  brandNew,
  DEFAULTS,
  editedTo,
  having,
  instanceOf,
  notRunning,
  reporting,
  rolledOut,
  scene,
  withChildren,
  type Variation,
} from '../../../testing/scenes.ts';
import { BLANK, SERVER } from '../../../testing/standby.ts';
import { decide } from '../decide/plan.ts';
import type { Observation } from '../observation.ts';
import { changeEvents } from '../status/events.ts';
import { statusOf } from '../status/status.ts';
import { decideVersion } from './change.ts';
import { withInitialLine } from './initial.ts';

const LINES = {
  ...DEFAULTS,
  lineImages: { valkey: { '9.1': 'valkey:9.1' }, redis: { '8.8': 'r:8.8', '8.10': 'r:8.10' } },
};
const STORE = { backup: { store: { volume: { size: '1Gi' } } } };

const installed = having({ defaults: LINES });
const amended =
  (status: Status): Variation =>
  (seen) => ({ ...seen, instance: { ...seen.instance, status: { ...seen.instance.status, ...status } } });
const onRecord = (version: string, versionChange?: VersionChange) =>
  amended({ lines: { valkey: { version, image: 'last' } }, versionChange, initialized: true });
const marked = (line?: string) =>
  altering('claim', ({ metadata }) => (metadata.annotations = line ? { [LINE_ANNOTATION]: line } : {}));
const madeAgain: Variation = (seen) => notRunning({ ...seen, children: { claim: seen.children.claim } });
const running = (version: string, serving = true) =>
  reporting({ engine: { name: 'valkey', version }, serving: { ok: serving, reason: 'Loading', message: '' } });
/** The pod is one that the operator would make now. */
const replaced: Variation = (seen) => {
  const next = rolledOut(seen);
  const { spec, status } = next.children.statefulSet ?? assert.fail();
  return altering('pod', ({ metadata }) => {
    metadata.annotations = spec?.template.metadata?.annotations;
    metadata.labels = { ...metadata.labels, 'controller-revision-hash': status?.updateRevision ?? '' };
  })(next);
};
const halted = reporting({
  serving: { ok: false, reason: 'Halted', message: '' },
  durable: { ok: false, reason: 'IncompatibleFormat', message: '' },
});
const backupIs = (phase: 'Pending' | 'Running' | 'Completed' | 'Failed') =>
  having({
    upgradeBackup: {
      metadata: { name: 'b' },
      spec: { instance: 'kv' },
      status: { phase, reason: '', message: 'No room.' },
    },
  });

function statusAfter(seen: Observation): Status {
  const completed = withInitialLine(seen);
  return statusOf({ seen: completed, plan: decide(completed), refused: [] });
}

describe('an instance with no line on record', () => {
  const bare = altering('claim', (claim) => (claim.metadata = { name: claim.metadata.name }));
  const CASES: [string, Partial<SpecInput>, Variation[], string][] = [
    ['new', {}, [installed, brandNew], '9.1'],
    ['new, with Redis', { engine: 'redis' }, [installed, brandNew], '8.10'],
    ['new, with the images of the first release alone', {}, [brandNew], '8.1'],
    ['new, with a major version', { version: '8' }, [installed, brandNew], '8.1'],
    ['new, with a line', { engine: 'redis', version: '8.8' }, [installed, brandNew], '8.8'],
    ['new, with the start of a line', { engine: 'redis', version: '8.1' }, [installed, brandNew], 'blocked'],
    ['new, with no image for its line', { version: '9' }, [brandNew], 'blocked'],
    ['of the first release', {}, [installed, marked()], '8.1'],
    [
      'of the first release, with nothing left but its status',
      {},
      [installed, brandNew, amended({ engine: 'v' })],
      '8.1',
    ],
    ['made again on claims of the first release', {}, [installed, marked(), madeAgain], '8.1'],
    [
      'the same, with a later version, which needs a backup first',
      { version: '9' },
      [installed, marked(), madeAgain],
      '8.1',
    ],
    ['made again with an earlier version', { version: '8' }, [installed, marked('valkey-9.1'), madeAgain], '9.1'],
    ['made again with no image for its claims', {}, [marked('valkey-9.1'), madeAgain], 'blocked'],
    ['the same, with a later version', { version: '9.1' }, [installed, marked('valkey-9.0'), madeAgain], '9.1'],
    ['made on a claim that someone prepared', {}, [installed, bare, madeAgain], '9.1'],
    ['changing its engine on a first line', {}, [installed, onRecord('8.1'), editedTo({ engine: 'redis' })], '8.0'],
    ['changing its engine on a later line', {}, [installed, onRecord('9.1'), editedTo({ engine: 'redis' })], '8.10'],
  ];
  for (const [situation, spec, variations, expected] of CASES) {
    it(situation, () => {
      const { defaults, blockers } = withInitialLine(scene(spec, ...variations));
      assert.equal(blockers.length > 0 ? 'blocked' : defaults.initialLine, expected);
    });
  }

  it('makes nothing without an image, and says which lines there are', () => {
    const seen = scene({ version: '9' }, brandNew);
    assert.deepEqual(decide(withInitialLine(seen)).writes, []);
    const { conditions, version } = statusAfter(seen);
    assert.match(conditions?.[0]?.message ?? '', /no image for Valkey 9\. It has 8\.1\. .*engines\.valkey\.lines/);
    assert.equal(version, undefined);
  });

  it('is told from a new one by its StatefulSet, before it has a claim', () => {
    const { writes } = decide(withInitialLine(scene({}, installed, brandNew)));
    const statefulSet = writes.find(({ role }) => role === 'statefulSet')?.object;
    assert.equal(statusAfter(scene({}, installed, brandNew, withChildren({ statefulSet }))).version, '9.1');
  });

  it("leaves another engine's line on a claim, until this engine serves from it", () => {
    const markAfter = (...variations: Variation[]) => {
      const { writes } = decide(withInitialLine(scene({ version: '9' }, installed, onRecord('9.1'), ...variations)));
      return writes.find(({ role }) => role === 'claim')?.object.metadata.annotations?.[LINE_ANNOTATION];
    };
    assert.equal(markAfter(marked('redis-8.0'), halted), undefined);
    assert.equal(markAfter(marked(), halted), undefined);
    assert.equal(markAfter(marked('redis-8.0'), replaced, running('9.1.0')), 'valkey-9.1');
  });

  it('keeps the pods of the first release, and only marks their claims', () => {
    const seen = withInitialLine(scene({}, installed, marked()));
    const { writes, restart } = decide(seen);
    assert.deepEqual([restart.kind, ...writes.map(({ verb, role }) => `${verb} ${role}`)], ['None', 'patch claim']);
    assert.equal(writes[0]?.object.metadata.annotations?.[LINE_ANNOTATION], 'valkey-8.1');
    const { engine, kernel, pod } = seen.instance.spec;
    const annotations = podTemplateOf(seen.instance, seen.defaults).metadata?.annotations;
    assert.deepEqual(
      [annotations?.[SPEC_DIGEST], annotations?.[LINE_ANNOTATION]],
      [digestOf({ engine, kernel, pod }), undefined],
    );
  });
});

describe('a change of spec.version', () => {
  const up = { from: '8.1', to: '9.1', backup: 'b' };
  const onEight = onRecord('8.1');
  const backingUp = onRecord('8.1', { ...up, phase: 'BackingUp' });
  const upgrading = onRecord('9.1', { ...up, phase: 'Upgrading' });
  const onNine = [onRecord('9.1', { ...up, phase: 'Completed' }), replaced, running('9.1.0')];
  const downgrading = onRecord('8.1', { from: '9.1', to: '8.1', phase: 'Downgrading' });
  const unused = [amended({ initialized: undefined }), notRunning, withChildren({ claim: undefined })];
  const electing = amended({
    replication: replicated('kv-0', { election: { planned: true, cause: '' } }).status?.replication,
  });
  const paused: Variation = (seen) => {
    const metadata = { ...seen.instance.metadata, annotations: { [PAUSED_ANNOTATION]: 'true' } };
    return { ...seen, instance: { ...seen.instance, metadata } };
  };
  const [EIGHT, NINE] = [
    { version: '8', ...STORE },
    { version: '9', ...STORE },
  ];

  const CASES: [string, Partial<SpecInput>, Variation[], string][] = [
    ['none', {}, [onEight], '8.1'],
    ['removed', {}, onNine, '9.1 Completed'],
    ['to a line with no image', { version: '10' }, [onEight], '8.1 VersionUnavailable'],
    ['up', NINE, [onEight], '8.1 BackingUp ChangingVersion'],
    ['up, while paused', NINE, [onEight, paused], '8.1'],
    ['up, while the backup runs', NINE, [backingUp, backupIs('Running')], '8.1 BackingUp ChangingVersion'],
    ['up, after a failed backup', NINE, [backingUp, backupIs('Failed')], '8.1 BackingUp UpgradeBackupFailed'],
    ['up, after the backup', NINE, [backingUp, backupIs('Completed')], '9.1 Upgrading ChangingVersion'],
    ["up, with an earlier upgrade's backup", NINE, [onEight, backupIs('Completed')], '8.1 BackingUp ChangingVersion'],
    ['up, with no store', { version: '9' }, [onEight], '9.1 Upgrading ChangingVersion'],
    ['up, for files that the engine cannot read', NINE, [onEight, halted], '9.1 Upgrading ChangingVersion'],
    ['up, before any data', NINE, [onEight, ...unused], '9.1 Upgrading ChangingVersion'],
    [
      'up, from an image that holds a later line than its name',
      NINE,
      [onEight, running('9.2.0')],
      '8.1 DowngradeRefused',
    ],
    ['up, while the old primary serves', NINE, [upgrading], '9.1 Upgrading'],
    ['up, while the new primary loads', NINE, [upgrading, replaced, running('9.1.0', false)], '9.1 Upgrading'],
    ['up, once the new primary serves', NINE, [upgrading, replaced, running('9.1.0')], '9.1 Completed'],
    ['back, during the backup', EIGHT, [backingUp], '8.1'],
    ['back, while the old primary serves', EIGHT, [upgrading], '8.1 ChangingVersion'],
    ['back, from an image that does not start', EIGHT, [upgrading, replaced, notRunning], '8.1 ChangingVersion'],
    ['back, during the switchover', EIGHT, [upgrading, electing], '9.1 Upgrading DowngradeRefused'],
    [
      'back, while the new primary loads',
      EIGHT,
      [upgrading, replaced, running('9.1.0', false)],
      '9.1 Upgrading DowngradeRefused',
    ],
    ['back, and then an upgraded replica took over', EIGHT, [...onNine, onEight], '9.1 Completed DowngradeRefused'],
    ['down', EIGHT, onNine, '9.1 Completed DowngradeRefused'],
    ['down, while the pod is down', EIGHT, [...onNine, notRunning], '9.1 Completed DowngradeRefused'],
    ['down, before any data', EIGHT, [...onNine, ...unused], '8.1 Downgrading ChangingVersion'],
    ['down, with no files', { version: '8', persistence: { mode: 'None' } }, onNine, '8.1 Downgrading ChangingVersion'],
    [
      'down, with data in the replicas',
      { version: '8', instances: 2, persistence: { mode: 'None' } },
      onNine,
      '9.1 Completed DowngradeRefused',
    ],
    [
      'down, with a restore',
      EIGHT,
      [...onNine, having({ restoreAwaitsDowngrade: true })],
      '8.1 Downgrading ChangingVersion',
    ],
    ['down, until the pod is replaced', EIGHT, [...onNine, downgrading], '8.1 Downgrading'],
    ['down, once the pod is replaced', EIGHT, [downgrading, halted], '8.1 Completed'],
    ['with spec.image', { image: 'own', version: '8' }, [onEight, running('9.2.1')], '9.2'],
    ['with a spec.image that does not serve', { image: 'own' }, [...onNine, running('8.1.1', false)], '9.1'],
  ];
  for (const [situation, spec, variations, expected] of CASES) {
    it(situation, () => {
      const { line, change, problem } = decideVersion(scene(spec, installed, ...variations)) ?? {};
      assert.equal([line, change?.phase, problem?.reason].filter(Boolean).join(' '), expected);
    });
  }

  it('touches no pod before the new line is on record, and none for a refused downgrade', () => {
    const rolesOf = (spec: Partial<SpecInput>, ...variations: Variation[]) =>
      decide(scene(spec, installed, ...variations)).writes.map(({ verb, role }) => `${verb} ${role}`);
    assert.deepEqual(rolesOf(NINE, backingUp, backupIs('Completed')), []);
    assert.deepEqual(rolesOf(NINE, upgrading), ['patch claim', 'apply statefulSet']);
    assert.deepEqual(rolesOf(NINE, upgrading, rolledOut), ['patch claim', 'delete pod']);
    assert.deepEqual(rolesOf(EIGHT, ...onNine), ['patch claim']);
  });

  it('names the backup to go back to, and warns when there is none', () => {
    const refusal = statusAfter(scene(EIGHT, installed, ...onNine)).conditions?.[1];
    assert.match(
      refusal?.message ?? '',
      /Valkey 8\.1 cannot read .* Valkey 9\.1 .* since backup b, create a PersistentKVRestore/,
    );
    const seen = scene({ version: '9' }, installed, onEight);
    const reasons = changeEvents(seen.instance.status, statusAfter(seen)).map(({ reason }) => reason);
    assert.ok(reasons.includes('UpgradeWithoutBackup'), reasons.join());
  });

  it('says why its backup has not started', () => {
    const { problem } = decideVersion(scene(NINE, installed, backingUp, backupIs('Pending'))) ?? {};
    assert.match(problem?.message ?? '', /has not started\. No room\. To try again: kubectl delete pkvbackup b\./);
  });

  it('keeps the last image of a line that the chart has dropped', () => {
    const seen = scene({}, onRecord('9.1'));
    const status = statusAfter(seen);
    assert.equal(serverImageOf({ ...instanceOf(), status }, DEFAULTS), 'last');
    assert.ok(status.warnings?.some(({ reason }) => reason === 'LineUnavailable'));
  });
});

describe('a standby', () => {
  const standby = { ...STORE, standby: SERVER };

  it('is upgraded after a backup, unless it has no data to back up', () => {
    const phaseWith = (...variations: Variation[]) =>
      decideVersion(scene(standby, installed, onRecord('8.1'), editedTo({ ...standby, version: '9' }), ...variations))
        ?.change?.phase;
    const empty = amended({ standby: { phase: 'Copying', empty: true } });
    assert.deepEqual([phaseWith(), phaseWith(empty, reporting(BLANK))], ['BackingUp', 'Upgrading']);
  });

  it('is not told to go back by a restore', () => {
    const seen = scene({ ...standby, version: '8' }, installed, onRecord('9.1'), running('9.1.0'));
    assert.match(decideVersion(seen)?.problem?.message ?? '', /delete this standby and its claims/);
  });
});
