/** What the operator does with its children, and with what is not its own. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { consistently, eventually } from '../support/eventually.ts';
import { RESTRICTED, setUp, useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { eventsOf } from '../support/operator.ts';

const namespace = useNamespace('children', RESTRICTED);

describe('drift', () => {
  const instance = new Instance(namespace, 'drift');
  const specOf = async (kind: 'service' | 'statefulset'): Promise<unknown> => (await namespace.get(kind, 'drift')).spec;

  setUp(namespace, async () => {
    await createInstance(namespace, instance.name);
    await writeKeys(instance.service, 'kept');
  });

  it('undoes edits and additions by hand, with no restart', async () => {
    const read = async (): Promise<unknown[]> => [
      await specOf('service'),
      await specOf('statefulset'),
      (await namespace.get('configmap', 'drift-config')).data,
      (await namespace.get('secret', 'drift-auth')).data,
      (await namespace.get('service', 'drift-headless')).metadata?.labels,
      await instance.incarnation(),
    ];
    const original = await read();
    const ports = [{ name: 'redis', port: 7000 }];
    await namespace.patch('service', 'drift', { spec: { type: 'NodePort', selector: { app: 'other' }, ports } });
    await namespace.kubectl(['set', 'env', 'statefulset/drift', 'EXTRA=1']);
    await namespace.kubectl(['set', 'image', 'statefulset/drift', 'server=localhost:1/other']);
    await namespace.patch('configmap', 'drift-config', { data: { 'policy.json': '{}' } });
    await namespace.patch('secret', 'drift-auth', { stringData: { host: 'elsewhere' } });
    await namespace.kubectl(['label', 'service', 'drift-headless', 'app.kubernetes.io/managed-by-']);
    await eventually('the children to be as they were', async () => assert.deepEqual(await read(), original));
    await instance.settled();
    assert.deepEqual(await read(), original);
  });

  it("leaves another controller's additions alone", async () => {
    const patch = JSON.stringify({ metadata: { annotations: { mesh: 'on' } }, spec: { sessionAffinity: 'ClientIP' } });
    await namespace.kubectl(['patch', 'service', 'drift', '--field-manager=mesh', '--type=merge', '--patch', patch]);
    await namespace.patch('service', 'drift', { spec: { selector: { app: 'other' } } });
    await instance.settled();
    const { metadata, spec } = await namespace.get('service', 'drift');
    assert.deepEqual([metadata?.annotations?.mesh, spec?.sessionAffinity], ['on', 'ClientIP']);
  });

  it('makes deleted children again, with the same password and data', async () => {
    const password = await instance.password();
    const children = [
      'svc/drift',
      'svc/drift-headless',
      'cm/drift-config',
      'secret/drift-auth',
      'secret/drift-manager',
    ];
    await namespace.kubectl(['delete', ...children, 'sts/drift']);
    await eventually('the children to return', () => namespace.kubectl(['get', ...children, 'sts/drift']));
    await instance.settled();
    assert.equal(await instance.password(), password);
    await assertKeys(instance.service, 'kept');
    assert.equal((await eventsOf(instance, 'PasswordRestored')).length, 1);
  });

  it('changes nothing while paused, and afterwards replaces a pod that was made from a drifted template', async () => {
    await instance.setPaused(true);
    await instance.patch({ memory: { evictionPolicy: 'allkeys-lru' } });
    await instance.waitFor('PolicyApplied', 'Unknown', { reason: 'Paused' });
    await namespace.kubectl(['set', 'env', 'statefulset/drift', 'EXTRA=1']);
    await namespace.deletePods([instance.podName]);
    const extra = async (): Promise<string> => instance.exec(['sh', '-c', 'echo "$EXTRA"']);
    await eventually('the drifted pod to serve', async () => assert.equal(await instance.service.send('PING'), 'PONG'));
    await instance.waitFor('Ready');
    assert.equal(await extra(), '1');
    assert.deepEqual(await instance.service.config('maxmemory-policy'), { 'maxmemory-policy': 'noeviction' });

    await instance.setPaused(false);
    await instance.settled();
    assert.equal(await extra(), '');
    assert.deepEqual(await instance.service.config('maxmemory-policy'), { 'maxmemory-policy': 'allkeys-lru' });
    await assertKeys(instance.service, 'kept');
  });
});

describe("objects that are not the instance's own", () => {
  const claim = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } };
  const foreign = [
    { kind: 'Service', name: 'a', body: { spec: { ports: [{ port: 80 }] } } },
    { kind: 'Secret', name: 'b-auth', body: { stringData: { password: 'theirs' } } },
    { kind: 'ConfigMap', name: 'c-config', body: { data: { theirs: 'yes' } } },
    { kind: 'PersistentVolumeClaim', name: 'data-d-0', body: { spec: claim } },
  ];

  it('reports each, touches none and makes nothing', async () => {
    for (const { kind, name, body } of foreign) {
      await namespace.apply({ apiVersion: 'v1', kind, metadata: { name, labels: { app: 'theirs' } }, ...body });
    }
    const names = foreign.map(({ kind, name }) => `${kind}/${name}`);
    const read = (): Promise<string> => namespace.kubectl(['get', ...names, '--output=yaml']);
    const original = await read();
    for (const [index, { kind, name }] of foreign.entries()) {
      const instance = new Instance(namespace, 'abcd'.charAt(index));
      await instance.apply();
      const { message } = await instance.waitFor('Ready', 'False', { reason: 'Conflict' });
      assert.ok(message.startsWith(`${kind} ${name} `), message);
    }
    const made = ['get', 'sts,svc,cm,secrets', '--selector=app.kubernetes.io/instance in (a,b,c,d)', '--output=name'];
    await consistently(2, async () => {
      assert.equal(await read(), original);
      assert.equal(await namespace.kubectl(made), '');
    });
  });

  it("uses a user's own NAME-auth when the spec names it, and leaves it alone", async () => {
    const instance = new Instance(namespace, 'b');
    const original = await namespace.get('secret', 'b-auth');
    await instance.patch({ auth: { secretName: 'b-auth' }, storage: { whenDeleted: 'Delete' } });
    await instance.settled();
    assert.equal(await instance.service.withPassword('theirs').send('PING'), 'PONG');
    assert.deepEqual(await namespace.get('secret', 'b-auth'), original);
  });

  it('goes on by itself when the blocker is gone, on a bare claim that was made for it', async () => {
    const instance = new Instance(namespace, 'd');
    const { metadata } = await namespace.get('pvc', instance.claimName);
    await namespace.kubectl(['label', 'pvc', instance.claimName, 'app-']);
    await instance.settled();
    const adopted = await namespace.get('pvc', instance.claimName);
    assert.deepEqual([adopted.metadata?.uid, adopted.status?.phase], [metadata?.uid, 'Bound']);
  });
});
