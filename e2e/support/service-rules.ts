/**
 * The rules by which the client pod's node reaches a Service. On a busy node they lag a pod's readiness by seconds. A pod
 * that restarts in place keeps its address, so a client can get through by the old rule, and be refused just afterwards.
 */
import assert from 'node:assert/strict';
import { parseScrape } from '../integration/support/scrape.ts';
import { CONTROL_PLANE_NODE } from './cluster.ts';
import { eventually } from './eventually.ts';
import { onNode } from './kubectl.ts';
import type { Namespace } from './namespace.ts';

/** kube-proxy serves its metrics on the node's loopback alone, and not every node image has curl. */
const READ_METRICS = String.raw`exec 3<>/dev/tcp/127.0.0.1/10249; printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; cat <&3`;

/** When kube-proxy last heard of a change, and when it last finished writing rules. */
async function proxyTimes(): Promise<{ queued: number; synced: number }> {
  const scrape = parseScrape(await onNode(CONTROL_PLANE_NODE, ['bash', '-ec', READ_METRICS]));
  const timeOf = (name: string): number => {
    const metric = `kubeproxy_sync_proxy_rules_${name}_seconds`;
    // Older releases have no label.
    return scrape[`${metric}{ip_family="IPv4"}`] ?? scrape[metric] ?? assert.fail(`kube-proxy has no ${metric}`);
  };
  return { queued: timeOf('last_queued_timestamp'), synced: timeOf('last_timestamp') };
}

/** Throws unless the Service has a ready endpoint. Once it returns, no earlier state of the Service is on its way. */
export async function flushServiceRules(namespace: Namespace, service: string): Promise<void> {
  const slices = await namespace.select('endpointslice', `labelSelector=kubernetes.io/service-name=${service}`);
  const endpoints = slices.flatMap((slice) => slice.endpoints ?? []);
  assert.ok(
    endpoints.some(({ conditions }) => conditions?.ready),
    `Service ${service} has no ready endpoint`,
  );

  const { queued, synced } = await proxyTimes();
  if (synced >= queued) return;
  await eventually('kube-proxy to write its rules', async () => assert.ok((await proxyTimes()).synced >= queued));
}
