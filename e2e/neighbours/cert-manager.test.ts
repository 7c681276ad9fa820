/** cert-manager's own controllers issue and renew the example's certificate, for the real operator and a real engine. */
import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import { join } from 'node:path';
import { it } from 'node:test';
import { TLSSocket } from 'node:tls';
import type { Redis } from 'ioredis';
import * as z from 'zod';
import { status as statusSchema } from '../../crds/status.ts';
import { conditionOf } from '../../operator/resources/persistentkv.ts';
import { EXAMPLES } from '../../tools/checkout.ts';
import { programOf, sourceOf } from '../../tools/neighbours.ts';
import { plainClient } from '../integration/support/client.ts';
import { infoOf } from '../integration/support/data.ts';
import { until } from '../integration/support/until.ts';
import { Cluster, dataSchema } from './support/cluster.ts';
import { InstancePod, runOperator } from './support/pods.ts';

const NAME = 'payments';
const CRDS = ['certificates', 'certificaterequests', 'issuers', 'clusterissuers'];
const MAX_LOAD_MS = 240_000;

async function secretIn(cluster: Cluster, name: string): Promise<(key: string) => string> {
  const { data } = await cluster.get(dataSchema, `secret/${name}`);
  return (key) => Buffer.from(data[key] ?? '', 'base64').toString();
}

/** Answers the fingerprint of cert-manager's certificate of this revision, once the status says that it is served. */
async function untilServed(cluster: Cluster, pod: InstancePod, revision: number): Promise<string> {
  const issued = `--for=jsonpath={.status.revision}=${revision}`;
  await cluster.kubectl(['wait', `certificate/${NAME}`, issued, '--timeout=2m']);
  const { fingerprint256 } = new X509Certificate((await secretIn(cluster, `${NAME}-tls`))('tls.crt'));
  await until(
    () => pod.project().then(() => cluster.get(z.object({ status: statusSchema }), `pkv/${NAME}`)),
    ({ status }) =>
      status.tls?.fingerprint === fingerprint256 && conditionOf(status, 'PolicyApplied')?.status === 'True',
  );
  return fingerprint256;
}

/** As an application would: with only what the Secret NAME-auth holds now. */
async function connect(stack: DisposableStack, cluster: Cluster, { manager }: InstancePod): Promise<Redis> {
  const auth = await secretIn(cluster, `${NAME}-auth`);
  const tls = { ca: auth('ca.crt'), servername: auth('host') };
  const client = plainClient({ host: manager.host, port: manager.port, password: auth('password'), tls });
  stack.defer(() => client.disconnect());
  await client.connect();
  return client;
}

function fingerprintSeenBy({ stream }: Redis): string {
  assert.ok(stream instanceof TLSSocket);
  return stream.getPeerCertificate().fingerprint256;
}

/** Counts up on one connection until `meanwhile` has ended, and answers the last count. A failed write throws. */
async function countDuring(client: Redis, meanwhile: () => Promise<void>): Promise<number> {
  const done = new AbortController();
  const signal = AbortSignal.any([done.signal, AbortSignal.timeout(MAX_LOAD_MS)]);
  let count = 0;
  const load = async () => {
    while (!signal.aborted) assert.equal(await client.incr('count'), ++count);
    assert.ok(done.signal.aborted, 'The load ended before the renewal.');
  };
  await Promise.all([load(), meanwhile().finally(() => done.abort())]);
  return count;
}

it('serves the certificate that cert-manager issues, and its renewal under load with no restart', async () => {
  await using cluster = await Cluster.start();
  const source = await sourceOf('cert-manager', 'github.com/cert-manager/cert-manager');
  const files = CRDS.map((plural) => `cert-manager.io_${plural}.yaml`);
  await cluster.installCrds(join(source, 'deploy/crds'), files);
  await cluster.installChart();
  await runOperator(cluster);
  await cluster.kubectl(['apply', '--validate=strict', '--filename', join(EXAMPLES, 'security/tls.yaml')]);
  const waiting = '--for=jsonpath={.status.conditions[?(@.type=="Ready")].reason}=CertificateMissing';
  await cluster.kubectl(['wait', `pkv/${NAME}`, waiting, '--timeout=2m']);

  await cluster.server.start(programOf('cert-manager'), [], 'controllers started');
  await using pod = await InstancePod.run(cluster, NAME);
  const first = await untilServed(cluster, pod, 1);
  using stack = new DisposableStack();
  const early = await connect(stack, cluster, pod);
  assert.equal(fingerprintSeenBy(early), first);
  const run = await infoOf(early, 'run_id');

  let second = '';
  const count = await countDuring(early, async () => {
    // What `cmctl renew` writes.
    const condition = { type: 'Issuing', status: 'True', reason: 'ManuallyTriggered' };
    const patch = JSON.stringify([{ op: 'add', path: '/status/conditions/-', value: condition }]);
    await cluster.kubectl(['patch', `certificate/${NAME}`, '--subresource=status', '--type=json', `--patch=${patch}`]);
    second = await untilServed(cluster, pod, 2);
  });

  const late = await connect(stack, cluster, pod);
  assert.notEqual(second, first);
  assert.equal(fingerprintSeenBy(late), second);
  assert.ok(count > 0);
  assert.equal(await late.get('count'), String(count));
  assert.equal(await infoOf(late, 'run_id'), run);
  assert.equal(
    await cluster.kubectl(['get', `pod/${NAME}-0`, '--output=jsonpath={.metadata.uid}']),
    pod.manager.pod?.uid,
  );
});
