/** The real Prometheus Operator turns the chart's objects into files, with which a real Prometheus watches real pods. */
import assert from 'node:assert/strict';
import { mkdtempDisposable, readFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { it } from 'node:test';
import { execa } from 'execa';
import { parse } from 'yaml';
import * as z from 'zod';
import { CHART, EXAMPLES } from '../../tools/checkout.ts';
import { OPERATOR_NAMESPACE, RELEASE } from '../../tools/cluster/release.ts';
import { programOf, sourceOf } from '../../tools/neighbours.ts';
import { until } from '../integration/support/until.ts';
import { snippetsOfManual } from '../support/manual.ts';
import { Cluster } from './support/cluster.ts';
import { InstancePod, runOperator } from './support/pods.ts';
import { ask, generatedFor, writeFiles } from './support/prometheus.ts';

const NAME = 'main';
const [OF_INSTANCES, OF_OPERATOR] = [`${RELEASE}-instances`, `${RELEASE}-operator`];
const CRDS = ['prometheuses', 'podmonitors', 'servicemonitors', 'probes', 'prometheusrules'];

const labels = z.record(z.string(), z.string());
const vector = z.object({ result: z.array(z.object({ metric: labels })) });
const loadedRules = z.object({ groups: z.array(z.object({ rules: z.array(z.object({ health: z.string() })) })) });
const ruleFile = z.object({ groups: z.array(z.looseObject({ rules: z.array(z.looseObject({})) })) });

/** With the selectors that kube-prometheus-stack gives it. */
async function prometheusResource(): Promise<object> {
  const { stdout } = await execa('prometheus', ['--version']);
  const selector = { matchLabels: { release: 'kube-prometheus-stack' } };
  const spec = {
    version: `v${/version (\d+\.\d+\.\d+)/.exec(stdout)?.[1]}`,
    scrapeInterval: '5s',
    evaluationInterval: '2s',
    podMonitorSelector: selector,
    podMonitorNamespaceSelector: {},
    ruleSelector: selector,
    ruleNamespaceSelector: {},
  };
  return { apiVersion: 'monitoring.coreos.com/v1', kind: 'Prometheus', metadata: { name: NAME }, spec };
}

it('the Prometheus Operator', async (test) => {
  await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-prometheus-'));
  await using cluster = await Cluster.start();
  const source = await sourceOf('prometheus-operator', 'github.com/prometheus-operator/prometheus-operator');
  const files = CRDS.map((plural) => `monitoring.coreos.com_${plural}.yaml`);
  await cluster.installCrds(join(source, 'example/prometheus-operator-crd'), files);
  await cluster.installChart();
  await cluster.create(await prometheusResource());
  const flags = ['--web.listen-address=127.0.0.1:0', '--prometheus-config-reloader=example.com/never-pulled:v0.94.2'];
  await cluster.server.start(programOf('prometheus-operator'), flags, 'successfully synced all caches');
  const generated = () => generatedFor(cluster, NAME);

  await test.test('passes over a chart that lacks its label', async () => {
    const { config, rules } = await until(generated, Boolean, 120);
    assert.deepEqual([config.scrape_configs, rules], [[], {}]);
  });

  await cluster.installChart('monitoring.labels.release=kube-prometheus-stack');
  const picked = await until(
    generated,
    ({ config, rules }) => config.scrape_configs.length === 2 && Object.keys(rules).length > 0,
    120,
  );
  const configFile = await writeFiles(cluster, picked, folder.path);
  const shipped = ruleFile.parse(parse(await readFile(join(CHART, 'files/monitoring/rules.yaml'), 'utf8')));
  const count = shipped.groups.flatMap(({ rules }) => rules).length;

  await test.test('picks up both PodMonitors and every rule, in files that promtool accepts', async () => {
    assert.deepEqual(
      picked.config.scrape_configs.map((job) => job.job_name),
      [OF_INSTANCES, OF_OPERATOR].map((name) => `podMonitor/${OPERATOR_NAMESPACE}/${name}/0`),
    );
    assert.deepEqual(
      Object.values(picked.rules).map((text) => ruleFile.parse(parse(text))),
      [shipped],
    );
    const { stdout } = await execa('promtool', ['check', 'config', configFile]);
    assert.match(stdout, new RegExp(`SUCCESS: ${count} rules found`));
  });

  await test.test("has CRDs that accept the manual's PodMonitor", async () => {
    const items = snippetsOfManual().flatMap(({ fields }) => (fields['kind'] === 'PodMonitor' ? [fields] : []));
    const dryRun = ['create', '--dry-run=server', '--validate=strict', '--filename=-'];
    assert.match(await cluster.kubectl(dryRun, { apiVersion: 'v1', kind: 'List', items }), /^podmonitor\..* created/);
  });

  await runOperator(cluster);
  await cluster.kubectl(['apply', '--filename', join(EXAMPLES, 'minimal.yaml')]);
  await using pod = await InstancePod.run(cluster, 'minimal');
  const address = `${pod.manager.host}:19090`;
  const args = [`--config.file=${configFile}`, `--web.listen-address=${address}`, '--storage.tsdb.path=prometheus'];
  await cluster.server.start('prometheus', args, 'Server is ready');
  const untilSeries = async (query: string, length: number) => {
    const run = () => ask(address, `query?query=${encodeURIComponent(query)}`, vector);
    return (await until(run, ({ result }) => result.length === length, 120)).result.map(({ metric }) => metric);
  };

  await test.test('has Prometheus scrape the operator and the instance', async () => {
    const targets = (await untilSeries('up == 1', 2)).map((target) => `${target['namespace']}/${target['pod']}`);
    assert.deepEqual(targets.toSorted(), ['default/minimal-0', `${OPERATOR_NAMESPACE}/operator`]);
  });

  await test.test('has Prometheus evaluate every rule, and notice a dead instance', async () => {
    await until(
      async () => (await ask(address, 'rules', loadedRules)).groups.flatMap(({ rules }) => rules),
      (rules) => rules.filter(({ health }) => health === 'ok').length === count,
    );
    const down = 'ALERTS{alertname="PersistentKVInstanceDown"}';
    await untilSeries(down, 0);
    await pod.manager.kill();
    await cluster.setStatus({ conditions: [{ type: 'Ready', status: 'False' }] }, 'pod/minimal-0');
    assert.partialDeepStrictEqual(await untilSeries(down, 1), [{ namespace: 'default', persistentkv: 'minimal' }]);
  });
});
