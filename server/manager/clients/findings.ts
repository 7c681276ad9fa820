/** What users are told when clients are turned away. No message holds a figure that changes, so status holds still. */
import type { Finding } from '../../../protocol/manager.ts';
import { WARN_ABOVE_PERCENT } from './capacity.ts';

const MORE_CONNECTIONS =
  'Raise config.maxclients, which restarts nothing. Then find the client that opens so many, with CLIENT LIST.';

function memoryAdvice(policy: string, hasOwnMax: boolean): string {
  const raise = hasOwnMax ? 'Raise memory.max' : 'Raise resources.limits.memory';
  if (policy === 'noeviction') return `${raise}, or delete keys. For a cache, set memory.evictionPolicy.`;
  return policy.startsWith('volatile-')
    ? `${policy} evicts only keys that have a TTL. ${raise}, delete keys, or give more keys a TTL.`
    : `Eviction cannot free enough. ${raise}, or write smaller values.`;
}

export function memoryFull(policy: string, hasOwnMax: boolean): Finding {
  const message = `Memory is full, so writes fail with OOM. Reads and deletes still work. ${memoryAdvice(policy, hasOwnMax)}`;
  return { reason: 'MemoryFull', message };
}

export function memoryFilling(policy: string, hasOwnMax: boolean): Finding {
  const fact = `Data that cannot be evicted has passed ${WARN_ABOVE_PERCENT}% of the memory for data`;
  const message = `${fact}, and writes fail once that is full. ${memoryAdvice(policy, hasOwnMax)}`;
  return { reason: 'MemoryFilling', message };
}

export const CONNECTIONS_FULL: Finding = {
  reason: 'ConnectionsFull',
  message: `Every connection that maxclients allows is in use, so new clients are refused. ${MORE_CONNECTIONS}`,
};

export function connectionsFilling(limit: number): Finding {
  const fact = `Clients have taken over ${WARN_ABOVE_PERCENT}% of the ${limit} connections that maxclients allows`;
  return { reason: 'ConnectionsFilling', message: `${fact}. ${MORE_CONNECTIONS}` };
}

export function tooFewReplicas(minReplicas: number): Finding {
  const cause =
    minReplicas > 0
      ? `fewer replicas answer than replication.minReplicas (${minReplicas}) or the primary's lease requires`
      : "fewer replicas answer than the primary's lease requires";
  const orLower = minReplicas > 0 ? ', or lower minReplicas' : '';
  const advice = `Bring the replicas back${orLower}. The Replicated condition says why they are missing.`;
  return { reason: 'TooFewReplicas', message: `Writes fail with NOREPLICAS, because ${cause}. ${advice}` };
}

/** For when the disk guard names no cause, as in a change of mode. */
export const SAVE_FAILED: Finding = {
  reason: 'SnapshotFailed',
  message: "Writes are refused until the engine can save its data again. Fix the cause, which is in the pod's log.",
};

export const WRITES_PAUSED: Finding = {
  reason: 'WritesPaused',
  message:
    'Writes wait, because of CLIENT PAUSE WRITE. Reads still work. The pause ends with its timeout, with CLIENT ' +
    'UNPAUSE from whoever sent it, or when the pod restarts.',
};

export function certificateExpired(notAfter: string): Finding {
  const message =
    `The certificate expired at ${notAfter}, so clients and replicas cannot open new connections. Open ones still ` +
    'work, so restart nothing. Put a new certificate in the Secret of spec.tls.';
  return { reason: 'CertificateExpired', message };
}
