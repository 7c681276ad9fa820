/**
 * PromQL for the two sources of series, cut down to the labels that every kind of discovery agrees on.
 *
 * That lets them be joined, keeps an alert the same alert when a pod's address changes, and makes a pod that is
 * scraped twice count once.
 */
import { INSTANCE_METRIC_LABEL } from '../../crds/names.ts';

export const INSTANCE = `namespace, ${INSTANCE_METRIC_LABEL}`;
export const POD = `${INSTANCE}, pod`;

/** Other exporters use the redis_ names too. */
export const OURS = `${INSTANCE_METRIC_LABEL}!=""`;

/** An instance manager's series, one for each pod and each value of the `kept` labels. */
export function ofPod(series: string, ...kept: string[]): string {
  return `max by (${[POD, ...kept].join(', ')}) (${series})`;
}

/** The operator's series about an instance, under that instance's namespace. */
export function ofResource(series: string, ...kept: string[]): string {
  const moved = `label_replace(${series}, "namespace", "$1", "resource_namespace", "(.+)")`;
  return `max by (${[INSTANCE, ...kept].join(', ')}) (${moved})`;
}

/** The primary of a replicated instance. An instance without replicas has no such series. */
export const PRIMARY: string = ofPod('persistentkv_role{role="primary"}');

/** For an alert on a condition. The operator leaves out its other series of a hibernated instance. */
export const UNLESS_HIBERNATED: string = ` unless on (${INSTANCE}) ${ofResource('persistentkv_instance_hibernated')} == 1`;

export const HALTED: string = `${ofPod('persistentkv_halted')} == 1`;

/** For how long each halted pod has been so, with the reason. */
export const HALTED_FOR: string =
  `${ofPod('persistentkv_downtime_seconds')} * on (${POD}) group_right () ${ofPod('persistentkv_fault', 'reason')}` +
  ` and on (${POD}) ${HALTED}`;

export function objective(name: 'rpo' | 'lostVolumeRpo' | 'rto' | 'forkPause'): string {
  return ofResource(`persistentkv_objective_seconds{objective="${name}"}`);
}

/** The most that this failure would lose, as in status.exposure. */
export function exposure(failure: 'crash' | 'lostVolume' | 'allVolumesLost'): string {
  return ofResource(`persistentkv_instance_exposure_seconds{failure="${failure}"}`);
}

/** Seconds until the volume is full, at the rate of this window. Absent unless it is filling. */
export function secondsUntilFull(window: string, selector = ''): string {
  const used = ofPod(`persistentkv_volume_used_bytes${selector}`);
  return `(${ofPod(`persistentkv_volume_size_bytes${selector}`)} - ${used}) / (deriv(${used}[${window}:]) > 0)`;
}
