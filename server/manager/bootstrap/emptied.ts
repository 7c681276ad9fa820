/** Whether copying a server again would replace the copy with what is left after a loss. */
import type { StreamPosition } from './cut-over.ts';
import type { ServerState } from './origin.ts';

interface Copy extends StreamPosition {
  readonly keys: number;
}

type Server = Pick<ServerState, 'streamId' | 'offset' | 'earlier' | 'keys'>;

/** Whatever such a server lacks, its clients have deleted. */
function hasWholeHistory({ streamId, offset, earlier }: Server, copy: Copy): boolean {
  if (streamId === copy.streamId) return offset >= copy.offset;
  return earlier.streamId === copy.streamId && earlier.end > copy.offset;
}

/**
 * A server that restarts from its AOF has a new stream too, so only the number of keys tells the two apart. Zero would
 * not do as the limit: its clients write again at once.
 */
export function looksEmptied(server: Server, copy: Copy): boolean {
  return server.keys < copy.keys / 2 && !hasWholeHistory(server, copy);
}
