import type { Kubectl } from './kubectl.ts';
import { askReport } from './tunnel.ts';

/** For after the engine's client has failed in a pod: what to do, if that pod has no connection left. */
export async function fullConnectionsAdviceOf(kubectl: Kubectl, pod: string): Promise<string | undefined> {
  const report = await askReport(kubectl, pod).catch(() => undefined);
  return report?.refusals?.find(({ reason }) => reason === 'ConnectionsFull')?.message;
}
