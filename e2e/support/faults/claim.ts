import type { Instance } from '../instance.ts';
import { crictl } from './node.ts';

/** SIGKILL for every container of the pod that runs. */
async function killContainers({ namespace }: Instance, pod: string): Promise<void> {
  const { spec, status } = (await namespace.find('pod', pod)) ?? {};
  const running = (status?.containerStatuses ?? []).filter(({ state }) => state?.running);
  const ids = running.flatMap(({ containerID }) => containerID?.replace(/^.*\/\//, '') ?? []);
  // A container may have gone by itself since its status was written.
  if (spec?.nodeName && ids.length > 0) await crictl(spec.nodeName, ['stop', '--timeout=0', ...ids]).catch(() => {});
}

/**
 * Deletes the pods with their claims, and returns once those pods are gone. `abruptly` kills them first, so that
 * nothing is handed over or shipped, as when a disk dies.
 */
export async function loseClaims(
  instance: Instance,
  pods: readonly string[],
  { abruptly = false } = {},
): Promise<void> {
  const { namespace } = instance;
  const claims = pods.map((pod) => `pvc/data-${pod}`);
  await namespace.kubectl(['delete', ...claims, '--wait=false', '--ignore-not-found']);
  if (abruptly) await Promise.all(pods.map((pod) => killContainers(instance, pod)));
  const grace = `--grace-period=${abruptly ? 1 : 10}`;
  await namespace.deletePods(pods, '--ignore-not-found', grace);
}
