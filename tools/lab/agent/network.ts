import { existsSync, writeFileSync } from 'node:fs';
import type { V1Node } from '@kubernetes/client-node';
import { run } from './run.ts';

const CNI_FILE = '/etc/cni/net.d/10-lab.conflist';

function configureCni(subnet: string): void {
  if (existsSync(CNI_FILE)) return;
  const ipam = { type: 'host-local', dataDir: '/run/cni-ipam', subnet, routes: [{ dst: '0.0.0.0/0' }] };
  writeFileSync(CNI_FILE, JSON.stringify({ cniVersion: '1.0.0', name: 'lab', plugins: [{ type: 'ptp', ipam }] }));
}

/** Hands this node's own pod range to the CNI plugins, or routes another node's range to that node. */
export function connect(self: string, { metadata, spec, status }: V1Node): void {
  const address = status?.addresses?.find(({ type }) => type === 'InternalIP')?.address;
  if (spec?.podCIDR === undefined) return;
  if (metadata?.name === self) configureCni(spec.podCIDR);
  else if (address !== undefined) run('ip', 'route', 'replace', spec.podCIDR, 'via', address);
}
