import { STOP_WRITES_ANNOTATION } from '../../../crds/names.ts';
import { SAY, setting, threshold, type Alert } from '../alert.ts';
import { INSTANCE } from '../series.ts';

/** Only the primary has these, and a change of primary must not start the wait again. */
function ofPrimary(series: string): string {
  return `max by (${INSTANCE}) (${series})`;
}

const FOLLOWING = ofPrimary('persistentkv_standby_following');
const STOPPED = `${ofPrimary('persistentkv_standby_stopped')} == 1`;

export const STANDBY: readonly Alert[] = [
  {
    name: 'StandbyLagging',
    severity: 'warning',
    expr: `${ofPrimary('persistentkv_standby_lag_seconds')} > ${threshold('standbyLagSeconds')} unless ${STOPPED}`,
    wait: 'medium',
    summary: `The standby ${SAY.instance} is ${SAY.duration} behind its source.`,
    description: 'A promotion now would lose the writes of that time. The Standby condition says what it is doing.',
  },
  {
    name: 'StandbyNotFollowing',
    severity: 'warning',
    expr: `${FOLLOWING} == 0 unless ${STOPPED}`,
    wait: 'long',
    summary: `The standby ${SAY.instance} has not followed its source for over ${setting('waits', 'long')}.`,
    description: 'It cannot reach the source, or is still copying it. The Standby condition says which.',
  },
  {
    name: 'StandbyStopped',
    severity: 'critical',
    expr: STOPPED,
    wait: 'short',
    summary: `The standby ${SAY.instance} has stopped following its source, and waits for you.`,
    description:
      'If the source has lost its data, this may be the last copy. Read the Standby condition before you change anything.',
  },
  {
    name: 'WritesStopped',
    severity: 'critical',
    // A former source that is now the standby takes no writes anyway.
    expr: `${ofPrimary('persistentkv_writes_stopped')} unless ${FOLLOWING}`,
    wait: 'medium',
    summary: `${SAY.instance} has refused writes for over ${setting('waits', 'medium')}, because of the annotation ${STOP_WRITES_ANNOTATION}.`,
    description: 'A move to its standby has not ended. Find out if the standby was promoted before you remove it.',
  },
];
