/** An instance through edits, mistakes and deletion. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { images } from '../support/cluster.ts';
import { consistently, eventually } from '../support/eventually.ts';
import { RESTRICTED, useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { kubectl } from '../support/kubectl.ts';
import { Namespace } from '../support/namespace.ts';
import { eventsOf } from '../support/operator.ts';

const namespace = useNamespace('lifecycle', RESTRICTED);

describe('restarts', () => {
  const instance = new Instance(namespace, 'restarts');

  it('turns persistence on before the restart that the same edit asks for', async () => {
    await createInstance(namespace, instance.name, { persistence: { mode: 'None' } });
    await writeKeys(instance.service, 'kept');
    const before = await instance.incarnation();
    await instance.patch({ persistence: { mode: 'Hybrid' }, resources: { limits: { memory: '256Mi' } } });
    await instance.waitFor('Ready', 'True', { intervalMs: 20 });
    assert.notEqual((await instance.incarnation()).podUid, before.podUid, 'it was Ready before the restart');
    await instance.settled();
    await assertKeys(instance.service, 'kept');
    assert.equal((await eventsOf(instance, 'Restarting')).length, 1);
  });

  it('holds a restart into a memory limit that the data would not fit', async () => {
    await instance.service.send('SETRANGE', 'large', 70 * 2 ** 20, 'x');
    const before = await instance.incarnation();
    await instance.patch({ resources: { limits: { memory: '128Mi' } } });
    const held = await instance.waitFor('PolicyApplied', 'False', { reason: 'RestartHeld' });
    assert.match(held.message, /would not fit the new memory limit/);
    assert.equal((await instance.condition('Ready')).status, 'True');

    await instance.patch({ resources: { limits: { memory: '256Mi' } } });
    await instance.settled();
    assert.deepEqual(await instance.incarnation(), before);
    await instance.service.send('DEL', 'large');
  });

  it('restarts once for kubectl rollout restart', async () => {
    const before = await instance.incarnation();
    await namespace.kubectl(['rollout', 'restart', `statefulset/${instance.name}`]);
    await eventually('a new pod', async () => assert.notEqual((await instance.incarnation()).podUid, before.podUid));
    await instance.settled();
    await assertKeys(instance.service, 'kept');
    assert.equal((await eventsOf(instance, 'Restarting')).length, 2);
  });

  it('keeps the pod when the API server refuses the new template', async () => {
    const before = await instance.incarnation();
    await instance.patch({ pod: { tolerations: [{ operater: 'Exists' }] } });
    assert.match((await instance.waitFor('PolicyApplied', 'False', { reason: 'WriteRefused' })).message, /operater/);
    assert.equal((await instance.condition('Ready')).status, 'True');
    await instance.patch({ pod: { tolerations: null } });
    await instance.settled();
    assert.deepEqual(await instance.incarnation(), before);
  });

  it('names what is wrong with each bad revision, and leaves it once the spec is corrected', async () => {
    const mistakes = [
      [{ image: 'localhost:1/missing:1' }, 'ImagePullFailed', /localhost:1\/missing:1/],
      [{ image: null, pod: { nodeSelector: { disk: 'none' } } }, 'Unschedulable', /node affinity\/selector/],
      [{ image: images.operator, pod: { nodeSelector: null } }, 'Crashed', /MODULE_NOT_FOUND/],
      [{ image: null, pod: { serviceAccountName: 'missing' } }, 'FailedCreate', /serviceaccount "missing" not found/],
    ] as const;
    for (const [spec, reason, message] of mistakes) {
      await instance.patch(spec);
      assert.match((await instance.waitFor('Ready', 'False', { reason })).message, message);
    }
    await instance.patch({ pod: { serviceAccountName: null } });
    await instance.settled();
    await assertKeys(instance.service, 'kept');
  });
});

describe('deletion', () => {
  const instance = new Instance(namespace, 'deletion');
  const children = async (): Promise<string[]> => {
    const selector = `--selector=app.kubernetes.io/instance=${instance.name}`;
    const names = await namespace.kubectl(['get', 'sts,pods,svc,cm,secrets,pvc,pdb', selector, '--output=name']);
    return names.split('\n').filter(Boolean).toSorted();
  };
  const claimOwners = (count: number): Promise<void> =>
    eventually(`the claim to have ${count} owners`, async () => {
      assert.equal((await namespace.get('pvc', instance.claimName)).metadata?.ownerReferences?.length ?? 0, count);
    });

  it('has the same data and password when it is deleted and applied again', async () => {
    await createInstance(namespace, instance.name, { storage: { size: '1Gi', whenDeleted: 'Delete' } });
    await claimOwners(1);
    await instance.patch({ storage: { whenDeleted: 'Retain' } });
    await claimOwners(0);
    await writeKeys(instance.service, 'kept');
    const password = await instance.password();

    await namespace.kubectl(['delete', 'pkv', instance.name]);
    const kept = [`persistentvolumeclaim/${instance.claimName}`, `secret/${instance.name}-auth`];
    await eventually('the other children to go', async () => assert.deepEqual(await children(), kept));
    await createInstance(namespace, instance.name);
    await assertKeys(instance.service.withPassword(password), 'kept');
  });

  it('takes its orphans back with no restart', async () => {
    const before = await instance.incarnation();
    await namespace.kubectl(['delete', 'pkv', instance.name, '--cascade=orphan']);
    await createInstance(namespace, instance.name);
    const [owner] = (await namespace.get('statefulset', instance.name)).metadata?.ownerReferences ?? [];
    assert.equal(owner?.uid, (await instance.get()).metadata.uid);
    assert.deepEqual(await instance.incarnation(), before);
  });

  it('leaves nothing with whenDeleted: Delete', async () => {
    await instance.patch({ storage: { whenDeleted: 'Delete' } });
    await claimOwners(1);
    await instance.settled();
    await namespace.kubectl(['delete', 'pkv', instance.name, '--cascade=foreground']);
    await eventually('every child to go', async () => assert.deepEqual(await children(), []));
    await consistently(2, async () => assert.deepEqual(await children(), []));
  });

  it('does not hold up the deletion of its namespace', async () => {
    const doomed = new Namespace('e2e-lifecycle-doomed');
    await doomed.create();
    const inside = new Instance(doomed, 'inside');
    await inside.apply({ pod: { terminationGracePeriodSeconds: 5 } });
    await inside.waitFor('Ready');
    await kubectl(['delete', 'namespace', doomed.name, '--timeout=90s']);
    assert.equal(await doomed.find('namespace', doomed.name), undefined);
  });
});
