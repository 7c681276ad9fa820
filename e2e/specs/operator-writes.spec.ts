/** The operator's writes against the real API server, when one of several fails. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { KubeConfig } from '@kubernetes/client-node';
import { Client } from '../../operator/kube/client.ts';
import { isCurrent, stamped } from '../../operator/kube/field-ownership.ts';
import { SERVICE, type Kind, type KubeObject } from '../../operator/kube/kinds.ts';
import { send } from '../../operator/kube/mutation.ts';
import { Transport } from '../../operator/kube/transport.ts';
import { KUBECONFIG } from '../../tools/checkout.ts';
import { useNamespace } from '../support/fixture.ts';

const namespace = useNamespace('writes');

/** Someone else writes to the object just before each apply, as a controller does to its status. */
class Overtaken extends Client {
  override async apply<T extends KubeObject>(kind: Kind<T>, object: T): Promise<T> {
    await namespace.kubectl(['annotate', kind.plural, object.metadata.name, '--field-manager=other', 'seen=yes']);
    return super.apply(kind, object);
  }
}

it('still sees an addition by hand after its repair was cut short, and then removes it', async (test) => {
  const config = new KubeConfig();
  config.loadFromFile(KUBECONFIG);
  const transport = new Transport(config, 'e2e');
  test.after(() => transport.close());
  const client = new Client(transport, test.signal);
  const object = stamped({
    metadata: { namespace: namespace.name, name: 'kv' },
    spec: { ports: [{ name: 'redis', port: 6379, protocol: 'TCP' }] },
  });
  const read = async () => (await client.get(SERVICE, object.metadata)) ?? assert.fail('The Service is gone.');
  const ports = async () => (await read()).spec?.ports?.map(({ name }) => name).toSorted();

  await send(client, SERVICE, { verb: 'apply', object });
  const addition = JSON.stringify({ spec: { ports: [{ name: 'extra', port: 7000 }] } });
  await namespace.kubectl(['patch', 'service', 'kv', '--patch', addition]);

  const overtaken = new Overtaken(transport, test.signal);
  await assert.rejects(send(overtaken, SERVICE, { verb: 'apply', object, live: await read() }), { code: 409 });
  assert.deepEqual([await ports(), isCurrent(object, await read())], [['extra', 'redis'], false]);

  await send(client, SERVICE, { verb: 'apply', object, live: await read() });
  assert.deepEqual([await ports(), isCurrent(object, await read())], [['redis'], true]);
});
