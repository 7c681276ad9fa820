import type { ByteSource } from '../../io/byte-source.ts';

export interface RdbFormat {
  /** `VCS` is Valkey's compressed container, which hides the version of the RDB inside it. */
  readonly magic: 'REDIS' | 'VALKEY' | 'VCS';
  readonly version: number;
  /** As it stands in the file, such as `REDIS0011`. */
  readonly header: string;
}

const HEADER_SIZE = 9;

/** Undefined if the source does not start like an RDB. */
export async function readRdbFormat(source: ByteSource): Promise<RdbFormat | undefined> {
  return parseRdbHeader((await source.view(0, HEADER_SIZE)).toString('latin1', 0, HEADER_SIZE));
}

/** Enough to tell a signature from a line of text. */
const SIGNATURE_BYTES = 24;

/** The start of a binary file that names its format in capitals, as each RDB so far has, if we do not know that name. */
export function unknownSignatureOf(start: Buffer): string | undefined {
  const head = start.toString('latin1', 0, SIGNATURE_BYTES);
  // With a known name, a header that does not parse is damaged.
  if (/^(REDIS|VALKEY|VCS)/.test(head)) return undefined;
  return /^([A-Z]{3}[A-Z\d]*)[^\t\n\r -~]/.exec(head)?.[1];
}

export async function readUnknownSignature(source: ByteSource): Promise<string | undefined> {
  return unknownSignatureOf(await source.view(0, SIGNATURE_BYTES));
}

export function formatNumbered(magic: RdbFormat['magic'], version: number): RdbFormat {
  return { magic, version, header: magic + String(version).padStart(HEADER_SIZE - magic.length, '0') };
}

export function parseRdbHeader(header: string): RdbFormat | undefined {
  if (/^REDIS\d{4}$/.test(header)) return { magic: 'REDIS', version: Number(header.slice(5)), header };
  if (/^VALKEY\d{3}$/.test(header)) return { magic: 'VALKEY', version: Number(header.slice(6)), header };
  if (header.startsWith('VCS')) return { magic: 'VCS', version: 0, header: 'VCS' };
  return undefined;
}
