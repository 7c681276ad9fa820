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

export function formatNumbered(magic: RdbFormat['magic'], version: number): RdbFormat {
  return { magic, version, header: magic + String(version).padStart(HEADER_SIZE - magic.length, '0') };
}

export function parseRdbHeader(header: string): RdbFormat | undefined {
  if (/^REDIS\d{4}$/.test(header)) return { magic: 'REDIS', version: Number(header.slice(5)), header };
  if (/^VALKEY\d{3}$/.test(header)) return { magic: 'VALKEY', version: Number(header.slice(6)), header };
  if (header.startsWith('VCS')) return { magic: 'VCS', version: 0, header: 'VCS' };
  return undefined;
}
