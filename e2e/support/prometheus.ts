/** A real Prometheus with the chart's rules. It finds each pod twice: by its annotations, and as the PodMonitors say. */
import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { parseAllDocuments, stringify } from 'yaml';
import * as z from 'zod';
import { CHART } from '../../tools/checkout.ts';
import { OPERATOR_NAMESPACE, RELEASE } from '../../tools/cluster/release.ts';
import { readApi } from './api.ts';
import { provider } from './cluster.ts';
import { helm } from './kubectl.ts';
import type { Namespace } from './namespace.ts';

const NAME = 'prometheus';
const IMAGE = 'lab/prometheus';
const PORT = 9090;

export const NEEDS_PROMETHEUS = {
  skip: provider.name === 'kind' && `only the lab has the image ${IMAGE}, and disks that fill; set PKV_PROVIDER=lab`,
};

/** Makes helm render as if the Prometheus Operator were installed. */
export const MONITORING_APIS = ['PodMonitor', 'PrometheusRule'].map(
  (kind) => `--api-versions=monitoring.coreos.com/v1/${kind}`,
);

/** Series that only an instance with replicas or a certificate has. */
export const OF_MEMBERS_OR_TLS = /^persistentkv_(certificate_|replica_|instance_(has_primary|member|failovers))/;

const labels = z.record(z.string(), z.string());
type Labels = z.infer<typeof labels>;

const rendered = z.looseObject({ kind: z.string(), spec: z.unknown().optional(), data: labels.optional() });
const podMonitor = z.object({
  selector: z.object({ matchLabels: labels }),
  podMetricsEndpoints: z.tuple([z.object({ port: z.string() })]),
});
const series = z.object({ metric: labels, value: z.tuple([z.number(), z.string()]).optional() });
const alert = z.object({ labels, annotations: labels });
const rule = z.object({ name: z.string(), query: z.string(), health: z.string(), lastError: z.string().optional() });

export async function renderChart(...options: string[]): Promise<z.infer<typeof rendered>[]> {
  const yaml = await helm(['template', RELEASE, CHART, `--namespace=${OPERATOR_NAMESPACE}`, ...options]);
  return parseAllDocuments(yaml).map((document) => rendered.parse(document.toJS()));
}

/** The part of the Prometheus Operator's work that these PodMonitors ask for. */
function jobOf(
  { selector, podMetricsEndpoints: [{ port }] }: z.infer<typeof podMonitor>,
  names: string[] = [],
): object {
  const label = Object.entries(selector.matchLabels).map((pair) => pair.join('='));
  return {
    job_name: `monitor-${port}`,
    kubernetes_sd_configs: [{ role: 'pod', namespaces: { names }, selectors: [{ role: 'pod', label: label.join() }] }],
    relabel_configs: [
      { action: 'keep', source_labels: ['__meta_kubernetes_pod_container_port_name'], regex: port },
      { source_labels: ['__meta_kubernetes_namespace'], target_label: 'namespace' },
      { source_labels: ['__meta_kubernetes_pod_name'], target_label: 'pod' },
    ],
  };
}

/** Settings of one more scrape job, for the instances of a namespace. */
interface OwnJob {
  readonly namespace: string;
  readonly scheme: string;
  readonly tls_config: object;
}

function verifyingJobOf({ namespace, ...settings }: OwnJob): object {
  const selector = { matchLabels: { 'app.kubernetes.io/component': 'server' } };
  const job = jobOf({ selector, podMetricsEndpoints: [{ port: 'metrics' }] }, [namespace]);
  return { ...job, ...settings, job_name: 'verifying' };
}

async function filesFor(values: readonly string[], own?: OwnJob): Promise<Labels> {
  const options = [...MONITORING_APIS, ...['monitoring.alerts.configMap=true', ...values].map((v) => `--set=${v}`)];
  const objects = await renderChart(...options);
  const config = {
    global: { scrape_interval: '2s', evaluation_interval: '2s' },
    rule_files: ['rules.yaml'],
    scrape_config_files: ['scrape.yaml'],
    scrape_configs: objects
      .filter(({ kind }) => kind === 'PodMonitor')
      .map(({ spec }) => jobOf(podMonitor.parse(spec)))
      .concat(own ? [verifyingJobOf(own)] : []),
  };
  const rules = objects.map(({ data }) => data?.['persistentkv.rules.yaml']).find(Boolean);
  assert.ok(rules, 'the chart made no rules file');
  const scrape = await readFile(join(CHART, 'files/monitoring/scrape.yaml'), 'utf8');
  return { 'prometheus.yaml': stringify(config), 'rules.yaml': rules, 'scrape.yaml': scrape };
}

