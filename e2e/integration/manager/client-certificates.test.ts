/** `tls.clientAuth`, from the operator's reading of the Secrets to real engines, replicas and Jobs. */
import assert from 'node:assert/strict';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import type { Redis } from 'ioredis';
import type { SpecInput } from '../../../crds/persistentkv.ts';
import { SENTINEL_PORT } from '../../../crds/names.ts';
import { decideTls } from '../../../operator/controllers/persistentkv/tls/plan.ts';
import { authority, certificateFor, tlsSecret, type Issued } from '../../../operator/testing/certificates.ts';
import { brandNew, editedTo, scene } from '../../../operator/testing/scenes.ts';
import { ownCertificateOf } from '../../../protocol/own-certificate.ts';
import { TRUST_FILE } from '../../../protocol/tls.ts';
import { plainClient } from '../support/client.ts';
import { ENGINES } from '../support/engines.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager } from '../support/manager.ts';
import { configFor } from '../support/sentinel.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';
import { passwordFor, user } from '../support/users.ts';

const SERVICE = 'kv.shop.svc';
const [root, clientCa] = await Promise.all([authority(), authority()]);
const middle = await authority({ signer: root });
const [server, ofMiddle, ofRoot, ofClientCa] = await Promise.all([
  certificateFor(SERVICE, { signer: middle, extensions: ['extendedKeyUsage=serverAuth'] }),
  certificateFor('app', { signer: middle }),
  certificateFor('app', { signer: root }),
  certificateFor('app', { signer: clientCa, algorithm: 'rsa:2048' }),
]);
const SHOWN = { none: undefined, ofMiddle, ofRoot, ofClientCa, ofAnotherInstance: ownCertificateOf('another token') };

/** Mounts what the operator decides, with the default user off, and answers what Jobs are told to trust. */
async function give(manager: Manager, fields: Partial<SpecInput['tls']>, token: string = manager.token) {
  const seen = scene({}, editedTo({ tls: { secretName: 'kv-tls', ...fields } }), brandNew);
  const { certificate, trust } = decideTls({
    ...seen,
    tlsSecret: tlsSecret(server.cert + middle.cert, server.key, root.cert),
    clientCaSecret: tlsSecret('', '', clientCa.cert),
    now: Date.now(),
    random: { ...seen.random, token },
  });
  const revision = await manager.setCredentials({
    tls: certificate,
    sentinel: configFor([manager], { requirePassword: false }),
    users: [user('default', 'off'), user('app', '~* +@all')],
  });
  await manager.until(({ users, sentinel }) => users?.revision === revision && sentinel?.listening === true);
  return trust;
}

function clientOf({ host, port: enginePort }: Manager, shown: Issued | undefined, port: number = enginePort): Redis {
  const tls = { ca: root.cert, servername: SERVICE, ...shown };
  return plainClient({ host, port, username: 'app', password: passwordFor('app'), tls });
}

async function admitted(manager: Manager, port?: number): Promise<string[]> {
  const names: string[] = [];
  for (const [name, shown] of Object.entries(SHOWN)) {
    const client = clientOf(manager, shown, port);
    const answer = await client
      .connect()
      .then(() => client.ping())
      .catch(String);
    client.disconnect();
    if (answer === 'PONG') names.push(name);
  }
  return names;
}

for (const engine of ENGINES) {
  describe(`client certificates on ${engine}`, { concurrency: 2 }, () => {
    it('are asked for as the spec says, while backups and restores go on', async () => {
      await using manager = await Manager.serve({ engine });
      await using jobs = await Jobs.create(engine);
      using stack = new DisposableStack();
      await give(manager, {});
      assert.deepEqual(await admitted(manager), Object.keys(SHOWN));
      const early = stack.adopt(clientOf(manager, undefined), (client) => client.disconnect());
      await early.connect();

      await give(manager, { clientAuth: 'Optional' });
      assert.deepEqual(await admitted(manager), ['none', 'ofMiddle', 'ofRoot']);
      await give(manager, { clientAuth: 'Required', clientCaSecretName: 'clients' });
      assert.deepEqual(await admitted(manager), ['ofClientCa']);
      assert.deepEqual(await admitted(manager, SENTINEL_PORT), ['ofClientCa']);
      const trust = await give(manager, { clientAuth: 'Required' });
      assert.deepEqual(await admitted(manager), ['ofMiddle', 'ofRoot']);
      assert.deepEqual(await admitted(manager, SENTINEL_PORT), ['ofMiddle', 'ofRoot']);
      await early.set('key', 'value');

      await writeFile(join(jobs.trustDir, TRUST_FILE), JSON.stringify(trust));
      const { code, log } = await (await jobs.start(jobs.backupJobSpec(manager, { method: 'RDB' }), manager)).ended;
      assert.equal(code, 0, log);
      await early.flushall();
      assert.equal((await jobs.restore(manager)).keys, 1);
      await manager.applied();
      assert.deepEqual(await admitted(manager), ['ofMiddle', 'ofRoot']);

      await give(manager, { clientAuth: 'None' });
      assert.deepEqual(await admitted(manager), Object.keys(SHOWN));
    });

    it("let a replica in, though the server's certificate is not for clients", async () => {
      await using cluster = await TestCluster.serve({ engine, instances: 2 });
      using stack = new DisposableStack();
      await cluster.stopOperator();
      const { primary } = cluster;
      const required = { clientAuth: 'Required', clientCaSecretName: 'clients' } as const;
      for (const member of [primary, ...cluster.replicas]) await give(member, required, primary.token);
      const client = stack.adopt(clientOf(primary, ofClientCa), (each) => each.disconnect());
      await client.connect();
      await until(
        () => client.info('replication'),
        (info) => info.includes('state=online'),
      );
    });
  });
}
