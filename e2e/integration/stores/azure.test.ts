/** What only Azure has: its credentials, and its kinds of blob. Every address is that of an Azurite on loopback. */
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { after, before, describe, it } from 'node:test';
import { gzipSync } from 'node:zlib';
import { FINAL_FAILURE_CODE, type AzureAddress } from '../../../protocol/jobs.ts';
import { encodeCommand } from '../../../server/formats/testing/logs.ts';
import type { Failure } from '../../../server/io/failure.ts';
import { StoreProxy, type Fault } from '../../support/faults/store-proxy.ts';
import { Azurite } from '../../support/stores/azurite.ts';
import { certify } from '../../support/stores/certificate.ts';
import { StoreClient } from '../../support/stores/client.ts';
import { Archiver, continuous } from '../support/archiver.ts';
import { assertNumbers, writeNumbers } from '../support/data.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager } from '../support/manager.ts';
import { mountSecret } from '../support/secret.ts';

type Secret = Readonly<Record<string, string>>;

/** What the manual asks for. */
const ALL = 'rwdl';
const WRONG_KEY = btoa('a mistyped key');

let azurite: Azurite;
let client: StoreClient;

function connectionString(endpoint: string, account = azurite.address('').account): Secret {
  const login = `AccountName=${account};AccountKey=${azurite.env.AZURE_STORAGE_KEY}`;
  return { AZURE_STORAGE_CONNECTION_STRING: `DefaultEndpointsProtocol=http;${login};BlobEndpoint=${endpoint};` };
}

async function writeReadRemove(address: AzureAddress, secret: Secret): Promise<void> {
  const store = await client.open(address, secret, { retryForMs: 0 });
  await store.write('a/b', [Buffer.from('content')], 7);
  assert.deepEqual(await azurite.keys(address.prefix), [`${address.prefix}/a/b`]);
  assert.equal(await text(store.read('a/b')), 'content');
  await store.remove('a/b');
  assert.deepEqual(await store.list(''), []);
}

