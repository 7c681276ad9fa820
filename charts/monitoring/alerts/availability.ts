import { SAY, setting, type Alert } from '../alert.ts';
import { HALTED, HALTED_FOR, INSTANCE, ofPod, ofResource, PRIMARY, UNLESS_HIBERNATED } from '../series.ts';

const DOWNTIME = ofPod('persistentkv_downtime_seconds');
const SINCE_READY_CHANGED = `(time() - ${ofResource('persistentkv_instance_condition_timestamp_seconds{condition="Ready"}')})`;

function ready(matcher: '=' | '!='): string {
  return ofResource(`persistentkv_instance_condition{condition="Ready", status${matcher}"True"}`);
}

export const AVAILABILITY: readonly Alert[] = [
  {
    name: 'InstanceDown',
    severity: 'critical',
    // Either witness is enough: the operator when there is no pod, and the pod when there is no operator.
    expr:
      `((${SINCE_READY_CHANGED} and ${ready('!=')}) or min by (${INSTANCE}) (${DOWNTIME}) > 0)` +
      ` unless on (${INSTANCE}) (${HALTED} unless on (${INSTANCE}) ${PRIMARY})${UNLESS_HIBERNATED}`,
    wait: 'medium',
    summary: `${SAY.instance} has not served clients for ${SAY.duration}.`,
    description: 'Its Ready condition says why. Do not delete a pod that is loading: the load would start again.',
  },
  {
    name: 'InstanceHalted',
    severity: 'critical',
    expr: `${HALTED_FOR} unless on (${INSTANCE}) ${PRIMARY}`,
    wait: 'short',
    summary: `${SAY.pod} has been halted for ${SAY.duration}: ${SAY.reason}.`,
    description: 'The files are untouched, and the engine stays down until someone acts. See the Durable condition.',
  },
  {
    name: 'InstanceNotScraped',
    severity: 'warning',
    expr: `(${SINCE_READY_CHANGED} and ${ready('=')}) unless on (${INSTANCE}) persistentkv_serving`,
    wait: 'long',
    summary: `${SAY.instance} has been Ready for ${SAY.duration}, but Prometheus has no metrics from its pod.`,
    description: 'No alert about its disk, forks or files can fire. Check the target, and any NetworkPolicy.',
  },
  {
    name: 'OperatorDown',
    severity: 'critical',
    expr: 'absent(persistentkv_operator_leader == 1)',
    wait: 'medium',
    summary: `No PersistentKV operator has been active for over ${setting('waits', 'medium')}.`,
    description:
      'Instances and scheduled backups keep running. But there is no failover, spec changes wait, volumes do not grow, and no backup alert can fire.',
  },
];
