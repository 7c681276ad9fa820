import { INSTANCE_METRIC_LABEL } from '../../crds/names.ts';

export interface Alert {
  /** After "PersistentKV". It is also the heading of its section in docs/runbooks.md. */
  readonly name: string;
  /** Critical: clients are refused, or data is lost or about to be. Warning: it can wait for the morning. */
  readonly severity: 'critical' | 'warning';
  readonly expr: string;
  /** One of monitoring.alerts.waits. When absent, the alert fires at once. */
  readonly wait?: 'short' | 'medium' | 'long';
  readonly summary: string;
  readonly description: string;
}

/** Stands for a chart value under monitoring.alerts. */
export function setting(group: 'thresholds' | 'waits', name: string): string {
  return `%{${group}.${name}}`;
}

export function threshold(name: string): string {
  return setting('thresholds', name);
}

/** Parts of a summary, which Prometheus fills in. */
export const SAY = {
  instance: `{{ $labels.namespace }}/{{ $labels.${INSTANCE_METRIC_LABEL} }}`,
  pod: '{{ $labels.namespace }}/{{ $labels.pod }}',
  reason: '{{ $labels.reason }}',
  duration: '{{ $value | humanizeDuration }}',
  percent: '{{ $value | printf "%.0f" }}%',
  bytes: '{{ $value | humanize1024 }}B',
  number: '{{ $value | printf "%.0f" }}',
} as const;
