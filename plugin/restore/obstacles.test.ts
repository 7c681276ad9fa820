import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { RestoreSpec } from '../../crds/restore.ts';
import { ago } from '../../operator/testing/runs.ts';
import { instanceOf } from '../../operator/testing/scenes.ts';
import { needsOf, quotaObstacleOf, sourceObstacleOf, type Attempt } from './obstacles.ts';

const store = { s3: { bucket: 'backups', credentialsSecretName: 's3' } };
const instance = instanceOf({ backup: { store, continuous: {}, encryption: { secretName: 'age' } } });
const windows = [
  { from: ago(900), to: ago(600).replace('Z', '.250Z'), began: 'FirstStart' },
  { from: ago(500), began: 'NewPrimary' },
];
const WORKING = { reason: 'Archiving', message: '', windows };
const MANY = Array.from({ length: 10 }, (_, index) => ({ from: ago(99 - index), to: ago(98 - index), began: '' }));

const CASES: [string, RestoreSpec['source'], Attempt['archive'], RegExp | undefined][] = [
  ['a time in the open window', { time: ago(1) }, WORKING, undefined],
  ['the last second of a window', { time: ago(600).replace('Z', '.900Z') }, WORKING, undefined],
  ['a time in a gap', { time: ago(599) }, WORKING, /No window covers .* You can restore from/],
  ['a time before the archive', { time: ago(901) }, WORKING, /No window covers/],
  ['a time before the listed windows', { time: ago(901) }, { ...WORKING, windows: MANY }, /Only a real restore/],
  ['a time and a failing store', { time: ago(700) }, { ...WORKING, reason: 'ArchiveFailing' }, /cannot use the store/],
  ['the end and a failing store', { latest: true }, { ...WORKING, reason: 'ArchiveFailing' }, /cannot use the store/],
  ['a time and no archive', { time: ago(1) }, undefined, /has no archive/],
  ['a flush', { beforeLastFlush: true }, { ...WORKING, lastFlush: 'found' }, undefined],
  ['no flush', { beforeLastFlush: true }, { ...WORKING, lastFlush: 'none' }, /holds no FLUSHALL/],
  ['a flush before a gap', { beforeLastFlush: true }, { ...WORKING, lastFlush: 'uncertain' }, /may hide a later/],
  ['a flush and an older manager', { beforeLastFlush: true }, WORKING, /did not say/],
  ['a flush and a failing store', { beforeLastFlush: true }, { ...WORKING, reason: 'ArchiveFailing' }, /may not be in/],
  ['the end of the archive', { latest: true }, WORKING, undefined],
  ['the latest of nothing', { latest: true }, { ...WORKING, windows: [] }, /No backup or archive/],
];

for (const [situation, source, archive, expected] of CASES) {
  it(situation, () => {
    const obstacle = sourceObstacleOf({ instance, spec: { instance: 'kv', source }, backups: [], archive });
    assert.match(obstacle ?? '', expected ?? /^$/);
  });
}

it('does not pass a backup of Redis 7.4 or later into Valkey, whose conversion it cannot try', () => {
  function obstacle(engine: string, convert?: RestoreSpec['convert'], target = instance): string | undefined {
    const status = { phase: 'Completed', reason: '', message: '', engine } as const;
    const backups = [{ metadata: { name: 'b' }, spec: { instance: 'old' }, status }];
    const spec = { instance: 'kv', source: { backup: 'b' }, convert };
    return sourceObstacleOf({ instance: target, spec, backups, archive: undefined });
  }
  assert.match(obstacle('Redis 7.4.1') ?? '', /Pass --convert/);
  assert.match(obstacle('Redis 10.0.0') ?? '', /^Redis 10.0.0 wrote/);
  assert.match(obstacle('Redis 8.0.2', {}) ?? '', /Only a real restore/);
  for (const engine of ['Redis 7.2.5', 'Valkey 8.1.1', 'Other 9.0.0', '']) assert.equal(obstacle(engine), undefined);
  assert.equal(obstacle('Redis 8.0.2', undefined, instanceOf({ engine: 'redis' })), undefined);
});

it('does not pass a backup of a later line, by its name or as the latest', () => {
  const engine = 'Valkey 9.1.0';
  const status = { phase: 'Completed', reason: '', message: '', engine, id: 'id', store } as const;
  const backups = [{ metadata: { name: 'b' }, spec: { instance: 'kv' }, status }];
  function obstacle(version: string, source: RestoreSpec['source']): string | undefined {
    const target = { ...instance, status: { version, backup: { lastSuccess: { name: 'b', time: ago(1), engine } } } };
    return sourceObstacleOf({ instance: target, spec: { instance: 'kv', source }, backups, archive: undefined });
  }
  for (const source of [{ backup: 'b' }, { latest: true }] as const) {
    assert.match(obstacle('8.1', source) ?? '', /^Valkey 9\.1\.0 wrote that backup, and the line 8\.1 cannot/);
    assert.equal(obstacle('9.1', source), undefined);
  }
});

it("needs a backup's own store and key, unless another key is named", () => {
  const kept = { store: { volume: { claimName: 'old' } }, encryption: { secretName: 'old-key' } };
  const status = { phase: 'Completed', reason: '', message: '', ...kept } as const;
  const backups = [{ metadata: { name: 'b' }, spec: { instance: 'kv' }, status }];
  const namesOf = (spec: Omit<RestoreSpec, 'instance'>) =>
    needsOf({ instance, spec: { instance: 'kv', ...spec }, backups, archive: undefined }).map(({ name }) => name);
  assert.deepEqual(namesOf({ source: { latest: true } }), ['age', 's3']);
  assert.deepEqual(namesOf({ source: { backup: 'b' } }), ['old-key', 'old']);
  assert.deepEqual(namesOf({ source: { backup: 'b' }, encryption: { secretName: 'mine' } }), ['mine', 'old']);
  assert.deepEqual(namesOf({ source: { undo: true } }), []);
});

for (const [situation, hard, used, expected] of [
  ['a quota with room', { pods: '3', 'limits.memory': '2Gi' }, { pods: '2', 'limits.memory': '1Gi' }, /^$/],
  ['a quota that the Job shrinks to fit', { 'limits.memory': '1324Mi' }, { 'limits.memory': '1Gi' }, /^$/],
  ['no memory left', { 'limits.memory': '1100Mi' }, { 'limits.memory': '1Gi' }, /no room .*\(limits.memory\)/],
  ['no pod left', { pods: '2' }, { pods: '2' }, /no room .*\(pods\)/],
] as const) {
  it(situation, () => {
    const quotas = [{ metadata: { name: 'team' }, spec: { hard }, status: { used } }];
    assert.match(quotaObstacleOf(instance, { ranges: [], quotas }) ?? '', expected);
  });
}

it('needs the Secrets of an Azure store', () => {
  const azure = { account: 'account', container: 'backups', credentialsSecretName: 'azure', caSecretName: 'ca' };
  const spec = { instance: 'kv', source: { latest: true } };
  const needs = needsOf({
    instance: instanceOf({ backup: { store: { azure } } }),
    spec,
    backups: [],
    archive: undefined,
  });
  assert.deepEqual(
    needs.map(({ name }) => name),
    ['azure', 'ca'],
  );
});
