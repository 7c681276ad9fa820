/**
 * Reads the framing of an AOF: commands, transactions and annotations. Values are stepped over by their length, so
 * none is held in memory and none can pass for a command.
 *
 * It is stricter than the engine, which does not look at the two bytes after a value and so serves a value whose end
 * was overwritten.
 */
import type { ByteSource } from '../../io/byte-source.ts';

export interface CommandHead {
  /** In upper case. Damage can put any bytes here. */
  readonly name: string;
  /** With the name. */
  readonly argumentCount: number;
  readonly offset: number;
}

interface ScanOptions {
  /** A command boundary outside any transaction. */
  readonly from?: number;
  readonly to?: number;
  /** Sees each command once its name is read. True stops the scan before that command. */
  readonly stopAtCommand?: (command: CommandHead) => boolean;
  /** Sees each annotation, such as `TS:1700000000`. True stops the scan before it. */
  readonly stopAtAnnotation?: (text: string, offset: number) => boolean;
  /** Sees each database that SELECT, MOVE, SWAPDB or COPY names. */
  readonly onSelect?: (database: number) => void;
}

/** `short` means that the bytes are well formed as far as they go, but end inside a command or transaction. */
export type ScanOutcome = 'complete' | 'short' | 'malformed' | 'stopped';

export interface Scan {
  readonly outcome: ScanOutcome;
  /** The end of the last whole command or transaction: the longest prefix that an engine can load. */
  readonly end: number;
  /** The commands before `end`, with MULTI, EXEC and SELECT. */
  readonly commands: number;
  /** Where reading stopped. It is never before `end`. */
  readonly offset: number;
  /** Set when a value that starts at `offset` claims to run past the end: the size that would hold it. */
  readonly claimedSize?: number;
}

const CR = 0x0d;
const LF = 0x0a;
const HASH = 0x23;
const DOLLAR = 0x24;
const STAR = 0x2a;
const ZERO = 0x30;

/** The engine's own limit on an annotation, and so the longest thing that must be seen in one piece. */
const MAX_LINE = 1024;
const MAX_NAME = 128;
/** More would not be exact in a number. */
const MAX_DIGITS = 15;

const MULTI = Buffer.from('MULTI');
const EXEC = Buffer.from('EXEC');
const DB = Buffer.from('DB');
/** The arguments that are databases, with the command's name as 0. For COPY, it is the one after the option DB. */
const DATABASE_ARGUMENTS: readonly { readonly name: Buffer; readonly at: readonly number[] | 'option' }[] = [
  { name: Buffer.from('SELECT'), at: [1] },
  { name: Buffer.from('MOVE'), at: [2] },
  { name: Buffer.from('SWAPDB'), at: [1, 2] },
  { name: Buffer.from('COPY'), at: 'option' },
];
const FIRST_COPY_OPTION = 3;
const CASE_BIT = 0x20;

/** `more` leaves the cursor at the start of the part that did not fit in the bytes at hand. */
type Step = 'next' | 'more' | Exclude<ScanOutcome, 'complete'>;

export async function scanCommands(source: ByteSource, options: ScanOptions = {}): Promise<Scan> {
  const { from = 0, to = source.size } = options;
  const scanner = new Scanner(from, to, options);
  while (scanner.position < to) {
    const start = scanner.position;
    const step = scanner.read((await source.view(start, MAX_LINE)).subarray(0, to - start));
    if (step !== 'more') return scanner.result(step);
    if (scanner.position === start) return scanner.result('short');
  }
  return scanner.result(scanner.isAtBoundary() ? 'complete' : 'short');
}

class Scanner {
  /** The offset in the source of the bytes at hand, and between reads that of the next byte wanted. */
  position: number;
  readonly #limit: number;
  readonly #options: ScanOptions;
  #cursor = 0;
  /** The number on the line last read. */
  #number = 0;

  #end: number;
  #commands = 0;
  #uncommitted = 0;
  #inTransaction = false;

  #commandOffset = 0;
  #argumentCount = 0;
  #argumentsLeft = 0;
  #afterValue = false;
  #databasesAt: readonly number[] | 'option' | undefined;
  #followsDbOption = false;
  #claimedSize: number | undefined;

  constructor(from: number, to: number, options: ScanOptions) {
    this.position = from;
    this.#end = from;
    this.#limit = to;
    this.#options = options;
  }

  isAtBoundary(): boolean {
    return this.position === this.#end;
  }

