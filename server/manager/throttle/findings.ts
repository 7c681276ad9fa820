/** What users are told of the throttle. No message holds a figure that changes, so status holds still. */
import type { Finding } from '../../../protocol/manager.ts';
import type { AbortCause } from './pacer.ts';

const MORE_ROOM = 'raise resources.limits.memory, or lower memory.max';

export function writesThrottled(isForReplica: boolean, timeoutMs: number): Finding {
  const message =
    `Writes are slowed or paused, because a fork${isForReplica ? ' on a replica' : ''} is short of memory. Reads ` +
    `still work. It ends with the fork, which is aborted once writes have waited for ${timeoutMs / 1000} s in total. ` +
    `If this happens often, ${MORE_ROOM}.`;
  return { reason: 'WritesThrottled', message };
}

const CAUSES: Readonly<Record<AbortCause, string>> = {
  memory: `the memory limit was nearly reached before writes could be paused. To avoid that, ${MORE_ROOM}.`,
  timeout:
    'writes had been paused for memory.throttleTimeout. Look for a slow disk, or a backup, export or replica that ' +
    'reads slowly. Or raise that timeout, or resources.limits.memory.',
};

export function forkAborted(cause: AbortCause): Finding {
  return {
    reason: 'ForkAborted',
    message: `A snapshot, rewrite, backup or full sync was aborted, because ${CAUSES[cause]}`,
  };
}

export function throttleUnavailable(hasLimit: boolean): Finding {
  const message = hasLimit
    ? "memory.forkProtection is Throttle, but the pod cannot read its cgroup's memory figures, as in some sandboxed " +
      'runtimes. Reserve stays in force. Remove the field, or use another runtime.'
    : 'memory.forkProtection has no effect without a memory limit. Set resources.limits.memory.';
  return { reason: 'ThrottleUnavailable', message };
}