export class Prometheus {
  readonly #namespace: Namespace;
  #startedAt = 0;

  constructor(namespace: Namespace) {
    this.#namespace = namespace;
  }

  /** `values` are the chart's, as `name=value`. */
  async start(values: readonly string[], own?: OwnJob): Promise<void> {
    const namespace = this.#namespace;
    const metadata = { name: NAME };
    const binding = {
      apiVersion: 'rbac.authorization.k8s.io/v1',
      kind: 'ClusterRoleBinding',
      metadata: { name: `${namespace.name}-${NAME}` },
      roleRef: { apiGroup: 'rbac.authorization.k8s.io', kind: 'ClusterRole', name: 'view' },
      subjects: [{ kind: 'ServiceAccount', name: NAME, namespace: namespace.name }],
    };
    const container = {
      name: NAME,
      image: IMAGE,
      imagePullPolicy: 'Never',
      args: ['--config.file=/config/prometheus.yaml', '--storage.tsdb.path=/tmp/data'],
      readinessProbe: { httpGet: { path: '/-/ready', port: PORT }, periodSeconds: 1 },
      volumeMounts: [{ name: NAME, mountPath: '/config' }],
    };
    const spec = { serviceAccountName: NAME, containers: [container], volumes: [{ name: NAME, configMap: metadata }] };
    const items = [
      { apiVersion: 'v1', kind: 'ServiceAccount', metadata },
      binding,
      { apiVersion: 'v1', kind: 'ConfigMap', metadata, data: await filesFor(values, own) },
      { apiVersion: 'v1', kind: 'Pod', metadata, spec },
    ];
    await namespace.apply({ apiVersion: 'v1', kind: 'List', items });
    await namespace.kubectl(['wait', `pod/${NAME}`, '--for=condition=Ready', '--timeout=2m']);
    this.#startedAt = Date.now() / 1000;
  }

  /** Removes what does not go with the namespace. */
  async stop(): Promise<void> {
    const binding = `clusterrolebinding/${this.#namespace.name}-${NAME}`;
    await this.#namespace.kubectl(['delete', binding, '--ignore-not-found']);
  }

  async query(query: string): Promise<{ labels: Labels; value: number }[]> {
    const { result } = await this.#ask('query', { query }, z.object({ result: z.array(series) }));
    return result.map(({ metric, value }) => ({ labels: metric, value: Number(value?.[1]) }));
  }

  /** The series that the query has given at any time since the start. */
  async ever(query: string): Promise<Labels[]> {
    const range = { query, start: String(this.#startedAt), end: String(Date.now() / 1000), step: '1s' };
    const { result } = await this.#ask('query_range', range, z.object({ result: z.array(series) }));
    return result.map(({ metric }) => metric);
  }

  /** Those that fire or are pending. */
  async alerts(): Promise<z.infer<typeof alert>[]> {
    return (await this.#ask('alerts', {}, z.object({ alerts: z.array(alert) }))).alerts;
  }

  async rules(): Promise<z.infer<typeof rule>[]> {
    const { groups } = await this.#ask('rules', {}, z.object({ groups: z.array(z.object({ rules: z.array(rule) })) }));
    return groups.flatMap(({ rules }) => rules);
  }

  /** The names in the rules that no target has ever had. */
  async unseenInRules(): Promise<string[]> {
    const names = new Set(
      (await this.rules()).flatMap(({ query }) => query.match(/\b(persistentkv|redis)_\w+/g) ?? []),
    );
    const unseen: string[] = [];
    for (const name of names) if ((await this.ever(name)).length === 0) unseen.push(name);
    return unseen;
  }

  async #ask<T>(route: string, parameters: Labels, schema: z.ZodType<T>): Promise<T> {
    const pod = `/api/v1/namespaces/${this.#namespace.name}/pods/${NAME}:${PORT}`;
    const body = await readApi(`${pod}/proxy/api/v1/${route}?${new URLSearchParams(parameters).toString()}`);
    return z.object({ data: schema }).parse(JSON.parse(body)).data;
  }
}
