import { SAY, setting, threshold, type Alert } from '../alert.ts';
import { HALTED_FOR, INSTANCE, ofPod, ofResource, PRIMARY } from '../series.ts';

const WANTED = ofResource('persistentkv_instance_members_wanted');
const IN_SYNC = ofResource('persistentkv_instance_members_in_sync');
const HAS_PRIMARY = ofResource('persistentkv_instance_has_primary');
const FAILOVERS = ofResource('persistentkv_instance_failovers_total');
const LESS_THE_LOWEST = ofResource('-min_over_time(persistentkv_instance_failovers_total[1h])');
const REACHED = ofResource('persistentkv_instance_member{role=~"Primary|Replica"}', 'member');
const SCRAPED = `label_replace(${ofPod('persistentkv_serving')}, "member", "$1", "pod", "(.+)")`;

export const REPLICATION: readonly Alert[] = [
  {
    name: 'NoPrimary',
    severity: 'critical',
    // The pods are believed only without the operator, since a primary that is not scraped looks like none.
    expr:
      `${HAS_PRIMARY} == 0 or (count by (${INSTANCE}) (persistentkv_role) unless on (${INSTANCE}) ${PRIMARY}` +
      ` unless ${ofResource('persistentkv_instance_info')})`,
    wait: 'short',
    summary: `${SAY.instance} has had no primary for over ${setting('waits', 'short')}.`,
    description:
      'All writes fail. status.replication.election says what the election waits for. Check that the operator runs.',
  },
  {
    name: 'PrimaryFenced',
    severity: 'critical',
    // One that was cut off and has been replaced harms no one.
    expr: `${ofPod('persistentkv_fenced')} == 1 unless on (${INSTANCE}) (${PRIMARY} and ${ofPod('persistentkv_fenced')} == 0)`,
    wait: 'short',
    summary: `${SAY.pod} has refused writes for over ${setting('waits', 'short')}, because it may have been replaced.`,
    description: 'It cannot reach the operator or a majority of the members. Restore its connection to one of them.',
  },
  {
    name: 'RedundancyLost',
    severity: 'critical',
    expr: `${WANTED} > 1 and ${IN_SYNC} == 1`,
    wait: 'long',
    summary: `${SAY.instance} should have ${SAY.number} members, and only its primary has the data.`,
    description: 'No replica can take over if the primary fails. status.members says why each is not in sync.',
  },
  {
    name: 'ReplicaMissing',
    severity: 'warning',
    expr: `${WANTED} - ${IN_SYNC} > 0 and ${HAS_PRIMARY} == 1`,
    wait: 'medium',
    summary: `${SAY.instance} has too few replicas in sync: ${SAY.number} missing.`,
    description: 'status.members says why each is not in sync. A full sync of a large dataset can take this long.',
  },
  {
    name: 'ReplicaHalted',
    severity: 'warning',
    expr: `${HALTED_FOR} and on (${INSTANCE}) ${PRIMARY}`,
    wait: 'short',
    summary: `${SAY.pod} has been halted for ${SAY.duration}: ${SAY.reason}.`,
    description: 'The primary serves and has the data, so this replica can copy it again. Run kubectl pkv repair.',
  },
  {
    name: 'ReplicaLagging',
    severity: 'warning',
    expr: `max by (${INSTANCE}, replica) (persistentkv_replica_lag_seconds) > ${threshold('replicaLagSeconds')}`,
    wait: 'medium',
    summary: `Replica {{ $labels.replica }} of ${SAY.instance} is ${SAY.duration} behind.`,
    description:
      'It serves old data, and a failover to it would lose the writes that it lacks. Check its disk, CPU and network.',
  },
  {
    name: 'FailedOver',
    severity: 'warning',
    // Not increase(): the count is kept in the status, and goes on in a new series when the operator's pod changes.
    expr: `${FAILOVERS} + ${LESS_THE_LOWEST} > 0`,
    summary: `Failovers of ${SAY.instance} in the last hour: ${SAY.number}.`,
    description: 'Writes that no replica had yet may be gone. status.replication.lastChange says what happened.',
  },
  {
    name: 'MemberNotScraped',
    severity: 'warning',
    expr: `${REACHED} unless on (${INSTANCE}, member) ${SCRAPED} and on (${INSTANCE}) persistentkv_serving`,
    wait: 'long',
    summary: `Prometheus has metrics from pods of ${SAY.instance}, but none from {{ $labels.member }}.`,
    description:
      "No alert about that member's disk, forks or files can fire. Check the target, and its node's network.",
  },
];
