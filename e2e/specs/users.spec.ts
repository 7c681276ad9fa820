/** One instance with a replica and users. Each test goes on from the last. */
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { mkdtempDisposable } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, it } from 'node:test';
import { authority, certificateFor, tlsSecret } from '../../operator/testing/certificates.ts';
import { eventually } from '../support/eventually.ts';
import { RESTRICTED, setUp, useNamespace } from '../support/fixture.ts';
import { Instance } from '../support/instance.ts';
import { whileLoggingIn } from '../support/load/logins.ts';
import { changePrimary, ON_ANY_NODE, regrouped } from '../support/members.ts';
import { Plugin } from '../support/plugin.ts';

const namespace = useNamespace('users', RESTRICTED);
const instance = new Instance(namespace, 'orders');
const APP = { name: 'app', rules: '~orders:* +@all -@dangerous' };
const REPORTS = { name: 'Reports', rules: '~* +@read', secretName: 'reports' };
const [OF_REPORTS, NEXT] = ['known only by its hash', 'next p@ss:/#wörd'];
const KEY = 'orders:all';
const folder = await mkdtempDisposable(join(tmpdir(), 'users-'));
const pkv = new Plugin(folder.path, namespace);
let first = '';

function as(user: string, password: string, ...command: string[]): Promise<unknown> {
  return instance.service
    .withPassword('')
    .batch([['AUTH', user, password], command])
    .then(([, reply]) => reply);
}

async function untilWriting(): Promise<void> {
  const count = async () => Number(await instance.service.send('SCARD', KEY));
  const before = await count();
  await eventually('more writes', async () => assert.ok((await count()) > before + 5));
}

setUp(namespace, async () => {
  await namespace.applySecret('reports', { passwordHashes: createHash('sha256').update(OF_REPORTS).digest('hex') });
  await instance.apply({ ...ON_ANY_NODE, instances: 2, auth: { overlap: '1h' }, users: [APP, REPORTS] });
  await Promise.all([regrouped(instance), pkv.install()]);
  first = await namespace.secret('orders-user-app', 'password');
});
after(() => folder.remove());

it('rotates a password through a switchover, with no failed command', async () => {
  const uri = await namespace.secret('orders-user-app', 'uri');
  const { acknowledged, failures } = await whileLoggingIn(instance, { key: KEY, uri }, async (useUri) => {
    await untilWriting();
    await namespace.patch('secret', 'orders-user-app', { stringData: { password: NEXT } });
    const next = await eventually('a new uri', async () => {
      const now = await namespace.secret('orders-user-app', 'uri');
      assert.notEqual(now, uri);
      return now;
    });
    assert.equal(await as('app', NEXT, 'PING'), 'PONG');
    // As in a drain. A former primary that stays would answer READONLY if kube-proxy lagged for more than 3 s.
    await changePrimary(instance, (pod) => namespace.deletePods([pod]));
    await untilWriting();
    useUri(next);
    await untilWriting();
  });
  assert.deepEqual(failures, []);
  const members = Array.from({ length: acknowledged }, (_, index) => index + 1);
  assert.deepEqual(
    await instance.service.send('SMISMEMBER', KEY, ...members),
    members.map(() => 1),
  );
  const until = (await instance.get()).status?.users?.find(({ name }) => name === 'app')?.oldPasswordUntil;
  assert.equal(Math.round((Date.parse(until ?? '') - Date.now()) / 3_600_000), 1);
});

it('has its users and the old password after a failover, and a bad rule harms none', async () => {
  await instance.patch({ users: [{ ...APP, rules: '~* +@all +gte' }, REPORTS] });
  const { message } = await instance.waitFor('PolicyApplied', 'False', { reason: 'RuleRefused' });
  assert.match(message, /"\+gte" of the user app/);
  assert.equal(await as('app', NEXT, 'EXISTS', KEY), 1);
  await instance.patch({ users: [APP, REPORTS] });
  await instance.waitFor('PolicyApplied');

  await changePrimary(instance, (pod) => namespace.kubectl(['delete', 'pod', pod, '--force', '--grace-period=0']));
  assert.deepEqual([await as('app', first, 'EXISTS', KEY), await as('Reports', OF_REPORTS, 'EXISTS', KEY)], [1, 1]);
  await assert.rejects(as('app', NEXT, 'FLUSHALL'), /NOPERM/);
});

it('ends the overlap, removes a user, and turns the default user off without locking the plugin out', async () => {
  const removed = (await instance.get()).status?.users?.find(({ name }) => name === 'Reports')?.secretName ?? '';
  assert.equal(await namespace.secret(removed, 'username'), 'Reports');
  await instance.patch({ auth: { overlap: null }, users: [APP, { name: 'default', rules: 'off' }] });
  await instance.waitFor('PolicyApplied');
  const ofDefault = await instance.password();
  await Promise.all([
    assert.rejects(as('app', first, 'PING'), /WRONGPASS/),
    assert.rejects(as('Reports', OF_REPORTS, 'PING'), /WRONGPASS/),
    assert.rejects(as('default', ofDefault, 'PING'), /WRONGPASS/),
  ]);
  assert.equal(await namespace.find('secret', removed), undefined);
  assert.match((await pkv.run('status orders')).stdout, /Users +default \(off\), app$/m);
  assert.match(await pkv.succeeds('cli orders DBSIZE'), /^1$/m);
  assert.match(await pkv.succeeds('cli orders --acl-user app ACL WHOAMI'), /^app$/m);
  await pkv.succeeds(`export orders ${join(folder.path, 'dump.rdb')}`);

  const objects = await namespace.kubectl(['get', 'pkv,statefulsets,pods,configmaps,events', '--output=yaml']);
  const visible = objects + (await instance.logs());
  for (const password of [first, NEXT]) {
    const hash = createHash('sha256').update(password).digest('hex');
    assert.ok(!visible.includes(password) && !visible.includes(hash));
  }
});

it('requires client certificates, and its replica still links', async () => {
  const ca = await authority();
  const { cert, key } = await certificateFor('orders', { signer: ca, extensions: ['extendedKeyUsage=serverAuth'] });
  await namespace.apply({ ...tlsSecret(cert, key, ca.cert), metadata: { name: 'orders-tls' } });
  await instance.patch({ tls: { secretName: 'orders-tls', clientAuth: 'Required' } });
  await instance.waitFor('PolicyApplied');
  assert.match(await namespace.secret('orders-user-app', 'uri'), /^rediss:/);
  const withoutCertificate = instance.service.withCa(ca.cert).withPassword('');
  await assert.rejects(withoutCertificate.send('AUTH', 'app', NEXT));
  assert.match(await pkv.succeeds('cli orders CONFIG GET tls-auth-clients'), /^yes$/m);

  const ask = async (input: string) => (await pkv.succeeds('cli orders', input)).split('\n').at(-1);
  await eventually('the link to be dropped', async () => assert.equal(await ask('CLIENT KILL TYPE replica\n'), '1'));
  await eventually('a confirmed write', async () => assert.equal(await ask('INCR confirmed\nWAIT 1 2000\n'), '1'));
});
