/** Checks a plain stream as it goes by: an RDB, commands, or the one and then the other. */
import { scanCommands, type CommandHead } from '../../formats/aof/commands.ts';
import { readRdbFormat, readUnknownSignature, type RdbFormat } from '../../formats/rdb/header.ts';
import { drain, type Chunks } from '../../io/streams/chunks.ts';
import { Reader } from '../../io/streams/reader.ts';
import type { TaskContext } from '../../io/task.ts';
import type { Count } from '../backups/manifest.ts';
import { checkPiped } from './piped-checker.ts';

interface RdbFacts extends Count {
  readonly header: string;
  /** Whether it has a CRC, which was then found right. */
  readonly checksum: boolean;
  readonly bytes: number;
  readonly databaseOffsets: readonly number[];
}

export interface Inspection {
  readonly kind: 'valid';
  readonly rdb?: RdbFacts;
  /** The length of the data, without a transfer's end mark. */
  readonly bytes: number;
}

export type Verdict =
  | Inspection
  | { readonly kind: 'unknownFormat'; readonly format: RdbFormat }
  /** Neither we nor the engine know its header. */
  | { readonly kind: 'unknownSignature'; readonly signature: string }
  /** `problem` continues a sentence about the data. */
  | { readonly kind: 'damaged'; readonly part: 'rdb' | 'listpack' | 'commands'; readonly problem: string };

/** `redis-cli --rdb -` cannot take the mark that ends a diskless transfer off its output again. */
const TRANSFER_MARK = /^[0-9a-f]{40}$/;

export async function inspect(
  chunks: Chunks,
  context: TaskContext,
  onCommand?: (command: CommandHead) => void,
): Promise<Verdict> {
  await using reader = new Reader(chunks);
  const format = await readRdbFormat(reader);
  let rdb: RdbFacts | undefined;
  const header = format?.header ?? (await readUnknownSignature(reader));
  if (header !== undefined) {
    const check = await checkPiped(reader, context);
    if (check.kind === 'unknownFormat') {
      return format ? { kind: 'unknownFormat', format } : { kind: 'unknownSignature', signature: header };
    }
    if (check.kind === 'refused') {
      return {
        kind: 'damaged',
        part: check.atListpack ? 'listpack' : 'rdb',
        problem: `fails ${context.engine.name}-check-rdb at byte ${check.offset}`,
      };
    }
    rdb = factsOf(header, check.end, check.output);
    if (TRANSFER_MARK.test((await reader.peek(41)).toString('latin1', 0, 41))) {
      return { kind: 'valid', rdb, bytes: rdb.bytes };
    }
  }

  const watch = (command: CommandHead): boolean => {
    onCommand?.(command);
    return false;
  };
  // Without a hook, the scanner need not decode any command's name.
  const stopAtCommand = onCommand && watch;
  const { outcome, end, offset } = await scanCommands(reader, { from: reader.position, stopAtCommand });
  if (outcome === 'malformed') {
    return { kind: 'damaged', part: 'commands', problem: `holds no valid command at byte ${offset}` };
  }
  await drain(reader.take());
  if (end === reader.position) return { kind: 'valid', rdb, bytes: end };
  return {
    kind: 'damaged',
    part: 'commands',
    problem: `ends inside the command or transaction that starts at byte ${end}`,
  };
}

function factsOf(header: string, bytes: number, output: string): RdbFacts {
  const count = (what: string): number => Number(new RegExp(`^\\[info\\] (\\d+) ${what}$`, 'm').exec(output)?.[1]);
  const [keys, keysWithTtl] = [count('keys read'), count('expires')];
  if (Number.isNaN(keys + keysWithTtl)) throw new Error("The engine's checker did not say how many keys it read");
  return {
    header,
    checksum: /^\[offset \d+\] Checksum OK/m.test(output),
    bytes,
    keys,
    keysWithTtl,
    databaseOffsets: Array.from(output.matchAll(/^\[offset (\d+)\] Selecting DB ID/gm), ([, offset]) => Number(offset)),
  };
}
