/** The operator through the loss of its process, its connections and the API server. @exclusive */
import assert from 'node:assert/strict';
import { after, describe, it } from 'node:test';
import { RELEASE } from '../../tools/cluster/release.ts';
import { CLIENT } from '../support/client-pod.ts';
import { consistently, eventually } from '../support/eventually.ts';
import { whileApiServerIsDown } from '../support/faults/api-server.ts';
import { crash } from '../support/faults/container.ts';
import { untilWatchersCatchUp } from '../support/faults/watchers.ts';
import { setUp, useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { onNode } from '../support/kubectl.ts';
import { whileRecording } from '../support/load/history.ts';
import { throughNode } from '../support/load/stream.ts';
import { ON_ANY_NODE, regrouped, termOf } from '../support/members.ts';
import {
  eventsOf,
  leader,
  operatorPods,
  restartOperator,
  restoreRelease,
  system,
  upgradeRelease,
} from '../support/operator.ts';
import { countRequests, WRITES } from '../support/requests.ts';

const namespace = useNamespace('outages');
const writes = countRequests('e2e-outages-writes', WRITES, [namespace.name]);
const requests = countRequests('e2e-outages-all', ['*'], ['*']);
const instance = new Instance(namespace, 'kv');

const pair = new Instance(namespace, 'pair');

let edits = 0;

async function edit(): Promise<string> {
  const timeout = String(1000 + ++edits);
  await eventually('the API server to take an edit', () => instance.patch({ config: { timeout } }));
  return timeout;
}

async function reachesEngine(timeout: string, seconds: number): Promise<void> {
  await instance.settled({ seconds });
  assert.deepEqual(await instance.service.config('timeout'), { timeout });
}

async function editIsApplied(seconds: number): Promise<void> {
  await reachesEngine(await edit(), seconds);
}

/** The leader's node, address and process there. */
async function locateLeader(): Promise<{ node: string; ip: string; pid: string }> {
  const { spec, status } = await leader();
  const [node, ip, id] = [spec?.nodeName, status?.podIP, status?.containerStatuses?.[0]?.containerID];
  assert.ok(node && ip && id);
  const inspect = [
    'crictl',
    '--timeout=2m',
    'inspect',
    '--output=go-template',
    '--template={{.info.pid}}',
    id.replace(/^.*\/\//, ''),
  ];
  return { node, ip, pid: await onNode(node, inspect) };
}

describe('the operator', () => {
  setUp(namespace, async () => {
    await createInstance(namespace, instance.name);
    await writeKeys(instance.service, 'kept');
  });
  after(restoreRelease);
  after(untilWatchersCatchUp);

  it('tells of a repair once, and writes nothing after its own restart', async () => {
    const tear = 'for file in $(find /data -name "*.incr.aof"); do printf "*3\\r\\n\\$3\\r\\nSE" >>"$file"; done';
    await instance.exec(['sh', '-c', tear]);
    await crash(instance);
    await instance.settled();
    await instance.waitFor('Durable');
    const [incident, ...others] = (await instance.report()).incidents;
    assert.ok(incident && others.length === 0);
    const told = async (): Promise<unknown[]> =>
      (await eventsOf(instance, incident.reason)).map(({ type, message, count }) => ({ type, message, count }));
    assert.deepEqual(await told(), [{ type: 'Warning', message: incident.message, count: 1 }]);

    const before = await writes();
    await restartOperator();
    await consistently(4, async () => assert.equal(await writes(), before));
    await editIsApplied(15);
    assert.ok((await writes()) > before);
    assert.equal((await told()).length, 1);
  });

  it('reconciles an edit when every connection to the API server has gone silent', async () => {
    const { node, ip, pid } = await locateLeader();
    const sockets = await onNode(node, ['sh', '-c', `cat /proc/${pid}/net/tcp`]);
    const toApiServer = sockets.matchAll(/^ *\d+: \w+:(\w+) \w+:01BB 01 /gm);
    const ports = Array.from(toApiServer, ([, port = '']) => String(parseInt(port, 16)));
    assert.ok(ports.length >= 9, `the watches were not found in ${sockets}`);
    const drop = (action: string): Promise<string> => {
      // These two chains see the packets whether or not the API server is on the same node.
      const matches = ports.flatMap((port) => [
        `POSTROUTING -p tcp -d ${ip} --dport ${port}`,
        `PREROUTING -p tcp -s ${ip} --sport ${port}`,
      ]);
      const rules = matches.map((match) => `iptables -w -t mangle ${action} ${match} -j DROP`);
      return onNode(node, ['sh', '-ec', rules.join('\n')]);
    };
    const sent = await requests();
    await drop('-I');
    try {
      await editIsApplied(50);
    } finally {
      await drop('-D');
    }
    const log = await system.kubectl(['logs', `deployment/${RELEASE}`]);
    assert.match(log, /"kind":"PersistentKV".*Lost a watch/, 'the watch was never stalled');
    const total = (await requests()) - sent;
    assert.ok(total < 150, `${total} requests`);
  });

  it('outlives the API server with no restart and no flood of requests', async () => {
    const processes = async (): Promise<unknown[]> =>
      (await operatorPods()).map(({ metadata, status }) => [
        metadata?.uid,
        status?.containerStatuses?.[0]?.restartCount,
      ]);
    await pair.apply({ instances: 2, resources: ON_ANY_NODE.resources });
    await regrouped(pair);
    const term = await termOf(pair);
    const original = [await processes(), await instance.incarnation()];
    const seconds = 45;
    let dueAt = 0;
    const outage = async () => {
      // Longer than the leader may go without renewing its Lease.
      await whileApiServerIsDown(() => consistently(11, () => Promise.resolve()));
      const timeout = await edit();
      dueAt = performance.now() + seconds * 1000;
      const passedOn = async () => {
        await instance.condition('PolicyApplied');
        assert.ok(JSON.stringify((await namespace.get('configmap', 'kv-config')).data).includes(timeout));
      };
      await eventually('the operator to pass the edit on', passedOn, { seconds });
      // A kubelet's watches back off for up to a minute before they connect, and again before they list anew.
      await reachesEngine(timeout, 160);
    };
    const hosts = [(await namespace.get('service', pair.name)).spec?.clusterIP ?? ''];
    const history = await whileRecording(pair, outage, { hosts, run: await throughNode(pair, CLIENT) });
    assert.equal(history.writes.at(-1)?.number, history.writes.length, 'a replicated instance refused a write');
    assert.equal(await termOf(pair), term);
    assert.deepEqual([await processes(), await instance.incarnation()], original);
    const total = await requests();
    // The Lease and the watches are renewed for as long as the kubelet keeps the test waiting.
    const renewals = (2 * Math.max(0, performance.now() - dueAt)) / 1000;
    assert.ok(total > 0 && total < 150 + renewals, `${total} requests`);
  });

  it('hands over to the standby when the leader freezes, and stays a standby when it thaws', async () => {
    await upgradeRelease(['--set=replicas=2']);
    const first = (await leader()).metadata?.name;
    const { node, pid } = await locateLeader();
    await onNode(node, ['sh', '-c', `kill -STOP ${pid}`]);
    try {
      await editIsApplied(30);
    } finally {
      await onNode(node, ['sh', '-c', `kill -CONT ${pid}`]);
    }
    const second = (await leader()).metadata?.name;
    assert.notEqual(second, first);
    const log = (): Promise<string> => system.kubectl(['logs', String(first)]);
    // Its watches also time out as it thaws, and say so before or after.
    await eventually('the old leader to stand down', async () =>
      assert.equal((await log()).match(/Became the leader|standing by/g)?.at(-1), 'standing by'),
    );
    const before = await log();
    await editIsApplied(15);
    assert.doesNotMatch((await log()).slice(before.length), /Wrote a child/);

    // A leader that is told to stop gives the Lease up, so the other need not wait for it to run out.
    await system.kubectl(['delete', 'pod', String(second)]);
    assert.ok(!(await system.get('lease', RELEASE)).spec?.holderIdentity?.startsWith(`${second}_`));
    await editIsApplied(15);
    await assertKeys(instance.service, 'kept');
  });
});
