import { createReadStream } from 'node:fs';
import { MIB } from '../../crds/quantity.ts';
import { messageOf } from '../../server/io/errors.ts';

const MAX_FILE_BYTES = MIB;

/** Bytes, one to a character, since a password need not be UTF-8. */
export type Bytes = string;

export function textOf(bytes: Bytes): string {
  return Buffer.from(bytes, 'latin1').toString();
}

/** PowerShell's `>` writes UTF-16. */
function withoutMark(content: Buffer): Buffer {
  const mark = content.toString('hex', 0, 3);
  if (mark === 'efbbbf') return content.subarray(3);
  if (!/^(fffe|feff)/.test(mark)) return content;
  return Buffer.from(new TextDecoder(mark.startsWith('fffe') ? 'utf-16le' : 'utf-16be').decode(content));
}

/** `-` is standard input. */
export async function readSmallFile(path: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    const input: AsyncIterable<Buffer> = path === '-' ? process.stdin : createReadStream(path);
    for await (const chunk of input) {
      chunks.push(chunk);
      length += chunk.length;
      if (length > MAX_FILE_BYTES) throw new Error('it is larger than 1 MiB. Check that it is the right file');
    }
  } catch (error) {
    throw new Error(`Cannot read ${path}: ${messageOf(error)}.`, { cause: error });
  }
  return withoutMark(Buffer.concat(chunks));
}

export interface Line {
  readonly text: Bytes;
  readonly where: string;
}

/** Without blank lines and comments. */
export async function readLines(path: string): Promise<Line[]> {
  const content = await readSmallFile(path);
  if (content.includes(0)) throw new Error(`${path} is not a text file. For a dump, use kubectl pkv import.`);
  return content
    .toString('latin1')
    .split(/\r\n|\n|\r/)
    .map((line, index) => ({
      text: line.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, ''),
      where: `${path} line ${index + 1}`,
    }))
    .filter(({ text }) => text !== '' && !text.startsWith('#'));
}
