/**
 * Finds where commands and transactions end in a stream that is passed on as it arrives, and takes out the annotations
 * of an AOF, which an engine refuses from its primary. Unlike `scanCommands`, it never waits for more bytes.
 */
import { Failure } from '../io/failure.ts';

/** The end of a whole command or transaction, in bytes from the start of the stream. */
export interface Boundary {
  readonly input: number;
  /** The same, without annotations. */
  readonly output: number;
  /** The one that is selected there. */
  readonly database: number;
}

const [LF, CR, HASH, DOLLAR, STAR, ZERO] = [0x0a, 0x0d, 0x23, 0x24, 0x2a, 0x30];
/** MULTI, EXEC, SELECT and its argument are no longer than this. */
const MAX_WORD = 10;

export class Framer {
  /** The last one. */
  boundary: Boundary;
  #state: 'command' | 'count' | 'argument' | 'length' | 'value' | 'annotation' = 'command';
  #input = 0;
  #dropped = 0;
  #number = 0;
  #count = 0;
  #index = 0;
  /** Bytes of the value, and of its line's end, that are still to come. */
  #left = 0;
  /** The value, if it may be one of the words that matter. */
  #word: string | undefined;
  #name = '';
  #inTransaction = false;
  #database: number;
  readonly #databases: number;

  /** `databases` is how many the engine has. It would apply the commands for any other to the wrong one. */
  constructor(database: number, databases: number) {
    this.#database = database;
    this.#databases = databases;
    this.boundary = { input: 0, output: 0, database };
  }

  /** Answers the chunk without its annotations. */
  read(chunk: Buffer): Buffer {
    const kept: Buffer[] = [];
    let keptFrom = 0;
    for (let at = 0; at < chunk.length;) {
      if (this.#state === 'value') {
        at = this.#readValue(chunk, at);
      } else if (this.#state === 'annotation' || (this.#state === 'command' && chunk[at] === HASH)) {
        kept.push(chunk.subarray(keptFrom, at));
        at = keptFrom = this.#skipAnnotation(chunk, at);
      } else {
        this.#readHeader(chunk[at++] ?? 0);
      }
      if (this.#state === 'command' && !this.#inTransaction) this.#noteBoundary(this.#input + at);
    }
    this.#input += chunk.length;
    return kept.length === 0 ? chunk : Buffer.concat([...kept, chunk.subarray(keptFrom)]);
  }

  #noteBoundary(input: number): void {
    this.boundary = { input, output: input - this.#dropped, database: this.#database };
  }

  #skipAnnotation(chunk: Buffer, from: number): number {
    const end = chunk.indexOf(LF, from) + 1;
    this.#state = end > 0 ? 'command' : 'annotation';
    const to = end || chunk.length;
    this.#dropped += to - from;
    return to;
  }

  #readHeader(byte: number): void {
    if (this.#state === 'command' || this.#state === 'argument') {
      if (byte !== (this.#state === 'command' ? STAR : DOLLAR)) throw malformed();
      this.#state = this.#state === 'command' ? 'count' : 'length';
      this.#number = 0;
    } else if (byte >= ZERO && byte <= ZERO + 9) {
      this.#number = this.#number * 10 + byte - ZERO;
    } else if (byte === LF && this.#state === 'count') {
      if (this.#number === 0) throw malformed();
      [this.#count, this.#index, this.#state] = [this.#number, 0, 'argument'];
    } else if (byte === LF) {
      this.#word = this.#count <= 2 && this.#number <= MAX_WORD ? '' : undefined;
      this.#left = this.#number + 2;
      this.#state = 'value';
    } else if (byte !== CR) {
      throw malformed();
    }
  }

  #readValue(chunk: Buffer, from: number): number {
    const to = Math.min(chunk.length, from + this.#left);
    this.#left -= to - from;
    if (this.#word !== undefined) this.#word += chunk.toString('latin1', from, to);
    if (this.#left > 0) return to;
    const word = this.#word?.slice(0, -2).toUpperCase() ?? '';
    if (this.#index === 0) this.#name = word;
    else if (this.#name === 'SELECT') this.#select(Number(word));
    if (this.#name === 'MULTI' || this.#name === 'EXEC') this.#inTransaction = this.#name === 'MULTI';
    this.#state = ++this.#index < this.#count ? 'argument' : 'command';
    return to;
  }

  #select(database: number): void {
    if (database >= this.#databases) throw tooFewDatabases(database);
    this.#database = database;
  }
}

export function tooFewDatabases(database: number): Failure {
  const message = `The source uses database ${database}. Set config.databases to ${database + 1} or more.`;
  return new Failure('TooFewDatabases', message);
}

function malformed(): Failure {
  return new Failure('StreamMalformed', "The source's stream holds bytes that are no command.");
}