  result(outcome: ScanOutcome): Scan {
    const offset = outcome === 'stopped' ? this.#commandOffset : this.position;
    return { outcome, end: this.#end, commands: this.#commands, offset, claimedSize: this.#claimedSize };
  }

  read(bytes: Buffer): Exclude<Step, 'next'> {
    this.#cursor = 0;
    let step: Step = 'next';
    while (step === 'next') {
      if (this.#cursor >= bytes.length) step = 'more';
      else if (this.#argumentsLeft === 0) step = this.#beginCommand(bytes);
      else if (this.#afterValue) step = this.#endArgument(bytes);
      else step = this.#beginArgument(bytes);
    }
    this.position += this.#cursor;
    return step;
  }

  #beginCommand(bytes: Buffer): Step {
    this.#commandOffset = this.position + this.#cursor;
    if (bytes[this.#cursor] === HASH) return this.#readAnnotation(bytes);
    const start = this.#cursor;
    const step = this.#readNumber(bytes, STAR);
    if (step !== 'next') return step;
    if (this.#number === 0) return this.#rewind(start, 'malformed');
    this.#argumentCount = this.#number;
    this.#argumentsLeft = this.#number;
    return 'next';
  }

  #beginArgument(bytes: Buffer): Step {
    const start = this.#cursor;
    const step = this.#readNumber(bytes, DOLLAR);
    if (step !== 'next') return step;
    const length = this.#number;
    if (this.#argumentsLeft === this.#argumentCount) {
      const verdict = this.#readName(bytes, length);
      if (verdict !== 'next') return this.#rewind(start, verdict);
      if (this.#options.onSelect !== undefined) this.#noteCommand(bytes, length);
    } else if (this.#databasesAt !== undefined && length <= MAX_DIGITS) {
      if (this.#cursor + length > bytes.length) return this.#rewind(start, 'more');
      this.#noteDatabase(bytes, length, this.#databasesAt);
    }
    this.#afterValue = true;
    if (length + 2 <= bytes.length - this.#cursor) {
      this.#cursor += length;
      return this.#endArgument(bytes);
    }
    const valueEnd = this.position + this.#cursor + length;
    if (valueEnd + 2 > this.#limit) {
      this.#claimedSize = valueEnd + 2;
      return 'short';
    }
    this.position = valueEnd;
    return this.#rewind(0, 'more');
  }

  #noteCommand(bytes: Buffer, length: number): void {
    this.#databasesAt = DATABASE_ARGUMENTS.find(({ name }) => this.#isAt(bytes, length, name))?.at;
    this.#followsDbOption = false;
  }

  #noteDatabase(bytes: Buffer, length: number, at: readonly number[] | 'option'): void {
    const index = this.#argumentCount - this.#argumentsLeft;
    if (at === 'option' ? this.#followsDbOption : at.includes(index)) {
      this.#options.onSelect?.(Number(bytes.toString('latin1', this.#cursor, this.#cursor + length)));
    }
    this.#followsDbOption = index >= FIRST_COPY_OPTION && this.#isAt(bytes, length, DB);
  }

  #endArgument(bytes: Buffer): Step {
    if (this.#cursor + 2 > bytes.length) return 'more';
    if (bytes[this.#cursor] !== CR || bytes[this.#cursor + 1] !== LF) return 'malformed';
    this.#cursor += 2;
    this.#afterValue = false;
    if (--this.#argumentsLeft > 0) return 'next';
    this.#uncommitted++;
    if (this.#inTransaction) return 'next';
    this.#commands += this.#uncommitted;
    this.#uncommitted = 0;
    this.#end = this.position + this.#cursor;
    return 'next';
  }

  #readName(bytes: Buffer, length: number): Step {
    if (length === 0 || length > MAX_NAME) return 'malformed';
    if (this.#cursor + length > bytes.length) return 'more';
    const { stopAtCommand } = this.#options;
    if (stopAtCommand !== undefined) {
      const name = bytes.toString('latin1', this.#cursor, this.#cursor + length).toUpperCase();
      if (stopAtCommand({ name, argumentCount: this.#argumentCount, offset: this.#commandOffset })) return 'stopped';
    }
    if (this.#argumentCount > 1) return 'next';
    if (this.#isAt(bytes, length, MULTI)) {
      if (this.#inTransaction) return 'malformed';
      this.#inTransaction = true;
    } else if (this.#isAt(bytes, length, EXEC)) {
      this.#inTransaction = false;
    }
    return 'next';
  }

  #isAt(bytes: Buffer, length: number, word: Buffer): boolean {
    if (length !== word.length) return false;
    for (let index = 0; index < length; index++) {
      if (((bytes[this.#cursor + index] ?? 0) & ~CASE_BIT) !== word[index]) return false;
    }
    return true;
  }

  /** Reads a line such as `$12`. */
  #readNumber(bytes: Buffer, marker: number): Step {
    if (bytes[this.#cursor] !== marker) return 'malformed';
    const first = this.#cursor + 1;
    let at = first;
    let number = 0;
    for (; at < bytes.length; at++) {
      const digit = (bytes[at] ?? 0) - ZERO;
      if (digit < 0 || digit > 9) break;
      if (at - first === MAX_DIGITS) return 'malformed';
      number = number * 10 + digit;
    }
    if (at === bytes.length) return 'more';
    if (at === first || bytes[at] !== CR) return 'malformed';
    if (at + 1 === bytes.length) return 'more';
    if (bytes[at + 1] !== LF) return 'malformed';
    this.#number = number;
    this.#cursor = at + 2;
    return 'next';
  }

  #readAnnotation(bytes: Buffer): Step {
    const line = bytes.subarray(this.#cursor, this.#cursor + MAX_LINE - 1);
    const length = line.indexOf(LF) + 1;
    if (length === 0) return line.length < MAX_LINE - 1 ? 'more' : 'malformed';
    // NULs that start inside an annotation may cover commands, up to the next line's end.
    if (line.subarray(0, length).includes(0)) return 'malformed';
    if (this.#options.stopAtAnnotation?.(line.toString('latin1', 1, length).trimEnd(), this.#commandOffset)) {
      return 'stopped';
    }
    this.#cursor += length;
    if (!this.#inTransaction) this.#end = this.position + this.#cursor;
    return 'next';
  }

  #rewind(cursor: number, step: Step): Step {
    this.#cursor = cursor;
    return step;
  }
}
