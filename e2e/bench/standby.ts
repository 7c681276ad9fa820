/** How far a standby lags under load, and how long its promotion takes. */
import assert from 'node:assert/strict';
import * as z from 'zod';
import type { SpecInput } from '../../crds/persistentkv.ts';
import { authority, certificateFor, tlsSecret } from '../../operator/testing/certificates.ts';
import { MANAGER_PORT, MANAGER_ROUTES } from '../../protocol/manager.ts';
import { FOLLOWER_CONTAINER } from '../../protocol/standby.ts';
import { step } from '../../tools/progress.ts';
import { startClientPod } from '../support/client-pod.ts';
import { eventually } from '../support/eventually.ts';
import { Instance } from '../support/instance.ts';
import { startBundled } from '../support/load/bundled.ts';
import type { Login, Task } from '../support/load/standby-program.ts';
import { addressOf, ON_ANY_NODE, primaryOf, regrouped } from '../support/members.ts';
import type { Namespace } from '../support/namespace.ts';
import { newS3Store, S3_KEYS, startS3 } from '../support/s3.ts';
import { secondsFor, type Figure } from './figures.ts';
import { onCluster } from './on-cluster.ts';

const TARGET_SECONDS = { server: 1, archive: 3, promotion: 5 };
const LOAD = { writesPerSecond: 10_000, seconds: 30 };
const KEY_COUNTS = [10_000, 1_000_000];
const KEYS_PER_SCRIPT = 100_000;
/** 200 bytes each, which differ so that they do not compress away. */
const FILL = `for n = ARGV[1], ARGV[2] do
  local value = ''
  for part = 1, 5 do value = value .. redis.sha1hex(n .. ':' .. part) end
  redis.call('SET', 'key:' .. n, value)
end`;

const samples = z.array(z.number());
const lagSchema = z.object({ rate: z.number(), atSource: samples, atStandby: samples, metric: samples });
const root = await authority();

function p99(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length * 0.99)] ?? NaN;
}

async function loginOf(instance: Instance, ca?: string): Promise<Login> {
  return { host: `${instance.name}.${instance.namespace.name}.svc`, password: await instance.password(), ca };
}

async function run(standby: Instance, task: Task): Promise<unknown> {
  const { input, output } = await startBundled(standby, 'standby-program.ts', []);
  input.write(`${JSON.stringify(task)}\n`);
  return JSON.parse(await output.finally(() => input.end()));
}

async function followerPeak(standby: Instance, when: string): Promise<Figure> {
  const inFollower = async (...command: string[]): Promise<string> =>
    standby.namespace.exec(await primaryOf(standby), FOLLOWER_CONTAINER, command);
  // The container's main process is a shell.
  const statuses = await inFollower('sh', '-c', 'cat /proc/[0-9]*/status || true');
  const peak = Math.max(...Array.from(statuses.matchAll(/^VmHWM:\s+(\d+) kB/gm), ([, kB]) => Number(kB))) / 1024;
  const bare = Number(await inFollower('node', '--print', 'process.memoryUsage.rss()')) / 2 ** 20;
  return {
    name: `  the follower's peak RSS, ${when}`,
    unit: 'MiB',
    value: peak,
    baseline: { name: 'bare Node', value: bare },
  };
}

/** One standby at a time, so that each has the machine to itself. */
async function withStandby(
  standby: Instance,
  spec: Partial<SpecInput>,
  measure: () => Promise<Figure[]>,
): Promise<Figure[]> {
  await standby.apply({ storage: { size: '2Gi' }, ...spec });
  await standby.waitFor('Standby', 'True', { seconds: 300 });
  await (spec.instances === undefined ? standby.settled() : regrouped(standby));
  const figures = await measure();
  await standby.namespace.kubectl(['delete', 'pkv', standby.name, '--wait=false']);
  const pods = `--selector=app.kubernetes.io/instance=${standby.name}`;
  await standby.namespace.kubectl(['delete', 'pod', pods, '--now', '--wait=false']);
  return figures;
}

