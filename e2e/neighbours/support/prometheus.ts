/** A real Prometheus on the files that the Prometheus Operator wrote for it. This file plays its config reloader. */
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { parse, stringify } from 'yaml';
import * as z from 'zod';
import { dataSchema, type Cluster } from './cluster.ts';

const configSchema = z.looseObject({
  rule_files: z.array(z.string()).default([]),
  scrape_configs: z.array(z.looseObject({ job_name: z.string(), kubernetes_sd_configs: z.array(z.looseObject({})) })),
});
const ruleMapsSchema = z.object({ items: z.array(dataSchema.partial()) });

export interface Generated {
  readonly config: z.infer<typeof configSchema>;
  /** By the file's name. */
  readonly rules: Readonly<Record<string, string>>;
}

export async function generatedFor(cluster: Cluster, name: string): Promise<Generated> {
  const { data } = await cluster.get(dataSchema, `secret/prometheus-${name}`);
  const text = gunzipSync(Buffer.from(data['prometheus.yaml.gz'] ?? '', 'base64')).toString();
  const { items } = await cluster.get(ruleMapsSchema, 'configmaps', `--selector=prometheus-name=${name}`);
  return {
    config: configSchema.parse(parse(text.replaceAll('$(SHARD)', '0').replaceAll('$(POD_NAME)', name))),
    rules: Object.fromEntries(items.flatMap((item) => Object.entries(item.data ?? {}))),
  };
}

/** Changes only what differs outside a pod: the path of the rules, and how to find the API server. */
export async function writeFiles(cluster: Cluster, { config, rules }: Generated, folder: string): Promise<string> {
  await mkdir(join(folder, 'rules'));
  for (const [name, content] of Object.entries(rules)) await writeFile(join(folder, 'rules', name), content);
  const jobs = config.scrape_configs.map((job) => ({
    ...job,
    kubernetes_sd_configs: job.kubernetes_sd_configs.map((sd) => ({
      ...sd,
      kubeconfig_file: cluster.server.kubeconfig,
    })),
  }));
  const path = join(folder, 'prometheus.yaml');
  await writeFile(path, stringify({ ...config, rule_files: ['rules/*.yaml'], scrape_configs: jobs }));
  return path;
}

export async function ask<T>(address: string, route: string, schema: z.ZodType<T>): Promise<T> {
  const response = await fetch(`http://${address}/api/v1/${route}`, { signal: AbortSignal.timeout(30_000) });
  return z.object({ data: schema }).parse(await response.json()).data;
}
