/** One instance with a replica, from its first certificate to none and back. Each test goes on from the last. */
import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { after, it } from 'node:test';
import { parseAllDocuments } from 'yaml';
import * as z from 'zod';
import { MEMBERS } from '../../charts/monitoring/dashboard.ts';
import { KIND } from '../../crds/names.ts';
import { specSchema } from '../../crds/persistentkv.ts';
import { authority, certificateFor, tlsSecret, type Issued } from '../../operator/testing/certificates.ts';
import { EXAMPLES } from '../../tools/checkout.ts';
import { OPERATOR_NAMESPACE } from '../../tools/cluster/release.ts';
import { backUp } from '../support/backups.ts';
import type { Cli } from '../support/cli.ts';
import { startClientPod } from '../support/client-pod.ts';
import { eventually } from '../support/eventually.ts';
import { RESTRICTED, setUp, useNamespace } from '../support/fixture.ts';
import { Instance } from '../support/instance.ts';
import { whileCounting } from '../support/load/counter.ts';
import { ON_ANY_NODE } from '../support/members.ts';
import { NEEDS_PROMETHEUS, OF_MEMBERS_OR_TLS, Prometheus } from '../support/prometheus.ts';

const namespace = useNamespace('tls', RESTRICTED);
const observers = useNamespace('tls-observers');
const prometheus = new Prometheus(observers);
const instance = new Instance(namespace, 'payments');
const SECRET = 'payments-tls';
const HOST = `payments.${namespace.name}.svc`;
const PODS = ['payments-0', 'payments-1'];

const root = await authority();
const middle = await authority({ signer: root });
const [first, second] = await Promise.all([certificateFor(HOST, { signer: middle }), certificateFor(HOST)]);

function setSecret(chain: string, key: string, ca?: string): Promise<void> {
  return namespace.apply({ ...tlsSecret(chain, key, ca), metadata: { name: SECRET } });
}

async function served(leaf: Issued | undefined): Promise<void> {
  const fingerprint = leaf && new X509Certificate(leaf.cert).fingerprint256;
  await eventually('every pod to change', async () =>
    assert.equal((await instance.get()).status?.tls?.fingerprint, fingerprint),
  );
  await instance.waitFor('PolicyApplied');
}

async function assertReplicates(cli: Cli): Promise<void> {
  await eventually('the replica to confirm a write', async () => {
    const [, confirmed] = await cli.batch([
      ['INCR', 'confirmed'],
      ['WAIT', 1, 2000],
    ]);
    assert.equal(confirmed, 1);
  });
}

/** Drops the link, so that the replica must verify its primary and log in anew. */
async function assertLinksAgain(cli: Cli): Promise<void> {
  await eventually('the link to be dropped', async () =>
    assert.equal(await cli.send('CLIENT', 'KILL', 'TYPE', 'replica'), 1),
  );
  await assertReplicates(cli);
}

/** All that a restart, a failover or a second full copy would change. */
async function continuity(cli: Cli): Promise<unknown[]> {
  const [{ run_id: run }, { status }, pods] = await Promise.all([
    cli.info(),
    instance.get(),
    Promise.all(PODS.map((name) => namespace.get('pod', name))),
  ]);
  const incarnations = pods.map((pod) => [pod.metadata?.uid, pod.status?.containerStatuses?.[0]?.restartCount]);
  return [run, status?.primary, status?.replication?.term, incarnations];
}

setUp(namespace, async () => {
  const documents = parseAllDocuments(await readFile(join(EXAMPLES, 'security/tls.yaml'), 'utf8'));
  const example = documents.find((document) => document.get('kind') === KIND);
  const { spec } = z.object({ spec: specSchema }).parse(example?.toJS());
  // This scrapes as the PodMonitor in docs/security.md does.
  const verifying = { scheme: 'https', tls_config: { ca: root.cert + second.cert, server_name: HOST } };
  await Promise.all([
    instance.apply({
      ...spec,
      instances: 2,
      resources: ON_ANY_NODE.resources,
      persistence: { runOn: 'Replicas' },
      backup: { store: { volume: { size: '64Mi' } }, schedule: '@yearly' },
    }),
    startClientPod(namespace),
    NEEDS_PROMETHEUS.skip || prometheus.start([], { namespace: namespace.name, ...verifying }),
  ]);
});
after(() => prometheus.stop());

it('waits for its certificate, and then speaks only TLS', async () => {
  await instance.waitFor('Ready', 'False', { reason: 'CertificateMissing' });
  assert.equal(await namespace.find('statefulset', instance.name), undefined);

  // With no ca.crt, the replica has only the intermediate CA to go by.
  await setSecret(first.cert + middle.cert, first.key);
  await instance.waitFor('Replicated');
  await served(first);
  const uri = new URL(await namespace.secret('payments-auth', 'uri'));
  assert.deepEqual([uri.protocol, uri.host], ['rediss:', `${HOST}:6379`]);
  await assertLinksAgain(instance.service.withCa(root.cert));
  await assert.rejects(instance.service.send('PING'));
});

