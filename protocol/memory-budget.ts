/** How the server container's memory limit is shared out. */
import type { ForkProtection } from '../crds/enums.ts';
import { MIB } from '../crds/quantity.ts';

/** In bytes. The parts add up to the limit. */
export type MemoryBudget = {
  /** The manager, the engine before it holds a key, and one helper: a scanner, a trial engine or the engine's cli. */
  readonly processes: number;
  /** The default maxmemory. The engine counts the replication backlog and its clients' buffers in it. */
  readonly data: number;
  /**
   * If every page is written during a snapshot, rewrite, backup or full sync, the data is in memory twice. With
   * Throttle this part is smaller, and writes slow down when the memory runs short.
   */
  readonly fork: number;
  /** What clients may buffer even when the data has filled its part. */
  readonly clients: number;
  /** The same for replicas, which all share one buffer. */
  readonly replicas: number;
  /** What no setting bounds: the AOF buffer, fragmentation, page tables and the kernel's socket buffers. */
  readonly reserve: number;
};

export const PROCESS_MEMORY: number = 64 * MIB;
/** Of what the processes leave. To lower it would make full instances evict keys or refuse writes. */
export const DATA_SHARE = 0.42;
const REPLICA_SHARE = 0.06;
/** With Throttle, the data gets this share of what `THROTTLE_MEMORY` leaves. */
export const THROTTLE_SHARE = 0.75;
/** The processes, and as much again: pages are copied just as fast under a small limit as under a large one. */
export const THROTTLE_MEMORY: number = 2 * PROCESS_MEMORY;

/** Small beside the data, so that an instance that is 90% full still has room for it. */
function clientMemoryFor(maxMemory: number): number {
  return Math.max(4 * MIB, Math.floor(maxMemory / 16));
}

function reserveBudget(limit: number): MemoryBudget {
  const usable = limit - PROCESS_MEMORY;
  const data = Math.max(1, Math.floor((usable * DATA_SHARE) / MIB)) * MIB;
  const clients = clientMemoryFor(data);
  const replicas = Math.max(MIB, Math.floor(usable * REPLICA_SHARE));
  const reserve = Math.max(0, usable - 2 * data - clients - replicas);
  return { processes: PROCESS_MEMORY, data, fork: data, clients, replicas, reserve };
}

export function memoryBudget(limit: number, protection: ForkProtection = 'Reserve'): MemoryBudget {
  const budget = reserveBudget(limit);
  if (protection === 'Reserve') return budget;
  const data = Math.max(budget.data, Math.floor(((limit - THROTTLE_MEMORY) * THROTTLE_SHARE) / MIB) * MIB);
  const clients = clientMemoryFor(data);
  return { ...budget, data, clients, fork: budget.fork - (data - budget.data) - (clients - budget.clients) };
}

/** What an engine holds now, in bytes. */
export interface MemoryUse {
  /** All that counts towards maxmemory, except for clients' buffers. */
  readonly data: number;
  /** The most that a running fork can copy. Absent while none runs. */
  readonly forked?: number;
  /** What that fork has copied so far. Given only for a full sync, which may borrow from the rest. */
  readonly copied?: number;
  /** The AOF buffer and fragmentation. */
  readonly unbounded: number;
  readonly connections: number;
  /** Whether it has evicted keys in the last minute. */
  readonly isEvicting?: boolean;
}

/** In bytes. An absent one is left to the engine. */
export interface BufferLimits {
  /** For all clients together: replies, messages, commands not yet run, and open transactions. */
  readonly clients?: number;
  /** For what waits to be sent to one client. The engine checks only this one in the middle of a command. */
  readonly reply: number;
  readonly subscriber?: number;
  readonly replicas?: number;
  /** For a backlog that may take the place of data. A member's grows beyond this, into `backlogRoom`. */
  readonly backlog?: number;
  /** For one string, which SETRANGE or SETBIT can make from a few bytes. */
  readonly value?: number;
}

/** Of the room below maxmemory. The rest is for the writes until the next look, and for what the engine miscounts. */
const CLIENTS_SHARE_OF_ROOM = 0.75;
/** Of maxmemory. Above it, an instance counts as full. */
const FULL = 0.95;
/** A busy connection's fixed buffers. */
const CONNECTION_MEMORY = 32 * 1024;
/** Twice the largest value that the engine takes. */
const REPLY_WITHOUT_LIMIT = 1024 * MIB;

