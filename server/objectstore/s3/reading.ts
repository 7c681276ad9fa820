import type { OnReadOpts, Socket } from 'node:net';
import { KiB } from '../../io/sizes.ts';

const READ_SIZE = 512 * KiB;

/**
 * For the sockets of an HTTP agent. Node otherwise allocates 64 KiB for each read and leaves it to the collector, which
 * is half of a download's work. The HTTP parser copies what it keeps before it returns, so one buffer serves them all.
 */
export function sharedReadBuffer(): OnReadOpts {
  const buffer = Buffer.allocUnsafeSlow(READ_SIZE);
  return {
    buffer,
    callback(this: Socket, length: number): boolean {
      this.emit('data', buffer.subarray(0, length));
      // A slow reader pauses the socket itself, as usual.
      return true;
    },
  };
}
