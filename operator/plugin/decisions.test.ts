import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { BackupStatus } from '../../crds/backup.ts';
import type { Leadership } from '../../crds/leadership.ts';
import type { Status } from '../../crds/status.ts';
import { ago } from '../testing/runs.ts';
import { instanceOf, NOW } from '../testing/scenes.ts';
import { respell } from './arguments.ts';
import { memberOf } from './cluster/instances.ts';
import { consequencesOf, waysOutOf } from './repair/ways.ts';
import { chooseSource, type SourceFlags } from './restore-source.ts';
import { courseOf, obstacleTo } from './switchover.ts';

const STORE = { s3: { bucket: 'backups' } };

function replicated(primary: string, changes: Partial<Leadership> = {}, halted: string[] = []) {
  const pods = ['kv-0', 'kv-1', 'kv-2'];
  const leader = { pod: primary, run: 'run', term: 1 };
  const status: Status = {
    primary,
    conditions: [
      { type: 'Ready', status: 'True', reason: '', message: '', observedGeneration: 1, lastTransitionTime: '' },
    ],
    members: pods.map((name) => ({
      name,
      role: halted.includes(name) ? 'Halted' : name === primary ? 'Primary' : 'Replica',
    })),
    replication: { term: 1, revision: 1, voters: pods, inSync: ['kv-1'], leader, ...changes },
  };
  return { ...instanceOf({ instances: 3 }), status };
}

it("reads kubectl's spellings, and leaves a command's own words alone", () => {
  const typed = ['restore', '-n=shop', '-o=json', '--dry-run=server', '--wait=false', '--', '-n=3'];
  assert.deepEqual(respell(typed), ['restore', '-n', 'shop', '-o', 'json', '--dry-run', '--no-wait', '--', '-n=3']);
  assert.deepEqual(
    [undefined, '2', 'kv-2', 'pod/kv-2'].map((member) => memberOf(replicated('kv-1'), member)),
    ['kv-1', 'kv-2', 'kv-2', 'kv-2'],
  );
  assert.throws(() => memberOf(replicated('kv-1'), 'other-0'), /no pod of kv/);
});

it('restores the very backup that it names, and refuses at once what cannot work', () => {
  const backup = (name: string, instance: string, status: Partial<BackupStatus> = {}) => ({
    metadata: { name },
    spec: { instance },
    status: {
      phase: 'Completed',
      reason: '',
      message: '',
      id: `id-${name}`,
      keys: 5,
      takenAt: ago(600),
      ...status,
    } as const,
  });
  const backups = [
    backup('old', 'kv', { reason: 'Expired' }),
    backup('good', 'kv'),
    backup('bad', 'kv', { phase: 'Failed' }),
    backup('theirs', 'other'),
  ];
  const choose = (flags: SourceFlags) => chooseSource(flags, instanceOf({ backup: { store: STORE } }), backups, NOW);
  assert.deepEqual(choose({ latest: true }).source, { backup: 'good' });
  assert.deepEqual(choose({ backup: 'id-good' }).source, { backup: 'good' });
  assert.match(choose({ backup: 'theirs' }).description, /of the instance other \(5 keys, taken 10 min ago/);
  assert.throws(() => choose({ backup: 'old' }), /Retention has removed/);
  assert.throws(() => choose({ backup: 'bad' }), /is Failed/);
  assert.throws(() => choose({ backup: 'typo' }), /no backup "typo"/);
  assert.throws(() => choose({}), /exactly one/);
  assert.throws(() => choose({ latest: true, undo: true }), /exactly one/);
});

it('restores a moment of the archive, and says when it is in no window', () => {
  const archive = { reason: '', message: '', windows: [{ from: '2030-01-01T10:00:00Z', began: '' }] };
  const instance = { ...instanceOf({ backup: { store: STORE, continuous: {} } }), status: { archive } };
  const choose = (flags: SourceFlags) => chooseSource(flags, instance, [], NOW);
  assert.deepEqual(choose({ latest: true }).source, { latest: true });
  assert.deepEqual(choose({ beforeLastFlush: true }).source, { beforeLastFlush: true });
  assert.match(choose({ time: '2030-01-01 12:30:00+01:00' }).description, /\(30 min ago\)$/);
  assert.match(choose({ time: '2030-01-01T09:00:00Z' }).description, /OUTSIDE .*from 2030-01-01T10:00:00Z to now/);
  assert.throws(() => choose({ time: '2030-01-01T11:30:00' }), /offset/);
  assert.throws(() => choose({ time: '2030-01-01T12:30:00Z' }), /30 min in the future/);
});

it('gives up data only for damage, and a volume only while another pod leads', () => {
  const ways = (instance: ReturnType<typeof instanceOf>, reason: string, message = '') =>
    waysOutOf({ instance, pod: 'kv-1', halt: { reason, message } });
  assert.deepEqual(ways(instanceOf(), 'AofDamaged'), ['truncate']);
  assert.deepEqual(ways(instanceOf(), 'AofDamaged', 'or start from /data/dump.rdb, saved at noon'), [
    'truncate',
    'fromSnapshot',
  ]);
  assert.deepEqual(ways(instanceOf(), 'IncompatibleFormat'), []);
  assert.deepEqual(ways(replicated('kv-0'), 'LoadFailed'), ['reclone']);
  assert.deepEqual(ways(replicated('kv-0'), 'IncompatibleFormat'), []);
  assert.deepEqual(ways(replicated('kv-1'), 'LoadFailed'), []);
  assert.deepEqual(ways(replicated('kv-0', {}, ['kv-0']), 'LoadFailed'), []);
  assert.deepEqual(ways(replicated('kv-0', { election: { planned: false, cause: '' } }), 'LoadFailed'), []);
  const patient = {
    instance: replicated('kv-0', {}, ['kv-1', 'kv-2']),
    pod: 'kv-1',
    halt: { reason: '', message: '' },
  };
  assert.match(consequencesOf(patient, 'truncate').join(' '), /so kv-2 will do the same/);
});

it('calls a switchover done only when the pod that was asked for leads', () => {
  assert.match(obstacleTo(instanceOf(), undefined) ?? '', /no replicas/);
  assert.match(obstacleTo(replicated('kv-0'), 'kv-2') ?? '', /Choose among kv-1/);
  assert.equal(obstacleTo(replicated('kv-0'), 'kv-1'), undefined);
  const lastRequest = { value: 'kv-1/a' };
  const kind = (primary: string, changes: Partial<Leadership>) =>
    courseOf(replicated(primary, changes), { value: 'kv-1/a', former: 'kv-0', successor: 'kv-1' }).kind;
  assert.equal(kind('kv-0', { lastRequest: { value: 'earlier', refusal: 'No.' } }), 'Waiting');
  assert.equal(kind('kv-0', { lastRequest, election: { planned: true, cause: '' } }), 'Waiting');
  assert.equal(kind('kv-0', { lastRequest: { ...lastRequest, refusal: 'No.' } }), 'Failed');
  assert.equal(kind('kv-0', { lastRequest }), 'Failed');
  assert.equal(kind('kv-2', { lastRequest }), 'Failed');
  assert.equal(kind('kv-1', { lastRequest }), 'Done');
});
