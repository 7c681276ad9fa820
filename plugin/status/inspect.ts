/** The figures that change too often to be in a status, from the pod itself. */
import { MANAGER_ROUTES, type Report } from '../../protocol/manager.ts';
import type { Kubectl } from '../cluster/kubectl.ts';
import { Tunnel } from '../cluster/tunnel.ts';

export interface Live {
  readonly report: Report;
  readonly keys?: number;
  readonly maxMemory?: number;
  readonly secondsAtRisk?: number;
  readonly archiveLagSeconds?: number;
}

/** The sum over a metric's series, or undefined if it has none. */
function sumOf(metrics: string, name: string): number | undefined {
  const values = Array.from(metrics.matchAll(new RegExp(`^${name}(?:\\{.*\\})? (\\S+)$`, 'gm')), ([, value]) =>
    Number(value),
  );
  return values.length === 0 ? undefined : values.reduce((sum, value) => sum + value);
}

export function liveOf(report: Report, metrics: string): Live {
  return {
    report,
    // An empty database has no series.
    keys:
      report.serving.ok && sumOf(metrics, 'redis_up') === 1
        ? (sumOf(metrics, 'redis_db_keys') ?? 0)
        : report.copy?.keys,
    maxMemory: sumOf(metrics, 'redis_memory_max_bytes') || undefined,
    secondsAtRisk: sumOf(metrics, 'persistentkv_writes_at_risk_seconds'),
    archiveLagSeconds: sumOf(metrics, 'persistentkv_archive_lag_seconds'),
  };
}

export async function inspectPod(kubectl: Kubectl, pod: string): Promise<Live> {
  using tunnel = await Tunnel.open(kubectl, pod);
  return liveOf(await tunnel.report(), await tunnel.text({ route: MANAGER_ROUTES.metrics }));
}
