/** What users add to the Services and the pods, and hibernation. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { images } from '../support/cluster.ts';
import { consistently, eventually } from '../support/eventually.ts';
import { RESTRICTED, useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { askForSwitchover, ON_ANY_NODE, primaryOf, regrouped, termOf } from '../support/members.ts';
import { countRequests, WRITES } from '../support/requests.ts';

const namespace = useNamespace('workload', RESTRICTED);
const ofSidecars = useNamespace('sidecars', RESTRICTED);
const writes = countRequests('e2e-workload', WRITES, [namespace.name]);

const shared = { name: 'shared', mountPath: '/mnt/shared' };
const running = (script: string) => ({ image: images.valkey, command: ['sh', '-c', script] });
const agent = {
  name: 'agent',
  // It takes a moment to stop, so that the order of the pods can be seen.
  ...running("trap 'sleep 1; exit' TERM; sleep 3600 & wait"),
  ports: [{ containerPort: 8080 }],
  volumeMounts: [{ name: 'data', mountPath: '/data', readOnly: true }],
};

async function assertNoWrites(): Promise<void> {
  const before = await writes();
  await namespace.kubectl(['annotate', 'pkv/kv', 'service/kv', '--overwrite', `example.com/seen=${before}`]);
  await consistently(3, async () => assert.equal(await writes(), before));
}

describe('instances with additions', { concurrency: 2 }, () => {
  describe('three members', { concurrency: false }, () => {
    const instance = new Instance(namespace, 'kv');
    const nodePortOf = async (name: string) => (await namespace.get('service', name)).spec?.ports?.[0]?.nodePort;

    it('run the added containers, and are exposed', async () => {
      await createInstance(namespace, instance.name, {
        ...ON_ANY_NODE,
        instances: 3,
        service: { type: 'NodePort', annotations: { 'example.com/name': 'kv' } },
        readService: { type: 'LoadBalancer', labels: { team: 'a' } },
        backup: { store: { volume: { size: '64Mi' } }, schedule: '0 0 1 1 *' },
        pod: {
          ...ON_ANY_NODE.pod,
          env: [{ name: 'GREETING', value: 'hello' }],
          volumes: [{ name: shared.name, emptyDir: {} }],
          volumeMounts: [shared],
          initContainers: [{ name: 'first', ...running('echo world >/mnt/shared/file'), volumeMounts: [shared] }],
          sidecars: [agent],
        },
      });
      await regrouped(instance);
      await writeKeys(instance.service, 'key');
      assert.equal(await instance.exec(['sh', '-c', 'echo $GREETING $(cat /mnt/shared/file)']), 'hello world');
      assert.match(await namespace.exec('kv-0', agent.name, ['ls', '/data']), /appendonlydir/);
      await assert.rejects(namespace.exec('kv-0', agent.name, ['touch', '/data/file']), /Read-only file system/);
      assert.partialDeepStrictEqual(await namespace.get('service', 'kv-ro'), {
        metadata: { labels: { team: 'a' } },
        spec: { type: 'LoadBalancer', selector: { 'persistentkv.io/role': 'replica' } },
      });
      await assertNoWrites();
    });

    it('lead clients to a new primary while the API server refuses the Service', async () => {
      const [nodePort, term] = [await nodePortOf('kv'), await termOf(instance)];
      await instance.patch({ service: { nodePort: await nodePortOf('kv-ro') } });
      const { message } = await instance.waitFor('PolicyApplied', 'False', { reason: 'WriteRefused' });
      assert.match(message, /Service kv.*already allocated/);
      const successor = (await primaryOf(instance)) === 'kv-1' ? 'kv-2' : 'kv-1';
      await askForSwitchover(instance, successor);
      await eventually('the Service to move', async () => {
        const { selector } = (await namespace.get('service', 'kv')).spec ?? {};
        assert.equal(selector?.['statefulset.kubernetes.io/pod-name'], successor);
      });

      await instance.patch({ service: { nodePort: null, annotations: null } });
      await regrouped(instance, term);
      const { annotations = {} } = (await namespace.get('service', 'kv')).metadata ?? {};
      assert.deepEqual(
        Object.keys(annotations).filter((key) => key.startsWith('example.com/')),
        ['example.com/seen'],
      );
      assert.equal(await nodePortOf('kv'), nodePort);
      await assertNoWrites();
    });

    it('hibernate with the primary last, and wake with it and all data', async () => {
      const [primary, term] = [await primaryOf(instance), await termOf(instance)];
      const isSuspended = async () => (await namespace.get('cronjob', 'kv-backup')).spec?.suspend;
      await writeKeys(instance.service, 'last');
      const stopping = await namespace.keepingPod(primary, async () => {
        await instance.patch({ hibernate: true });
        const list = async () => {
          const pods = await namespace.select('pod', 'labelSelector=app.kubernetes.io/component=server');
          assert.ok(pods.some(({ metadata }) => metadata?.name === primary && metadata.deletionTimestamp));
          return pods.map(({ metadata }) => metadata?.name);
        };
        return eventually('the primary to stop', list, { intervalMs: 100 });
      });
      assert.deepEqual(stopping, [primary]);
      await instance.waitFor('Ready', 'False', { reason: 'Hibernated' });
      assert.deepEqual([await namespace.find('pdb', 'kv'), await isSuspended()], [undefined, true]);
      await eventually('its Event', async () =>
        assert.equal((await namespace.select('event', 'fieldSelector=reason=Hibernated')).length, 1),
      );
      await assertNoWrites();

      await instance.patch({ hibernate: false });
      assert.equal(await regrouped(instance, term), primary);
      await assertKeys(instance.service, 'key');
      await assertKeys(instance.service, 'last');
      const { replication, hibernation } = (await instance.get()).status ?? {};
      assert.deepEqual([replication?.failovers, replication?.lastLoss, hibernation], [undefined, undefined, undefined]);
      assert.deepEqual(await namespace.select('event', 'fieldSelector=reason=FailoverStarted'), []);
      assert.equal(await isSuspended(), false);
    });
  });

  it('one pod serves beside a broken sidecar, and hibernates in mode RDB', async () => {
    const instance = await createInstance(ofSidecars, 'kv', { persistence: { mode: 'RDB' } });
    await writeKeys(instance.service, 'key');
    await instance.patch({ pod: { sidecars: [{ name: 'agent', image: 'absent:1', imagePullPolicy: 'Never' }] } });
    const { message } = await instance.waitFor('PolicyApplied', 'False', { reason: 'SidecarFailing' });
    assert.match(message, /Sidecar agent of pod kv-0 cannot pull its image/);
    await instance.waitFor('Ready');
    await eventually('the Service', () => assertKeys(instance.service, 'key'));

    await writeKeys(instance.service, 'unsaved');
    await instance.patch({ hibernate: true, pod: { sidecars: null } });
    await instance.waitFor('Ready', 'False', { reason: 'Hibernated' });
    assert.equal(await ofSidecars.find('pod', instance.podName), undefined);
    await instance.patch({ hibernate: null });
    await instance.settled();
    await assertKeys(instance.service, 'unsaved');
  });
});
