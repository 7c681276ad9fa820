import { RdbOutput } from './output.ts';
import { OPCODE } from './records.ts';

/** A place in a replication stream, as the engine names it. */
export interface StreamPosition {
  readonly streamId: string;
  readonly offset: number;
  /** The one that the stream selected last. The commands that follow name none. */
  readonly database: number;
}

/** Every supported engine reads this format. */
const HEADER = 'REDIS0010';
const NO_CHECKSUM = Buffer.alloc(8);

/** An RDB with no keys. An engine that starts from it as a replica asks its primary for what follows the position. */
export function emptyRdbAt({ streamId, offset, database }: StreamPosition): Buffer {
  const pages: Buffer[] = [];
  const output = new RdbOutput((page) => pages.push(page));
  output.bytes(Buffer.from(HEADER));
  const fields = { 'repl-id': streamId, 'repl-offset': offset, 'repl-stream-db': database };
  for (const [name, value] of Object.entries(fields)) {
    output.byte(OPCODE.field);
    output.string(Buffer.from(name));
    output.string(Buffer.from(String(value)));
  }
  output.byte(OPCODE.end);
  output.bytes(NO_CHECKSUM);
  output.flush();
  return Buffer.concat(pages);
}
