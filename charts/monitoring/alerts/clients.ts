import { SAY, setting, threshold, type Alert } from '../alert.ts';
import { ofPod, POD } from '../series.ts';

const WAITED = `for over ${setting('waits', 'short')}`;

function refusing(reasons: string): string {
  return ofPod(`persistentkv_refusing{reason=~"${reasons}"}`);
}

/** Once it is full, the critical alert takes over. */
function filling(ratio: string, percent: string, full: string): string {
  return `100 * ${ofPod(ratio)} > ${threshold(percent)} unless on (${POD}) ${refusing(full)}`;
}

/** A failed save and an expired certificate have their alerts with those of durability and of certificates. */
export const CLIENTS: readonly Alert[] = [
  {
    name: 'MemoryFilling',
    severity: 'warning',
    expr: filling('persistentkv_memory_unevictable_ratio', 'memoryWarningPercent', 'MemoryFull'),
    wait: 'medium',
    summary: `Data that cannot be evicted takes ${SAY.percent} of the memory for data of ${SAY.pod}.`,
    description: 'Writes fail once it is full. Raise the memory, or delete keys.',
  },
  {
    name: 'MemoryFull',
    severity: 'critical',
    expr: refusing('MemoryFull'),
    wait: 'short',
    summary: `${SAY.pod} has refused writes ${WAITED}, because its memory is full.`,
    description: 'It has no key that it may evict. Reads and deletes still work. Raise the memory, or delete keys.',
  },
  {
    name: 'ConnectionsFilling',
    severity: 'warning',
    expr: filling('persistentkv_connections_used_ratio', 'connectionsWarningPercent', 'ConnectionsFull'),
    wait: 'medium',
    summary: `${SAY.pod} has ${SAY.percent} of its connections in use.`,
    description:
      'New clients are refused at maxclients. Find the client that opens so many, or raise config.maxclients.',
  },
  {
    name: 'ConnectionsFull',
    severity: 'critical',
    expr: refusing('ConnectionsFull'),
    wait: 'short',
    summary: `${SAY.pod} has refused new clients ${WAITED}, because it has reached maxclients.`,
    description: 'Open connections still work. Raise config.maxclients, which restarts nothing.',
  },
  {
    name: 'TooFewReplicas',
    severity: 'critical',
    expr: refusing('TooFewReplicas'),
    wait: 'short',
    summary: `${SAY.pod} has refused writes ${WAITED}, because too few replicas answer.`,
    description: 'Bring the replicas back, or lower replication.minReplicas. status.members says why each is missing.',
  },
  {
    name: 'ClientsPaused',
    severity: 'critical',
    expr: refusing('ClientsPaused|WritesPaused'),
    wait: 'short',
    summary: `${SAY.pod} has kept clients waiting ${WAITED}: CLIENT PAUSE is in effect.`,
    description: 'It ends with its timeout, or when the pod restarts. The status says whether reads still work.',
  },
  {
    name: 'WritesThrottled',
    severity: 'warning',
    expr: refusing('WritesThrottled'),
    wait: 'short',
    summary: `${SAY.pod} has slowed or paused writes ${WAITED}, because a fork is short of memory.`,
    description: 'It ends with the fork. Raise resources.limits.memory, or lower memory.max.',
  },
  {
    name: 'EngineBusy',
    severity: 'critical',
    expr: refusing('Busy'),
    wait: 'short',
    summary: `A script has kept the engine of ${SAY.pod} busy ${WAITED}.`,
    description: 'Every command fails with BUSY. SCRIPT KILL stops a script that has not written anything.',
  },
  {
    name: 'EngineNotAnswering',
    severity: 'critical',
    expr: refusing('NotAnswering'),
    wait: 'short',
    summary: `The engine of ${SAY.pod} has not answered ${WAITED}.`,
    description:
      'Its process is stopped, waits for the disk, or is in one very slow command. Check the node and the volume.',
  },
];
