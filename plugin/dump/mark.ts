/**
 * `valkey-cli --rdb -` cannot take back the mark that ends a diskless transfer, so it follows the snapshot: in an
 * export, and in the dumps that people have made that way.
 */
const MARK_BYTES = 40;
/** The end of a snapshot: its last opcode, and a checksum. */
const END_BYTES = 9;
const END_OPCODE = 0xff;

interface Ending {
  bytes: number;
  /** Whether the stream ended as a snapshot does. */
  whole: boolean;
}

/** Passes a snapshot on without that mark, and fills in `ending`. */
export async function* withoutMark(chunks: AsyncIterable<Buffer>, ending: Ending): AsyncGenerator<Buffer> {
  let held = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const bytes = Buffer.concat([held, chunk]);
    const passed = Math.max(0, bytes.length - END_BYTES - MARK_BYTES);
    held = bytes.subarray(passed);
    ending.bytes += passed;
    if (passed > 0) yield bytes.subarray(0, passed);
  }
  const marked = held[0] === END_OPCODE && /^[0-9a-f]{40}$/.test(held.toString('latin1', END_BYTES));
  const rest = marked ? held.subarray(0, END_BYTES) : held;
  ending.bytes += rest.length;
  ending.whole = rest.at(-END_BYTES) === END_OPCODE;
  yield rest;
}
