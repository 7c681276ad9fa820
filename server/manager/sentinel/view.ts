/** What clients are told: the topology, with addresses in place of pods. Pure. */
import type { SentinelConfig } from '../../../protocol/sentinel.ts';
import type { Topology } from './primary-tracker.ts';

export interface View {
  readonly masterName: string;
  /** The engine's, on every host. */
  readonly port: number;
  readonly primary: string;
  /** It can change while the host name stays that of the Service. */
  readonly primaryPod: string | undefined;
  readonly isDown: boolean;
  readonly epoch: number;
  readonly replicas: readonly string[];
  readonly sentinels: readonly { readonly pod: string; readonly host: string }[];
}

/** A pod that is not sure of the primary names Service NAME, which cannot be out of date as its own knowledge can. */
export function viewOf(topology: Topology, { masterName, services, pods }: SentinelConfig, port: number): View {
  const { primary, isElecting, term, replicas, peers } = topology;
  return {
    masterName,
    port,
    primary: pods[primary ?? ''] ?? services.primary,
    primaryPod: primary,
    isDown: isElecting,
    epoch: term,
    replicas: [...new Set(replicas.map((pod) => pods[pod] ?? services.replicas))],
    sentinels: peers.map((pod) => ({ pod, host: pods[pod] ?? services.sentinel })),
  };
}

export const CHANNELS = ['+switch-master', '+slave', '+sdown', '+reset-master'] as const;

export interface SentinelEvent {
  readonly channel: (typeof CHANNELS)[number];
  readonly message: string;
}

/** It has a client read the whole topology again, and makes none close a connection that is still right. */
export function reminderOf({ masterName, primary, port }: View): SentinelEvent {
  return { channel: '+reset-master', message: `master ${masterName} ${primary} ${port}` };
}

export function eventsBetween(before: View, after: View): SentinelEvent[] {
  const { masterName, port, primary } = after;
  const about = (channel: SentinelEvent['channel'], host: string): SentinelEvent => ({
    channel,
    message: `slave ${host}:${port} ${host} ${port} @ ${masterName} ${primary} ${port}`,
  });
  const added = after.replicas.filter((host) => !before.replicas.includes(host)).map((host) => about('+slave', host));
  const hasMoved = before.primary !== primary || (after.primaryPod ?? before.primaryPod) !== before.primaryPod;
  if (hasMoved) {
    return [
      { channel: '+switch-master', message: `${masterName} ${before.primary} ${port} ${primary} ${port}` },
      ...added,
    ];
  }
  return [
    ...before.replicas.filter((host) => !after.replicas.includes(host)).map((host) => about('+sdown', host)),
    ...added,
  ];
}
