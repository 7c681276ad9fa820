import { SAY, threshold, type Alert } from '../alert.ts';
import { ofPod, secondsUntilFull } from '../series.ts';

const PERCENT_USED = `100 * ${ofPod('persistentkv_volume_used_bytes')} / ${ofPod('persistentkv_volume_size_bytes')}`;
const HORIZON = threshold('diskFullWithinSeconds');

export const DISK: readonly Alert[] = [
  {
    name: 'DiskFilling',
    severity: 'warning',
    expr: `${PERCENT_USED} > ${threshold('diskWarningPercent')}`,
    wait: 'medium',
    summary: `The volume of ${SAY.pod} is ${SAY.percent} full.`,
    description: 'Raise spec.storage.size while a rewrite still fits. It restarts nothing.',
  },
  {
    name: 'DiskAlmostFull',
    severity: 'critical',
    expr: `${PERCENT_USED} > ${threshold('diskCriticalPercent')}`,
    wait: 'short',
    summary: `The volume of ${SAY.pod} is ${SAY.percent} full.`,
    description: 'Writes are refused once it is full. Raise spec.storage.size now.',
  },
  {
    name: 'DiskWillFill',
    severity: 'warning',
    // The short window rules out a bulk load that has ended, and the floor an AOF on its way to the next rewrite.
    expr:
      `${secondsUntilFull('1h')} < ${HORIZON} and ${secondsUntilFull('10m')} < ${HORIZON}` +
      ` and ${PERCENT_USED} > ${threshold('diskTrendAbovePercent')}`,
    wait: 'long',
    summary: `At this rate the volume of ${SAY.pod} is full in ${SAY.duration}.`,
    description: 'Raise spec.storage.size, or find what is writing more than usual.',
  },
  {
    name: 'RewriteWillNotFit',
    severity: 'warning',
    expr: `${ofPod('persistentkv_next_rewrite_bytes')} and ${ofPod('persistentkv_next_rewrite_fits')} == 0`,
    wait: 'short',
    summary: `The next rewrite of ${SAY.pod} needs ${SAY.bytes}, and the volume has no room for it.`,
    description: 'Rewrites are paused, so the AOF grows until the volume is full. Raise spec.storage.size.',
  },
];
