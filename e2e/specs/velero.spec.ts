/** A replicated instance comes back in another namespace, while the original goes on with the same store. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { applyAll, backUp, backupEnded, restore, restoreEnded } from '../support/backups.ts';
import { eventually } from '../support/eventually.ts';
import { RESTRICTED, setUp, useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { cliOf, evict, membersOf, primaryOf, regrouped } from '../support/members.ts';
import { inBucket, NEEDS_S3, newS3Store, S3_KEYS, startS3 } from '../support/s3.ts';
import { filesOf, fill, restored, save, unbound, waitingForFiles, withoutAddress } from '../support/velero.ts';

const home = useNamespace('velero', RESTRICTED);
const away = useNamespace('velero-copy', RESTRICTED);
const original = new Instance(home, 'kv');
const copy = new Instance(away, 'kv');
const s3 = newS3Store();

describe('an instance that Velero has saved', { ...NEEDS_S3, concurrency: false }, () => {
  const files = { older: '', newer: '' };

  setUp(home, async () => {
    await Promise.all([startS3(), home.applySecret('s3', S3_KEYS), away.applySecret('s3', S3_KEYS)]);
    const backup = { store: { s3 }, continuous: {}, schedule: '0 0 29 2 *' };
    await createInstance(home, 'kv', { instances: 2, resources: { requests: { cpu: '100m' } }, backup });
    await writeKeys(original.service, 'early');
    await backUp(original, 'first');
    await restore(original, 'done', { backup: 'first' });
    assert.equal(await regrouped(original), 'kv-0');
    files.older = await filesOf(home, 'kv-0');
    await writeKeys(original.service, 'later');
    await eventually('the replica to have the keys', () => assertKeys(cliOf(original, 'kv-1.kv-headless'), 'later'));
    await home.exec('kv-1', 'server', ['sync']);
    files.newer = await filesOf(home, 'kv-1');
  });

  it('comes back with its newest data and its password, even ahead of its claims, and runs nothing again', async () => {
    const lineages = () => inBucket(`ls ${s3.prefix}/kv/${home.name}/archive`);
    const before = await lineages();
    assert.deepEqual(
      [await save(home, 'statefulset'), await save(home, 'cronjob'), await save(home, 'job')],
      [[], [], []],
    );
    const requests = [...(await save(home, 'pkvrestore', true)), ...(await save(home, 'pkvbackup', true))];
    await applyAll(
      away,
      [...requests, ...(await save(home, 'pkv', true))].map((each) => restored(each)),
    );
    await copy.waitFor('Ready', 'False', { reason: 'WaitingForRestore' });

    // Other tools keep the owners, and the garbage collector then deletes the copy.
    const services = (await save(home, 'service')).map((each) =>
      restored(withoutAddress(each), { ownerReferences: each.metadata?.ownerReferences }),
    );
    const others = [
      ...(await save(home, 'pod')).map(waitingForFiles),
      ...(await save(home, 'secret')),
      ...(await save(home, 'configmap')),
      ...(await save(home, 'pdb')),
      ...(await save(home, 'pvc')).map(unbound),
    ];
    await applyAll(away, [...services, ...others.map((each) => restored(each))]);
    await eventually('the operator to wait for Velero', async () =>
      assert.match((await copy.condition('PolicyApplied')).message, /Velero is still filling/),
    );
    await Promise.all([fill(away, 'kv-0', files.older), fill(away, 'kv-1', files.newer)]);

    await regrouped(copy);
    await assertKeys(copy.service, 'later');
    assert.equal(await copy.password(), await original.password());
    assert.deepEqual(await restoreEnded(away, 'done'), await restoreEnded(home, 'done'));
    assert.deepEqual(await backupEnded(away, 'first'), await backupEnded(home, 'first'));
    await eventually('the copy to have an archive of its own', () =>
      inBucket(`ls ${s3.prefix}/kv/${away.name}/archive/*/lineage.json`),
    );
    assert.equal(await lineages(), before);
    assert.equal((await original.get()).status?.archive?.reason, 'Archiving');
  });

  it('serves readers from the primary when its only replica is evicted, and when it is scaled to one', async () => {
    const readers = cliOf(copy, 'kv-ro');
    const reaches = (role: string) =>
      eventually(`readers to reach the ${role}`, async () => assert.equal((await readers.info()).role, role));
    await reaches('slave');
    const primary = await primaryOf(copy);
    const replica = (await membersOf(copy)).find((pod) => pod !== primary) ?? assert.fail();
    await away.keepingPod(replica, async () => {
      await eventually('the budget to allow it', () => evict(copy, replica));
      await reaches('master');
    });
    await reaches('slave');
    await copy.patch({ instances: 1 });
    await eventually('one pod to stand alone', async () =>
      assert.equal((await copy.get()).status?.replication, undefined),
    );
    await copy.settled();
    await eventually('readers to be served', () => assertKeys(readers, 'later'));
  });

  it("restores a backup that the original made, and leaves the original's data alone", async () => {
    await restore(copy, 'again', { backup: 'first' });
    await assertKeys(copy.service, 'early');
    assert.equal(await copy.service.send('EXISTS', 'later:0'), 0);
    await assertKeys(original.service, 'later');
  });

  it("gives a copy of one member's claim to a single instance with another name", async () => {
    const clone = new Instance(away, 'clone');
    const claim = unbound(await home.get('pvc', 'data-kv-1'));
    const { spec } = waitingForFiles(await home.get('pod', 'kv-1'));
    const volumes = [{ name: 'data', persistentVolumeClaim: { claimName: clone.claimName } }];
    const containers = spec?.initContainers?.map((helper) => ({ ...helper, name: 'done' }));
    const filler = {
      securityContext: spec?.securityContext,
      initContainers: spec?.initContainers,
      containers,
      volumes,
      restartPolicy: 'Never',
    };
    await applyAll(away, [
      {
        apiVersion: 'v1',
        kind: 'PersistentVolumeClaim',
        ...restored(claim, { name: clone.claimName, labels: claim.metadata?.labels }),
      },
      { apiVersion: 'v1', kind: 'Pod', metadata: { name: 'filler' }, spec: filler },
    ]);
    await fill(away, 'filler', files.newer);
    await createInstance(away, clone.name);
    await assertKeys(clone.service, 'later');
    const claims = await away.list('pvc', '--selector=app.kubernetes.io/instance=clone');
    assert.deepEqual(
      claims.map(({ metadata }) => metadata?.name),
      [clone.claimName],
    );
  });
});