it('stores a NetworkPolicy in which every rule has its sources', async () => {
  const { spec } = await namespace.get('networkpolicy', instance.name);
  const tcp = (...ports: number[]) => ports.map((port) => ({ port, protocol: 'TCP' }));
  const inNamespace = (name: string) => ({ matchLabels: { 'kubernetes.io/metadata.name': name } });
  const ours = { 'app.kubernetes.io/name': 'persistentkv' };
  const family = { ...ours, 'app.kubernetes.io/instance': 'payments', 'app.kubernetes.io/managed-by': 'persistentkv' };
  const operator = { ...ours, 'app.kubernetes.io/component': 'operator' };
  const always = [
    { from: [{ podSelector: { matchLabels: family } }], ports: tcp(6379, 9121) },
    {
      from: [{ namespaceSelector: inNamespace(OPERATOR_NAMESPACE), podSelector: { matchLabels: operator } }],
      ports: tcp(9121),
    },
  ];
  assert.deepEqual(spec, {
    podSelector: { matchLabels: { ...family, 'app.kubernetes.io/component': 'server' } },
    policyTypes: ['Ingress'],
    ingress: [
      ...always,
      { from: [{ podSelector: { matchLabels: { app: 'checkout' } } }], ports: tcp(6379) },
      { from: [{ namespaceSelector: inNamespace('monitoring') }], ports: tcp(9121) },
    ],
  });
  const selector = Object.entries(operator).map((pair) => pair.join('='));
  assert.ok(await namespace.kubectl(['get', 'pods', '-n', OPERATOR_NAMESPACE, '-l', selector.join(), '-o', 'name']));

  await assert.rejects(instance.patch({ networkPolicy: { clients: [{}] } }), /set podSelector, namespaceSelector/);
  await instance.patch({ networkPolicy: { clients: [], metrics: null } });
  await instance.waitFor('PolicyApplied');
  const { spec: changed } = await namespace.get('networkpolicy', instance.name);
  assert.deepEqual(changed?.ingress, [...always, { from: [{ namespaceSelector: {} }], ports: tcp(9121) }]);
  await instance.patch({ networkPolicy: null });
  await instance.waitFor('PolicyApplied');
  assert.equal(await namespace.find('networkpolicy', instance.name), undefined);
});

it('changes its password and its CA under load, while replication and backups carry on', async () => {
  const [old, renewed] = [instance.service.withCa(root.cert), instance.service.withCa(second.cert)];
  const before = await continuity(old);
  const work = async () => {
    await setSecret(second.cert, first.key);
    await instance.waitFor('PolicyApplied', 'False', { reason: 'CertificateKeyMismatch' });
    assert.equal(await old.send('PING'), 'PONG');

    await namespace.patch('secret', 'payments-auth', { stringData: { password: 'the second password' } });
    await setSecret(second.cert, second.key, second.cert);
    await served(second);
    assert.equal(await namespace.secret('payments-auth', 'ca.crt'), second.cert);
    await assert.rejects(old.send('PING'));
    await assertReplicates(renewed);
    await backUp(instance, 'renewed');
    await eventually('the backup to be recorded', async () =>
      assert.equal((await instance.get()).status?.backup?.lastSuccess?.keys, 2),
    );
  };
  const { acknowledged, failure } = await whileCounting(instance, 'counter', work, root.cert);
  assert.equal(failure, undefined);
  assert.equal(await renewed.send('GET', 'counter'), String(acknowledged));
  await assertLinksAgain(renewed);
  assert.deepEqual(await continuity(renewed), before);
});

it('is scraped in the clear and over TLS, fills the dashboard, and fires nothing', NEEDS_PROMETHEUS, async () => {
  const expected = PODS.flatMap((pod) =>
    ['monitor-metrics', 'persistentkv', 'verifying'].map((job) => `${pod} ${job}`),
  );
  await eventually('the targets', async () => {
    const up = await prometheus.query(`up{namespace="${namespace.name}"} == 1`);
    assert.deepEqual(up.map(({ labels }) => `${labels['pod']} ${labels['job']}`).toSorted(), expected);
  });
  // The primary has not changed, which that one panel shows by having no answer.
  const panels = [...MEMBERS.stats, ...MEMBERS.graphs].filter(({ title }) => title !== 'Last change of primary');
  for (const query of panels.flatMap(({ queries }) => Object.values(queries))) {
    const filled = query
      .replaceAll('$namespace', namespace.name)
      .replaceAll('$persistentkv', instance.name)
      .replaceAll('$__rate_interval', '1m');
    await eventually(`an answer to ${query}`, async () => assert.notDeepEqual(await prometheus.query(filled), []));
  }
  await eventually('the series that the rules need', async () => {
    assert.deepEqual(
      (await prometheus.unseenInRules()).filter((name) => OF_MEMBERS_OR_TLS.test(name)),
      [],
    );
  });
  await eventually('no alert to be even pending', async () => {
    // The second follows from the machine's kernel, and the third from its load.
    const others = 'alertname!~"PersistentKV(OvercommitOff|FsyncDelayed|ForkPauseTooLong)"';
    assert.deepEqual(await prometheus.query(`ALERTS{namespace="${namespace.name}", ${others}}`), []);
  });
});

it('turns TLS off and on again with no restart, failover or loss', async () => {
  const secure = instance.service.withCa(second.cert);
  const [before, counter] = await Promise.all([continuity(secure), secure.send('GET', 'counter')]);
  const { sync_full: copies } = await secure.info();

  await instance.patch({ tls: null });
  await served(undefined);
  assert.match(await namespace.secret('payments-auth', 'uri'), /^redis:/);
  await assert.rejects(namespace.secret('payments-auth', 'ca.crt'));
  await assertReplicates(instance.service);

  await instance.patch({ tls: { secretName: SECRET } });
  await served(second);
  await assertReplicates(secure);
  assert.equal(await secure.send('GET', 'counter'), counter);
  assert.equal((await secure.info()).sync_full, copies);
  assert.deepEqual(await continuity(secure), before);
});
