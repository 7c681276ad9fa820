/** One story, in order: encrypted backups in a bucket, and all that is left after the namespace is gone. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { generateIdentity, identityToRecipient } from 'age-encryption';
import { backUp, backupEnded, backupOf, restore, restoreEnded, restoreOf, waitForReason } from '../support/backups.ts';
import { contentsOf, wipe, writeDataset } from '../support/dataset.ts';
import { eventually } from '../support/eventually.ts';
import { RESTRICTED, setUp, useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { inBucket, NEEDS_S3, newS3Store, S3_KEYS, startS3 } from '../support/s3.ts';

describe('a bucket', NEEDS_S3, () => {
  const namespace = useNamespace('backup-s3', RESTRICTED);
  const instance = new Instance(namespace, 'orders');
  const s3 = newS3Store();
  const encryption = { secretName: 'age' };
  let identity: string;
  let contents: string[];

  setUp(namespace, async () => {
    identity = await generateIdentity();
    await Promise.all([
      startS3(),
      createInstance(namespace, instance.name),
      namespace.applySecret('age', { identity }),
    ]);
    contents = await writeDataset(instance.service);
  });

  it('tells of a missing Secret and of wrong keys, and recovers with no restart', async () => {
    const pod = await instance.incarnation();
    await instance.waitFor('BackedUp', 'False', { reason: 'NotConfigured' });
    await instance.patch({ backup: { store: { s3 }, encryption } });
    await namespace.apply(backupOf(instance, 'denied'));
    assert.match(
      await waitForReason(namespace, 'pkvbackup', 'denied', 'CreateContainerConfigError'),
      /secret "s3" not found/,
    );
    await namespace.applySecret('s3', { ...S3_KEYS, AWS_SECRET_ACCESS_KEY: 'not-the-key' });
    assert.equal((await backupEnded(namespace, 'denied', 'Failed')).reason, 'StoreDenied');
    await instance.waitFor('BackedUp', 'False', { reason: 'BackupFailed' });

    await namespace.applySecret('s3', S3_KEYS);
    const { location, sha256 } = await backUp(instance, 'rdb');
    await instance.waitFor('BackedUp');
    assert.equal(await inBucket(`sha256sum < ${location?.replace('s3://backups/', '')}`), `${sha256}  -`);
    assert.deepEqual(await instance.incarnation(), pod);
  });

  it('restores a snapshot after spec.backup has moved elsewhere', async () => {
    await instance.patch({ backup: { store: { s3: newS3Store() }, encryption: null } });
    await wipe(instance.service);
    await restore(instance, 'rdb', { backup: 'rdb' });
    assert.deepEqual(await contentsOf(instance.service), contents);
  });

  it('restores the latest, a copy of the AOF, with a key that backups never saw', async () => {
    await namespace.applySecret('recipient', { recipient: await identityToRecipient(identity) });
    await instance.patch({ backup: { store: { s3 }, method: 'AOF', encryption: { secretName: 'recipient' } } });
    await instance.service.send('SET', 'since', 'the snapshot');
    contents = await contentsOf(instance.service);
    const { id } = await backUp(instance, 'aof');
    await wipe(instance.service);
    await namespace.apply(restoreOf(instance, 'latest', { source: { latest: true }, encryption }));
    await restoreEnded(namespace, 'latest');
    await instance.settled();
    assert.deepEqual(await contentsOf(instance.service), contents);
    await eventually('the backup to be named', async () => {
      assert.equal((await namespace.get('pkvrestore', 'latest')).status?.backupId, id);
    });
  });

  it('goes on serving when a source is damaged', async () => {
    const { location } = (await namespace.get('pkvbackup', 'rdb')).status ?? {};
    await inBucket(`printf damage | dd of=${location?.replace('s3://backups/', '')} bs=1 seek=2000 conv=notrunc`);
    const engine = await instance.runId();
    await namespace.apply(restoreOf(instance, 'damaged', { source: { backup: 'rdb' } }));
    const { reason, message } = await restoreEnded(namespace, 'damaged', 'Failed');
    assert.equal(reason, 'BackupDamaged');
    assert.match(message, /No data was changed/);
    assert.equal(await instance.runId(), engine);
    assert.deepEqual(await contentsOf(instance.service), contents);
  });

  it('shows no key and no token in anything but a Secret', async () => {
    const shown = await namespace.kubectl(['get', 'pkv,pkvbackup,pkvrestore,jobs,pods,configmaps,events', '-o=json']);
    const secrets = [identity, S3_KEYS.AWS_SECRET_ACCESS_KEY, await namespace.secret('orders-manager', 'token')];
    assert.deepEqual(
      secrets.filter((secret) => shown.includes(secret)),
      [],
    );
  });

  it('starts from the bucket alone, once a wrong spec is corrected, and backs up on schedule again', async () => {
    await namespace.create(RESTRICTED);
    await Promise.all([namespace.applySecret('s3', S3_KEYS), namespace.applySecret('age', { identity })]);
    const backup = { store: { s3 }, schedule: '0 3 * * *', encryption };
    await instance.apply({ backup, bootstrap: { store: { s3, instance: 'misspelt', encryption } } });
    assert.match((await instance.waitFor('Ready', 'False', { reason: 'BootstrapFailed' })).message, /misspelt/);
    const isSuspended = async () => (await namespace.get('cronjob', 'orders-backup')).spec?.suspend;
    assert.equal(await isSuspended(), true);

    await instance.patch({ bootstrap: { store: { instance: null } } });
    await instance.waitFor('Ready');
    assert.deepEqual(await contentsOf(instance.local), contents);
    await eventually('the schedule to begin', async () => assert.equal(await isSuspended(), false));
    await eventually('the bootstrap to be recorded', async () => {
      assert.partialDeepStrictEqual((await instance.get()).status?.bootstrap, { phase: 'Completed', attempt: 2 });
    });
  });
});
