/** What a cluster backup tool such as Velero does: it creates each object again from its spec, labels and annotations. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { OUTCOME_ANNOTATION } from '../../crds/names.ts';
import { applyAll, backUp, backupEnded, restore, restoreEnded, restoreOf } from '../support/backups.ts';
import { eventually } from '../support/eventually.ts';
import { useNamespace } from '../support/fixture.ts';
import { createInstance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';

const namespace = useNamespace('recreated');

interface Saved {
  readonly metadata?: { readonly name?: string; readonly labels?: object; readonly annotations?: object };
}

function copyOf({ metadata: { name, labels, annotations } = {}, ...rest }: Saved) {
  return { ...rest, metadata: { name, labels, annotations }, status: undefined };
}

it('runs no finished Restore, Backup or Job again, and does run a manifest that is applied again', async () => {
  const instance = await createInstance(namespace, 'kv', { backup: { store: { volume: { size: '64Mi' } } } });
  await writeKeys(instance.service, 'early');
  const backup = await backUp(instance, 'first');
  await namespace.apply(restoreOf(instance, 'refused', { source: { undo: true } }));
  const refused = await restoreEnded(namespace, 'refused', 'Failed');
  await restore(instance, 'done', { backup: 'first' });
  await writeKeys(instance.service, 'later', 200);

  // As the first release left it.
  await namespace.kubectl(['annotate', 'pkvbackup', 'first', `${OUTCOME_ANNOTATION}-`]);
  await eventually('the annotation, and the Jobs to be suspended', async () => {
    assert.ok((await namespace.get('pkvbackup', 'first')).metadata.annotations?.[OUTCOME_ANNOTATION]);
    for (const { spec } of await namespace.list('job')) assert.equal(spec?.suspend, true);
  });
  const done = await restoreEnded(namespace, 'done');
  const requests = [...(await namespace.list('pkvrestore')), ...(await namespace.list('pkvbackup'))].map(copyOf);
  const instances = (await namespace.list('pkv')).map(copyOf);
  // The undo would work now. Velero drops what ties a Job's pods to its old uid.
  const { spec, ...job } = (await namespace.list('job', `--field-selector=metadata.name=${refused.job}`))[0] ?? {};
  const failedJob = { ...copyOf(job), spec: { suspend: spec?.suspend, template: { spec: spec?.template.spec } } };
  await namespace.kubectl(['delete', 'pkv,pkvrestore,pkvbackup', '--all', '--cascade=foreground']);

  await applyAll(namespace, [...requests, failedJob, ...instances]);
  await instance.settled();
  assert.deepEqual(await restoreEnded(namespace, 'done'), done);
  assert.deepEqual(await restoreEnded(namespace, 'refused', 'Failed'), refused);
  assert.deepEqual(await backupEnded(namespace, 'first'), backup);
  await eventually('the copy of the Job to go', async () => assert.deepEqual(await namespace.list('job'), []));
  await assertKeys(instance.service, 'later', 200);

  await namespace.kubectl(['delete', 'pkvrestore', 'done']);
  await restore(instance, 'done', { backup: 'first' });
  await assertKeys(instance.service, 'early');
  assert.equal(await instance.service.send('EXISTS', 'later:0'), 0);
});
