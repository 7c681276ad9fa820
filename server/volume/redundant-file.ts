import { constants } from 'node:fs';
import { open } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import { readText, replaceFile } from '../io/files.ts';
import { KiB } from '../io/sizes.ts';

const BLOCK = 16 * KiB;

interface Copy {
  readonly path: string;
  /** Absent if the file is. */
  size?: number;
  isValid: boolean;
}

function checksumOf(line: string): string {
  return crc32(line).toString(16).padStart(8, '0');
}

/**
 * One line of text in two files, each followed by its checksum and by padding.
 *
 * The copies are overwritten in place, one after the other. That needs no free space, so the manager can take notes
 * on a full volume, and a power cut or a bad sector damages one copy at most.
 */
export class RedundantFile {
  readonly #copies: readonly Copy[];

  constructor(path: string) {
    this.#copies = [path, `${path}.copy`].map((each) => ({ path: each, isValid: false }));
  }

  async read(): Promise<{ readonly line: string } | 'absent' | 'damaged'> {
    let found: string | undefined;
    for (const copy of this.#copies) {
      const content = await readText(copy.path);
      const [line = '', checksum] = content?.split('\n', 2) ?? [];
      copy.size = content === undefined ? undefined : Buffer.byteLength(content);
      // A second copy that differs missed the last write, so it counts as damaged.
      copy.isValid = checksum === checksumOf(line) && (found ?? line) === line;
      if (copy.isValid) found = line;
    }
    if (found !== undefined) return { line: found };
    return this.#copies.every((copy) => copy.size === undefined) ? 'absent' : 'damaged';
  }

  async write(line: string): Promise<void> {
    const text = `${line}\n${checksumOf(line)}\n`;
    const needed = Buffer.byteLength(text);
    // A damaged copy is written first, so that there is always a valid one.
    for (const copy of this.#copies.toSorted((a, b) => Number(a.isValid) - Number(b.isValid))) {
      const fits = copy.size !== undefined && needed <= copy.size;
      const content = Buffer.alloc(fits ? (copy.size ?? 0) : (Math.ceil(needed / BLOCK) + 1) * BLOCK, ' ');
      content.write(text);
      copy.isValid = false;
      await (fits ? overwrite(copy.path, content) : replaceFile(copy.path, content));
      copy.size = content.length;
      copy.isValid = true;
    }
  }
}

async function overwrite(path: string, content: Buffer): Promise<void> {
  await using handle = await open(path, constants.O_WRONLY | constants.O_CREAT);
  await handle.writeFile(content);
  await handle.sync();
}