describe('an Azure store', { skip: Azurite.whyNot() }, () => {
  before(async () => void ([azurite, client] = await Promise.all([Azurite.serve(), StoreClient.create()])));
  after(() => Promise.all([azurite[Symbol.asyncDispose](), client[Symbol.asyncDispose]()]));

  it('takes a key, a SAS token or a connection string, as people paste them', async () => {
    const sas = await azurite.sasToken(ALL);
    const closed = `http://${azurite.host}:10001/${azurite.address('').account}`;
    const withSas = (endpoint: string): Secret => ({
      AZURE_STORAGE_CONNECTION_STRING: `BlobEndpoint=${endpoint};SharedAccessSignature=${sas}`,
    });
    const cases: [Secret, Partial<AzureAddress>?][] = [
      [azurite.env, { endpoint: `${azurite.endpoint}/` }],
      [{ AZURE_STORAGE_SAS_TOKEN: sas }],
      [{ AZURE_STORAGE_SAS_TOKEN: `"?${sas}"`, AZURE_STORAGE_KEY: '' }],
      [{ ...connectionString(azurite.endpoint), AZURE_STORAGE_KEY: WRONG_KEY }, { endpoint: undefined }],
      [withSas(azurite.endpoint), { endpoint: undefined }],
      [connectionString(closed)],
      [withSas(closed)],
    ];
    for (const [secret, changes] of cases) {
      await writeReadRemove({ ...azurite.address(randomUUID()), ...changes }, secret);
    }
  });

  it('says what is wrong with a credential, and never shows it', async () => {
    const [sas, expired, readOnly] = await Promise.all([
      azurite.sasToken(ALL),
      azurite.sasToken(ALL, -60_000),
      azurite.sasToken('rl'),
    ]);
    const cases: [Secret, reason: string, message: RegExp][] = [
      [{ AZURE_STORAGE_ACCOUNT_KEY: WRONG_KEY }, 'SecretMissing', /has none of .*AZURE_STORAGE_KEY/],
      [{ AZURE_STORAGE_KEY: `AccountKey=${WRONG_KEY}` }, 'InvalidCredentials', /AZURE_STORAGE_KEY .* not in base64/],
      [{ AZURE_STORAGE_SAS_TOKEN: `${azurite.endpoint}?${sas}` }, 'InvalidCredentials', /after the "\?"/],
      [{ AZURE_STORAGE_CONNECTION_STRING: WRONG_KEY }, 'InvalidCredentials', /not a connection string/],
      [connectionString(azurite.endpoint, 'other'), 'InvalidCredentials', /another storage account/],
      [{ AZURE_STORAGE_SAS_TOKEN: expired }, 'StoreDenied', /403.*AZURE_STORAGE_SAS_TOKEN .* expired/],
      [{ AZURE_STORAGE_SAS_TOKEN: readOnly }, 'StoreDenied', /403 AuthorizationPermissionMismatch.*may read, write/],
    ];
    for (const [secret, reason, message] of cases) {
      await assert.rejects(writeReadRemove(azurite.address(randomUUID()), secret), (error: Failure) => {
        assert.deepEqual([error.reason, error.remedy], [reason, 'none'], error.message);
        assert.match(error.message, message);
        assert.ok([WRONG_KEY, azurite.env.AZURE_STORAGE_KEY, 'sig='].every((part) => !error.message.includes(part)));
        return true;
      });
    }
  });

  it('creates no container', async () => {
    const address = { ...azurite.address(''), container: 'absent' };
    await assert.rejects(writeReadRemove(address, azurite.env), { reason: 'ContainerMissing', message: /not write/ });
  });

  it('may have a private CA', async () => {
    await using proxy = new StoreProxy(azurite, await certify(azurite.host, client.context.caDir));
    await proxy.listen();
    const address = proxy.address(randomUUID());
    await assert.rejects(writeReadRemove({ ...address, hasCa: false }, azurite.env), { reason: 'StoreUntrusted' });
    await writeReadRemove(address, azurite.env);
  });

  it('gives up on a silent server, and takes no other answer for a missing or an empty one', async () => {
    await using proxy = new StoreProxy(azurite);
    await proxy.listen();
    const store = await client.open(proxy.address(''), azurite.env, { retryForMs: 0, silenceMs: 1000 });
    const cases: [Fault, reason: string][] = [
      ['noAnswer', 'StoreUnreachable'],
      [{ status: 404, code: 'ResourceNotFound' }, 'StoreRefused'],
      [{ status: 200, code: 'NotAzure' }, 'StoreUnreachable'],
    ];
    for (const [fault, reason] of cases) {
      proxy.rule = () => fault;
      await assert.rejects(store.list('a'), { reason });
      await assert.rejects(text(store.read('a')), { reason });
    }
  });

  it('passes over the folders of a hierarchical namespace', async () => {
    const prefix = randomUUID();
    const store = await client.open(azurite.address(prefix), azurite.env);
    await azurite.client.uploadBlockBlob(`${prefix}/a`, '', 0, { metadata: { hdi_isfolder: 'true' } });
    await azurite.client.uploadBlockBlob(`${prefix}/a/b`, 'b', 1);
    assert.deepEqual(
      (await store.list('')).map(({ key }) => key),
      ['a/b'],
    );
    await assert.rejects(text(store.read('a')), { reason: 'ObjectMissing' });
  });

  it('keeps a blob of which someone took a snapshot, and says so', async () => {
    const prefix = randomUUID();
    const store = await client.open(azurite.address(prefix), azurite.env);
    const { blockBlobClient } = await azurite.client.uploadBlockBlob(`${prefix}/a`, 'kept', 4);
    await blockBlobClient.createSnapshot();
    await assert.rejects(store.remove('a'), { reason: 'StoreRefused', message: /Delete its snapshots/ });
    assert.equal(await text(store.read('a')), 'kept');
  });

  it('names a blob that a lifecycle rule moved to the archive tier', async () => {
    const prefix = randomUUID();
    await azurite.client.uploadBlockBlob(`${prefix}/cold`, 'b', 1, { tier: 'Archive' });
    const store = await client.open(azurite.address(prefix), azurite.env);
    await assert.rejects(text(store.read('cold')), { reason: 'StoreRefused', message: /archive tier/ });
  });

  it("serves a backup and a user's own file to a cluster that may only read", async () => {
    await using jobs = await Jobs.create();
    await jobs.useStore(azurite.address('read-only'), { AZURE_STORAGE_SAS_TOKEN: await azurite.sasToken(ALL) });
    await using manager = await Manager.serve({});
    await writeNumbers(manager, 1, 10);
    const { backup } = await jobs.backUp(manager);
    assert.equal(
      backup.location,
      `azure://testaccount/backups/read-only/orders/shop/backups/${backup.id}/data.rdb.zst`,
    );
    const dump = gzipSync(encodeCommand('RPUSH', 'numbers', '1', '2'));
    await azurite.client.uploadBlockBlob('read-only/old/log.gz', dump, dump.length);

    await jobs.useStore(jobs.store, { AZURE_STORAGE_SAS_TOKEN: await azurite.sasToken('rl') });
    await jobs.restore(manager, { kind: 'file', store: jobs.store, path: 'old/log.gz' });
    assert.deepEqual(await (await manager.connect()).lrange('numbers', '0', '-1'), ['1', '2']);
    await jobs.restore(manager);
    await assertNumbers(manager, 10);
  });

  it('fails a Job at once whose pod has no workload identity', async () => {
    await using jobs = await Jobs.create();
    jobs.store = { ...azurite.address(''), hasSecret: false };
    const { reason, code, message } = await jobs.fail(jobs.drillJobSpec());
    assert.deepEqual([reason, code], ['StoreDenied', FINAL_FAILURE_CODE]);
    assert.match(message, /no Azure workload identity.*azure\.workload\.identity\/client-id/);
  });

  it('has the archiver report a missing Secret and a wrong key, and take the right one without a restart', async () => {
    await using jobs = await Jobs.create();
    await jobs.useStore(azurite.address(randomUUID()), {});
    await using manager = await Manager.serve(continuous());
    await using archiver = await Archiver.beside(manager, jobs, { pace: { tick: 0.1 } });
    await writeNumbers(manager, 1, 10);
    await manager.until(({ archive }) => /azure\.credentialsSecretName names is missing/.test(archive?.message ?? ''));
    await mountSecret(jobs.azureDir, { AZURE_STORAGE_KEY: WRONG_KEY });
    await manager.until(({ archive }) => /403.*AZURE_STORAGE_KEY/.test(archive?.message ?? ''));
    await mountSecret(jobs.azureDir, azurite.env);
    await archiver.caughtUp();
    assert.ok(!archiver.log.join().includes(WRONG_KEY));

    await using target = await Manager.serve({});
    await jobs.restore(target);
    await assertNumbers(target, 10);
  });
});
