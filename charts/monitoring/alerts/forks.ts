import { SAY, threshold, type Alert } from '../alert.ts';
import { INSTANCE, objective, ofPod, ofResource, OURS } from '../series.ts';

const PERSISTS = ofPod('persistentkv_info{mode!="None"}');
const HEADROOM = ofPod('persistentkv_memory_headroom_bytes');
/** There, a fork that is short of memory slows writes, and has alerts of its own. */
const THROTTLES = `${ofPod('persistentkv_fork_throttle_enabled')} == 1`;
const USED = ofPod(`redis_memory_used_bytes{${OURS}}`);

/** The default needs the operator's word that there is no objective, or its outage would lower a generous one. */
const ALLOWED_PAUSE = `(${objective('forkPause')} or ${ofResource('persistentkv_instance_info')} * ${threshold('forkPauseSeconds')})`;

export const FORKS: readonly Alert[] = [
  {
    name: 'ForkPauseTooLong',
    severity: 'warning',
    expr: `${ofPod('persistentkv_fork_pause_longest_seconds')} > on (${INSTANCE}) group_left () ${ALLOWED_PAUSE}`,
    wait: 'short',
    summary: `A recent fork kept the clients of ${SAY.pod} waiting for ${SAY.duration}, which is over its objective.`,
    description:
      'The pause grows with the memory in use. Fork less often, store less data, or raise objectives.forkPause.',
  },
  {
    name: 'ForkMemoryAtRisk',
    severity: 'warning',
    expr: `${USED} - ${HEADROOM} > 0 and ${PERSISTS} unless ${THROTTLES}`,
    wait: 'medium',
    summary: `${SAY.pod} needs ${SAY.bytes} more memory to survive a fork during which every key changes.`,
    description: 'Heavy writes during a snapshot, rewrite or backup can get it OOM-killed. Raise the memory limit.',
  },
  {
    name: 'ForkMemoryNearLimit',
    severity: 'critical',
    expr: `100 * ${ofPod('persistentkv_fork_cow_peak_bytes')} / ${HEADROOM} > ${threshold('forkMemoryPercent')} unless ${THROTTLES}`,
    wait: 'short',
    summary: `A recent fork of ${SAY.pod} copied ${SAY.percent} of the memory that is now free under its limit.`,
    description: 'The next one may get it OOM-killed. Raise resources.limits.memory.',
  },
  {
    name: 'ForkAborted',
    severity: 'warning',
    expr: `${ofPod('increase(persistentkv_forks_aborted_total[15m])')} > 0`,
    summary: `${SAY.pod} has aborted a snapshot, rewrite, backup or full sync in the last 15 minutes.`,
    description: 'It was short of memory, or had paused writes for memory.throttleTimeout. The status says which.',
  },
  {
    name: 'OvercommitOff',
    severity: 'warning',
    expr: `${ofPod('persistentkv_kernel_overcommit_memory')} != 1 and ${PERSISTS}`,
    wait: 'long',
    summary: `The node of ${SAY.pod} has vm.overcommit_memory=${SAY.number}, so it may refuse a fork.`,
    description: 'Set it to 1 on the node, or set spec.kernel.overcommitMemory.',
  },
];
