/** Takes a snapshot over the engine's Unix socket. The fork writes straight to it, so the volume may be full. */
import { connect } from 'node:net';
import type { EngineRelease } from '../../protocol/engine.ts';
import { KiB } from '../io/sizes.ts';

const BUFFER_BYTES = 64 * KiB;
const EOF_PREFIX = '$EOF:';

/** What to send before SYNC, so that the snapshot comes without the disk and in the engine's own format. */
export function commandsBeforeSync({ name, version }: EngineRelease): string[][] {
  // To a client that names no version, Valkey 9 sends the format of Valkey 8, and gives up at a hash field with a TTL.
  const choosesFormat = name === 'valkey' && Number.parseInt(version) >= 9;
  return [
    ['REPLCONF', 'capa', 'eof'],
    // Otherwise the engine would buffer every later write for this connection.
    ['REPLCONF', 'rdb-only', '1'],
    ...(choosesFormat ? [['REPLCONF', 'version', version]] : []),
  ];
}

export function encodeRequest(words: readonly string[]): string {
  return `*${words.length}\r\n${words.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`).join('')}`;
}

interface SnapshotRequest {
  readonly engine: EngineRelease;
  readonly socket: string;
  readonly user: string;
  readonly password: string;
  /** Gets the snapshot and then the mark that ends it, as `valkey-cli --rdb -` prints them. The buffer is used again. */
  readonly write?: (chunk: Buffer) => Promise<void>;
  readonly signal?: AbortSignal;
}

/** Answers the size of the snapshot. All of it passes through one buffer, so it leaves no garbage. */
export function streamSnapshot(request: SnapshotRequest): Promise<number> {
  const { promise, resolve, reject } = Promise.withResolvers<number>();
  const commands = [['AUTH', request.user, request.password], ...commandsBeforeSync(request.engine), ['SYNC']];
  const buffer = Buffer.alloc(BUFFER_BYTES);
  let sent: readonly string[] = [];
  let line = '';
  let mark: string | undefined;
  let tail = '';
  let bytes = 0;

  // One at a time: the engine refuses a SYNC while it has replies to send.
  function sendNext(): void {
    sent = commands.shift() ?? [];
    socket.write(encodeRequest(sent));
  }

  function onLine(text: string): void {
    if (text.startsWith(EOF_PREFIX)) mark = text.slice(EOF_PREFIX.length);
    // An image may hold both engines, and Redis needs no version.
    else if (text.startsWith('+') || sent[1] === 'version') sendNext();
    // Empty lines keep the connection alive until the engine forks.
    else if (text !== '') reject(new Error(`The engine answered "${text}".`));
  }

  function onRead(length: number): boolean {
    let at = 0;
    while (mark === undefined) {
      const end = buffer.subarray(0, length).indexOf('\n', at);
      line += buffer.toString('latin1', at, end === -1 ? length : end);
      if (end === -1) return true;
      onLine(line.trimEnd());
      line = '';
      at = end + 1;
    }
    const markBytes = mark.length;
    bytes += length - at;
    tail = (tail + buffer.toString('latin1', Math.max(at, length - markBytes), length)).slice(-markBytes);
    const goOn = (): unknown => (tail === mark ? resolve(bytes - markBytes) : socket.resume());
    if (request.write === undefined) goOn();
    else request.write(buffer.subarray(at, length)).then(goOn, reject);
    return request.write === undefined;
  }

  const socket = connect({ path: request.socket, signal: request.signal, onread: { buffer, callback: onRead } });
  socket.once('connect', sendNext).on('error', reject);
  socket.once('close', () => reject(new Error("The engine aborted the snapshot. See the pod's log.")));
  return promise.finally(() => socket.destroy());
}
