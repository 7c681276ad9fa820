import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Leadership } from '../../crds/leadership.ts';
import { replicated } from '../../operator/testing/members.ts';
import { instanceOf } from '../../operator/testing/scenes.ts';
import { blockerOf, switchoverStateOf, switchoverWarningOf } from './course.ts';

it('calls a switchover done only when the pod that was asked for is the primary', () => {
  assert.match(blockerOf(instanceOf(), undefined) ?? '', /no replicas/);
  assert.match(blockerOf(replicated('kv-0'), 'kv-2') ?? '', /Choose among kv-1/);
  assert.equal(blockerOf(replicated('kv-0'), 'kv-1'), undefined);
  const lastRequest = { value: 'kv-1/a' };
  const kind = (primary: string, changes: Partial<Leadership>) =>
    switchoverStateOf(replicated(primary, changes), { value: 'kv-1/a', former: 'kv-0', successor: 'kv-1' }).kind;
  assert.equal(kind('kv-0', { lastRequest: { value: 'earlier', refusal: 'No.' } }), 'Waiting');
  assert.equal(kind('kv-0', { lastRequest, election: { planned: true, cause: '' } }), 'Waiting');
  assert.equal(kind('kv-0', { lastRequest: { ...lastRequest, refusal: 'No.' } }), 'Failed');
  assert.equal(kind('kv-0', { lastRequest }), 'Failed');
  assert.equal(kind('kv-2', { lastRequest }), 'Failed');
  assert.equal(kind('kv-1', { lastRequest }), 'Done');
});

it('warns only if the archive lacks writes that a switchover would leave behind', () => {
  const windows = [{ from: '2030-01-01T10:00:00Z', to: '2030-01-01T11:00:00Z', began: '' }];
  const warningOf = (reason: string) => switchoverWarningOf({ reason, message: 'Access denied.', windows }) ?? '';
  for (const reason of ['ArchiveFailing', 'ArchiveBehind', 'ArchiverDown']) {
    assert.match(warningOf(reason), /leaves a gap.*between 2030-01-01T11:00:00Z.*Access denied/);
  }
  assert.match(warningOf('ArchiveStarting'), /no open window/);
  assert.deepEqual([warningOf('Archiving'), switchoverWarningOf(undefined)], ['', undefined]);
});
