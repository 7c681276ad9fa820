/** A running instance with TLS gains spec.sentinel, and loses it again. Each test goes on from the last. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { authority, certificateFor, tlsSecret } from '../../operator/testing/certificates.ts';
import { startClientPod } from '../support/client-pod.ts';
import { eventually } from '../support/eventually.ts';
import { RESTRICTED, setUp, useNamespace } from '../support/fixture.ts';
import { Instance } from '../support/instance.ts';
import { whileWritingBySentinel } from '../support/load/sentinel.ts';
import { ON_ANY_NODE, primaryOf } from '../support/members.ts';

const namespace = useNamespace('sentinel', RESTRICTED);
const instance = new Instance(namespace, 'kv');
const PODS = ['kv-0', 'kv-1'];

const root = await authority();
const cli = instance.service.withCa(root.cert);
const podUids = () => Promise.all(PODS.map(async (pod) => (await namespace.get('pod', pod)).metadata?.uid));

function untilEndpoints(): Promise<void> {
  return eventually('both pods to be in the Service', async () => {
    const slices = await namespace.select('endpointslice', 'labelSelector=kubernetes.io/service-name=kv-sentinel');
    const ready = slices.flatMap(({ endpoints }) => endpoints ?? []).filter(({ conditions }) => conditions?.ready);
    assert.deepEqual(ready.map(({ targetRef }) => targetRef?.name ?? '').toSorted(), PODS);
  });
}

async function untilWritten(): Promise<void> {
  const before = await eventually('the primary to answer', async () => Number(await cli.send('SCARD', 'numbers')));
  await eventually('more writes', async () => assert.ok(Number(await cli.send('SCARD', 'numbers')) > before + 10));
}

setUp(namespace, async () => {
  const names = ['kv', 'kv-sentinel', '*.kv-headless'].map((name) => `${name}.${namespace.name}.svc`);
  const { cert, key } = await certificateFor(names.join(',DNS:'), { signer: root });
  await namespace.apply(tlsSecret(cert, key, root.cert));
  await Promise.all([
    instance.apply({ ...ON_ANY_NODE, instances: 2, tls: { secretName: 'kv-tls' } }),
    startClientPod(namespace),
  ]);
  await instance.waitFor('Replicated', 'True', { seconds: 180 });
});

it('refuses a master name that clients could not tell from the rest of a message', async () => {
  await assert.rejects(instance.patch({ sentinel: { masterName: 'my master' } }), /ASCII with no spaces/);
});

it('gains Service NAME-sentinel with no restart', async () => {
  const before = await podUids();
  await instance.patch({ sentinel: {} });
  await instance.waitFor('PolicyApplied');
  await untilEndpoints();
  assert.deepEqual(await podUids(), before);
  const { warnings = [] } = (await instance.get()).status ?? {};
  assert.ok(!warnings.some(({ reason }) => reason.startsWith('Sentinel')), JSON.stringify(warnings));
});

it('keeps every write of a Sentinel client when the primary is deleted, and takes its new pod back', async (test) => {
  const deletePrimary = async () => {
    await untilWritten();
    const old = await primaryOf(instance);
    await namespace.deletePods([old]);
    await eventually('another primary', async () => assert.notEqual(await primaryOf(instance), old));
    await untilWritten();
  };
  const { acknowledged, failures } = await whileWritingBySentinel(instance, deletePrimary, root.cert);
  test.diagnostic(`${acknowledged} writes, ${failures.length} failed`);
  assert.equal(await cli.send('SCARD', 'numbers'), acknowledged);
  await untilEndpoints();
});

it('loses the Service with the field', async () => {
  await instance.patch({ sentinel: null });
  await eventually('the Service and the port to go', async () => {
    assert.equal(await namespace.find('service', 'kv-sentinel'), undefined);
    for (const pod of PODS) assert.equal((await instance.report(pod)).sentinel?.listening, false);
  });
});
