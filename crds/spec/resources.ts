import * as z from 'zod';
import { duration } from '../duration.ts';
import { FORK_PROTECTIONS } from '../enums.ts';
import { about, isAtMost, size } from '../fields.ts';
import type { Quantity } from '../quantity.ts';

// It has no type, because int-or-string would refuse `cpu: 0.5`, which pods accept.
const cpu = z
  .custom<Quantity>((value) => typeof value === 'string' || typeof value === 'number')
  .meta({
    description: 'Processors, such as 2, 0.5 or 500m.',
    'x-kubernetes-preserve-unknown-fields': true,
    pattern: '^([0-9]+([.][0-9]*)?|[.][0-9]+)m?$',
    minimum: 0,
    maxLength: 32,
    maxItems: 0,
    maxProperties: 0,
    not: { enum: [true, false, [], {}] },
  });

function amounts(minMemory: string): z.ZodType<Amounts, Amounts> {
  return z.object({
    cpu: cpu.optional(),
    memory: size('Memory for all processes of the container together.', minMemory).optional(),
    'ephemeral-storage': size("Space on the node's own disk, for logs and temporary files.", '1Mi').optional(),
  });
}

interface Amounts {
  cpu?: Quantity;
  memory?: Quantity;
  'ephemeral-storage'?: Quantity;
}

export const resources = z
  .object({
    requests: amounts('1Mi').optional().describe('What the scheduler reserves.'),
    limits: amounts('128Mi').optional().describe('What the container may use.'),
  })
  .meta(
    about(
      'Compute resources of the server container: the engine, its forks and the instance manager. The memory limit ' +
        'also sets memory.max and the limits of the buffers of clients and replicas. A change restarts the pod.',
      {
        rule:
          '!has(self.requests) || !has(self.requests.memory) || !has(self.limits) || !has(self.limits.memory) || ' +
          isAtMost('self.requests.memory', 'self.limits.memory'),
        fieldPath: '.requests.memory',
        message: 'must be at most limits.memory',
      },
    ),
  );

export const memory = z.object({
  max: size(
    "The engine's maxmemory. When absent, it is the most data that can survive a fork within the container's memory " +
      'limit: see forkProtection. With no limit there is no maximum.',
    '1Mi',
  ).optional(),
  evictionPolicy: z
    .enum([
      'noeviction',
      'allkeys-lru',
      'allkeys-lfu',
      'allkeys-random',
      'volatile-lru',
      'volatile-lfu',
      'volatile-random',
      'volatile-ttl',
    ])
    .default('noeviction')
    .describe('What happens at the maximum. noeviction refuses writes; the others delete keys.'),
  forkProtection: z
    .enum(FORK_PROTECTIONS)
    .optional()
    .describe(
      'How a snapshot, rewrite, backup or full sync is kept within the memory limit. Reserve, the default, keeps room ' +
        'for a second copy of the data, which so gets about 40% of the limit. Throttle gives the data 75% of the ' +
        'limit minus 128Mi, and slows or pauses writes while a fork is short of memory. A change restarts nothing.',
    ),
  throttleTimeout: duration(
    'With Throttle: how long writes may be paused for one fork, in total. The fork is then aborted, and tried again ' +
      'later. When absent, it is a minute for each Gi of the memory limit, and at least 30s.',
    '1s',
  ).optional(),
});

function amount(description: string): z.ZodOptional<z.ZodString> {
  return z.string().max(32).optional().describe(description);
}

export const memoryStatus = z
  .object({
    max: amount("The engine's maxmemory now. Absent if there is none."),
    forkProtection: z.enum(FORK_PROTECTIONS).optional().describe('The one in force. Absent with no memory limit.'),
    copyOnWritePercent: z
      .int32()
      .optional()
      .describe('The largest share of the data that one of the last 5 forks copied, rounded up to a multiple of 10.'),
    allowedMax: amount('The memory.max that fits the memory limit, as long as no fork copies more than that share.'),
  })
  .describe("The primary's memory, and what the measured copy-on-write would allow.");
export type MemoryStatus = z.infer<typeof memoryStatus>;
