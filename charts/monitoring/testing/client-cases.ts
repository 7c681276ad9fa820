/** Scenes of a pod that turns clients away, or soon will. */
import type { Case, Series } from './scenes.ts';

const POD = { namespace: 'shop', persistentkv: 'orders', pod: 'orders-0' };

function refusing(reason: string, values: number | string = 1): Series {
  return { [`persistentkv_refusing{reason="${reason}"}`]: values };
}

/** It is quiet for a refusal that has only just begun, and for one that has another alert. */
function refusal(reason: string, other: string, summary: string): Case {
  return {
    labels: POD,
    firing: { [summary]: refusing(reason) },
    quiet: [refusing(reason, '_x120 1'), refusing(other)],
  };
}

function filling(ratio: string, full: string, summary: string): Case {
  return {
    labels: POD,
    firing: { [summary]: { [ratio]: 0.85 } },
    quiet: [{ [ratio]: 0.79 }, { [ratio]: '0.5x117 0.9 0.9 0.9' }, { [ratio]: 1, ...refusing(full) }],
  };
}

export const CLIENT_CASES: Readonly<Record<string, Case>> = {
  MemoryFilling: filling(
    'persistentkv_memory_unevictable_ratio',
    'MemoryFull',
    'Data that cannot be evicted takes 85% of the memory for data of shop/orders-0.',
  ),
  MemoryFull: refusal(
    'MemoryFull',
    'DiskFull',
    'shop/orders-0 has refused writes for over 1m, because its memory is full.',
  ),
  ConnectionsFilling: filling(
    'persistentkv_connections_used_ratio',
    'ConnectionsFull',
    'shop/orders-0 has 85% of its connections in use.',
  ),
  ConnectionsFull: refusal(
    'ConnectionsFull',
    'MemoryFull',
    'shop/orders-0 has refused new clients for over 1m, because it has reached maxclients.',
  ),
  TooFewReplicas: refusal(
    'TooFewReplicas',
    'DiskFull',
    'shop/orders-0 has refused writes for over 1m, because too few replicas answer.',
  ),
  ClientsPaused: {
    ...refusal(
      'WritesPaused',
      'Busy',
      'shop/orders-0 has kept clients waiting for over 1m: CLIENT PAUSE is in effect.',
    ),
    alsoFiring: [refusing('ClientsPaused')],
  },
  WritesThrottled: refusal(
    'WritesThrottled',
    'WritesPaused',
    'shop/orders-0 has slowed or paused writes for over 1m, because a fork is short of memory.',
  ),
  EngineBusy: refusal('Busy', 'NotAnswering', 'A script has kept the engine of shop/orders-0 busy for over 1m.'),
  EngineNotAnswering: refusal('NotAnswering', 'Busy', 'The engine of shop/orders-0 has not answered for over 1m.'),
};