/** Rounds down by at most a sixteenth, so that a limit does not change with every write. */
function coarse(bytes: number): number {
  if (bytes < 16) return 0;
  const step = 2 ** (Math.floor(Math.log2(bytes)) - 4);
  return Math.floor(bytes / step) * step;
}

/** Clients' buffers count towards maxmemory, so any more than the room below it would evict keys or refuse writes. */
function harmlessLimit(maxMemory: number, ceiling: number, { data, connections }: MemoryUse): number {
  const forConnections = Math.min(Math.floor((connections * CONNECTION_MEMORY) / MIB) * MIB, ceiling / 4);
  const least = clientMemoryFor(maxMemory) + Math.floor(forConnections);
  return Math.max(least, coarse((maxMemory - data) * CLIENTS_SHARE_OF_ROOM));
}

/**
 * A full instance has no room to keep, and its clients must go on working: each holds a buffer as large as the last
 * value that it sent. In a cache their buffers take the place of keys. Otherwise they borrow from the fork.
 */
function clientLimits(maxMemory: number, ceiling: number, use: MemoryUse, mostWhenFull = Infinity): BufferLimits {
  const harmless = harmlessLimit(maxMemory, ceiling, use);
  const isFull = use.isEvicting === true || (use.data >= FULL * maxMemory && use.forked === undefined);
  const clients = isFull ? Math.max(harmless, Math.floor(Math.min(maxMemory / 4, mostWhenFull))) : harmless;
  return { clients, reply: clients, subscriber: harmless };
}

/**
 * A full sync fails unless the writes made meanwhile fit the buffer, so replicas get all that nothing else can claim.
 * They may borrow half of what a fork has yet to copy. The other half covers its copies until the loan is called in.
 */
function replicaLimit(budget: MemoryBudget, maxMemory: number, use: MemoryUse, mostCopied = Infinity): number {
  const { forked = use.data, copied = use.forked ?? 0 } = use;
  const copy = Math.min(Math.max(copied, (forked + copied) / 2), mostCopied);
  const overdraft = Math.max(0, use.unbounded - budget.reserve);
  const unclaimed = budget.data + budget.fork - Math.max(maxMemory, use.data) - copy - overdraft;
  return budget.replicas + coarse(unclaimed);
}

/** Of maxmemory. Below the share at which the status warns that memory is filling. */
const BACKLOG_FILLS_UP_TO = 0.75;
const BACKLOG_SHARE = 0.25;
/** What the engine lets one replica fall behind by default. */
const BACKLOG_WITHOUT_LIMIT = 256 * MIB;

/**
 * The largest replication backlog that takes nothing from the data. The engine counts it towards maxmemory, so it gets
 * only room that the data is far from needing. `data` is without the backlog, and a `maxMemory` of zero means none.
 */
export function backlogRoom(maxMemory: number, data: number): number {
  if (maxMemory === 0) return coarse(Math.max(BACKLOG_WITHOUT_LIMIT, BACKLOG_SHARE * data));
  return coarse(Math.min(BACKLOG_SHARE * maxMemory, BACKLOG_FILLS_UP_TO * maxMemory - data));
}

/** `maxMemory` is the engine's, so zero means that there is none. */
export function bufferLimits(
  limit: number | undefined,
  maxMemory: number,
  use: MemoryUse,
  protection: ForkProtection = 'Reserve',
): BufferLimits {
  if (limit === undefined && maxMemory === 0) return { reply: REPLY_WITHOUT_LIMIT };
  if (limit === undefined) return clientLimits(maxMemory, Infinity, use);
  const budget = memoryBudget(limit, protection);
  const value = Math.max(maxMemory, budget.data);
  // The engine raises a replica's limit to the size of the backlog.
  const backlog = Math.floor(budget.data / 16);
  if (protection === 'Reserve') {
    return { ...clientLimits(maxMemory, value, use), replicas: replicaLimit(budget, maxMemory, use), backlog, value };
  }
  // The throttle goes by the memory that is really free, so clients and replicas may each keep half of the fork's part.
  const half = budget.fork / 2;
  return {
    ...clientLimits(maxMemory, value, use, budget.clients + half),
    replicas: replicaLimit(budget, maxMemory, use, half),
    backlog,
    // A full instance still takes one more write.
    value: Math.min(value, budget.fork + Math.max(0, budget.data - maxMemory)),
  };
}
