/**
 * When kube-proxy can apply a change of the Service at once. It writes its rules at most once a second, so a switchover
 * that follows another change of endpoints, such as the deletion of the primary's pod, would pause writes for the rest of
 * that second. This sees only the endpoints of one instance. It has no clock and does no I/O.
 */
import type { MemberPod } from './observed-state.ts';

/** A sync may take anything up to this long. */
const SYNC_MS = 250;
/** kube-proxy's default minSyncPeriod of a second counts from the end of a sync. */
const SYNC_PERIOD_MS = 1000 + SYNC_MS;

/** By Service: all that its endpoints depend on. */
function endpointsOf(memberPods: readonly MemberPod[]): Map<string, string> {
  const endpoints = new Map<string, string>();
  for (const { pod } of memberPods) {
    const state = [pod?.host, pod?.ready, pod?.deleting].join();
    for (const service of pod?.services ?? []) endpoints.set(service, `${endpoints.get(service) ?? ''} ${state}`);
  }
  return endpoints;
}

export class ProxyPace {
  #idleAt = -Infinity;
  #endpoints: ReadonlyMap<string, string> | undefined;

  /** Answers from when kube-proxy is idle. */
  observe(memberPods: readonly MemberPod[], now: number): number {
    const endpoints = endpointsOf(memberPods);
    const before = this.#endpoints ?? endpoints;
    this.#endpoints = endpoints;
    for (const service of new Set([...before.keys(), ...endpoints.keys()])) {
      // A sync that is sure to be still to come takes this change along.
      const isSyncDue = this.#idleAt - now > SYNC_PERIOD_MS + SYNC_MS;
      if (isSyncDue || endpoints.get(service) === before.get(service)) continue;
      this.#idleAt = Math.max(this.#idleAt, now) + SYNC_PERIOD_MS;
    }
    return this.#idleAt;
  }
}