async function lagOf(source: Instance, standby: Instance, via: 'server' | 'archive'): Promise<Figure[]> {
  const metricsUrl = `http://${await addressOf(standby, standby.podName)}:${MANAGER_PORT}${MANAGER_ROUTES.metrics}`;
  const logins = { source: await loginOf(source, root.cert), standby: await loginOf(standby) };
  const { rate, atSource, atStandby, metric } = lagSchema.parse(
    await run(standby, { kind: 'lag', ...logins, metricsUrl, ...LOAD }),
  );
  assert.ok(rate > 0.98 * LOAD.writesPerSecond, `The source took only ${Math.round(rate)} writes a second.`);
  const [value, seconds] = [p99(atStandby), { unit: 's', digits: 2 }];
  const floor = { name: 'read at the source', value: p99(atSource) };
  return [
    { name: `Lag from the ${via}, p99`, ...seconds, value, baseline: floor, atMost: TARGET_SECONDS[via] },
    { name: '  by the metric', ...seconds, value: p99(metric), baseline: { name: 'end to end', value } },
    await followerPeak(standby, 'under that load'),
  ];
}

async function promotionOf(standby: Instance, title: string): Promise<Figure[]> {
  const memory = await followerPeak(standby, 'after that copy');
  const acknowledged = run(standby, { kind: 'firstWrite', standby: await loginOf(standby) });
  await eventually('the client to try', async () => {
    assert.match(String(await standby.service.send('EVAL', "return redis.call('INFO', 'errorstats')", 0)), /READONLY/);
  });
  const patchedAt = Date.now();
  const patch = await secondsFor(() => standby.patch({ standby: null }));
  const value = (z.number().parse(await acknowledged) - patchedAt) / 1000;
  assert.ok(value > 0, 'The standby took a write before its promotion.');
  const baseline = { name: 'kubectl patch alone', value: patch };
  return [{ name: title, unit: 's', digits: 2, value, baseline, atMost: TARGET_SECONDS.promotion }, memory];
}

async function startSource(namespace: Namespace, s3: ReturnType<typeof newS3Store>): Promise<Instance> {
  const source = new Instance(namespace, 'source');
  const { cert, key } = await certificateFor(`source.${namespace.name}.svc`, { signer: root });
  await Promise.all([startS3(), startClientPod(namespace), namespace.applySecret('s3', S3_KEYS)]);
  await namespace.apply(tlsSecret(cert, key, root.cert));
  await source.apply({
    storage: { size: '2Gi' },
    tls: { secretName: 'kv-tls' },
    backup: { store: { s3 }, continuous: {} },
  });
  await source.waitFor('Ready');
  return source;
}

await onCluster('standby', async (namespace) => {
  const s3 = newS3Store();
  const source = await step('Starting the source', () => startSource(namespace, s3));
  const server = { host: (await loginOf(source)).host, secretName: 'source-auth' };
  const ways = { server: { server }, archive: { store: { s3, instance: source.name } } };
  const figures: Figure[] = [];
  for (const via of ['server', 'archive'] as const) {
    const standby = new Instance(namespace, `of-${via}`);
    const measure = (): Promise<Figure[]> =>
      withStandby(standby, { standby: ways[via] }, () => lagOf(source, standby, via));
    figures.push(...(await step(`Lag from the ${via}`, measure)));
  }

  const cli = source.service.withCa(root.cert);
  await cli.send('FLUSHALL');
  for (const keys of KEY_COUNTS) {
    for (let first = 1; first <= keys; first += KEYS_PER_SCRIPT) {
      await cli.send('EVAL', FILL, 0, first, Math.min(keys, first + KEYS_PER_SCRIPT - 1));
    }
    for (const [shape, spec] of Object.entries({ single: {}, replicated: { instances: 2, ...ON_ANY_NODE } })) {
      const standby = new Instance(namespace, `${shape}-${keys}`);
      const title = `Promotion, ${shape}, ${keys.toLocaleString('en-US')} keys`;
      const measure = (): Promise<Figure[]> =>
        withStandby(standby, { ...spec, standby: ways.server }, () => promotionOf(standby, title));
      figures.push(...(await step(title, measure)));
    }
  }
  return figures;
});
