import type { ConnectionOptions } from 'node:tls';
import { Redis } from 'ioredis';

type Address =
  | { readonly path: string; readonly password?: string }
  | {
      readonly host: string;
      readonly port: number;
      readonly username?: string;
      readonly password: string;
      readonly tls?: ConnectionOptions;
    };

/** A client that neither reconnects nor queues, so that each command is sent once or fails. It is not yet connected. */
export function plainClient(address: Address): Redis {
  const client = new Redis({
    ...address,
    protocol: 2,
    lazyConnect: true,
    retryStrategy: null,
    enableOfflineQueue: false,
    enableReadyCheck: false,
    disableClientInfo: true,
  });
  // Each failure also rejects the command that met it.
  client.on('error', () => {});
  return client;
}
