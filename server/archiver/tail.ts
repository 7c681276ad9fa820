/** Finds the next piece of the AOF that can be shipped: whole commands and whole transactions. */
import { join } from 'node:path';
import { scanCommands, type CommandHead, type ScanOutcome } from '../formats/aof/commands.ts';
import { FileSource, pieces, type ByteSource } from '../io/byte-source.ts';
import { unlessMissing } from '../io/files.ts';
import { MiB } from '../io/sizes.ts';
import { timeOfStamp } from '../repository/archive/stamps.ts';
import { heldDirOf, incrementNameOf, type Layout } from '../volume/layout.ts';

/** A backlog goes in pieces of about this size. A larger command or transaction is one piece. */
const PIECE_BYTES = 16 * MiB;

interface Flush {
  /** Of the command, or of the transaction that holds it. */
  readonly offset: number;
  /** Absent if the piece has no stamp before it. */
  readonly at: number | undefined;
  readonly command: string;
}

export interface Piece {
  readonly to: number;
  readonly outcome: ScanOutcome;
  /** The time of its last `#TS:` line. */
  readonly stamp: number | undefined;
  /** The same, of those that tell the time. */
  readonly reached: number | undefined;
  readonly flush: Flush | undefined;
}

/** The manager moves a replaced increment from the first place to the second, so one that is in neither is gone. */
export async function openIncrement(layout: Layout, seq: number): Promise<FileSource | undefined> {
  const name = incrementNameOf(seq);
  const live = await unlessMissing(FileSource.open(join(layout.aofDir, name)));
  return live ?? unlessMissing(FileSource.open(join(heldDirOf(layout), name)));
}

export async function nextPiece(
  source: ByteSource,
  from: number,
  limit: number,
  tellsTime: (offset: number, at: number) => boolean = () => true,
): Promise<Piece> {
  const stamps: { offset: number; at: number }[] = [];
  const flushes: Flush[] = [];
  let transaction: number | undefined;
  const stopAtCommand = ({ name, offset }: CommandHead): boolean => {
    if (transaction === undefined && offset - from >= PIECE_BYTES) return true;
    if (name === 'MULTI') transaction = offset;
    else if (name === 'EXEC') transaction = undefined;
    else if (name === 'FLUSHALL' || name === 'FLUSHDB') {
      flushes.push({ offset: transaction ?? offset, at: stamps.at(-1)?.at, command: name });
    }
    return false;
  };
  const stopAtAnnotation = (text: string, offset: number): boolean => {
    const at = timeOfStamp(text);
    if (at !== undefined) stamps.push({ offset, at });
    return false;
  };
  const { end, outcome } = await scanCommands(source, { from, to: limit, stopAtCommand, stopAtAnnotation });
  const isShipped = ({ offset }: { offset: number }): boolean => offset < end;
  const reached = stamps.findLast((stamp) => isShipped(stamp) && tellsTime(stamp.offset, stamp.at))?.at;
  return { to: end, outcome, reached, stamp: stamps.findLast(isShipped)?.at, flush: flushes.findLast(isShipped) };
}

/** Copies, because a stream reads ahead and the source reuses its memory. */
export async function* bytesOf(source: ByteSource, from: number, to: number): AsyncGenerator<Buffer> {
  for await (const piece of pieces(source, from, to)) yield Buffer.from(piece);
}
