/** Options of an ioredis client that connects when told to, and neither reconnects nor queues. */
export const ONE_CONNECTION = {
  protocol: 2,
  lazyConnect: true,
  disableClientInfo: true,
  enableOfflineQueue: false,
  enableReadyCheck: false,
  retryStrategy: null,
} as const;
