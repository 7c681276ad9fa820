/** What Azurite on this machine cannot show: that a Job's pod has the Secret and Azure's SDKs. No request is sent. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { backupEnded, backupOf } from '../support/backups.ts';
import { RESTRICTED, useNamespace } from '../support/fixture.ts';
import { createInstance } from '../support/instance.ts';

const namespace = useNamespace('backup-azure', RESTRICTED);
const azure = { account: 'example', container: 'backups', endpoint: 'http://127.0.0.1:10000/example' };

it('names a pod without a workload identity, and then a Secret that holds no connection string', async () => {
  const instance = await createInstance(namespace, 'orders', { backup: { store: { azure } } });
  const pod = await instance.incarnation();
  await namespace.apply(backupOf(instance, 'no-identity'));
  assert.match((await backupEnded(namespace, 'no-identity', 'Failed')).message, /no Azure workload identity/);

  await namespace.applySecret('azure', { AZURE_STORAGE_CONNECTION_STRING: 'mistyped' });
  await instance.patch({ backup: { store: { azure: { ...azure, credentialsSecretName: 'azure' } } } });
  await namespace.apply(backupOf(instance, 'mistyped'));
  assert.equal((await backupEnded(namespace, 'mistyped', 'Failed')).reason, 'InvalidCredentials');
  assert.deepEqual(await instance.incarnation(), pod);
});
