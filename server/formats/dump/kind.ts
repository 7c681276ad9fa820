/** What a user's file is, as its first bytes tell. Its name is never asked. */
import { isZstd } from '../../io/streams/zstd.ts';
import { parseRdbHeader, unknownSignatureOf } from '../rdb/header.ts';

/** One block of a tar, and the longest annotation of an AOF. */
export const HEAD_BYTES = 1024;

/** `snapshot` is an RDB, or an AOF that begins with one. */
export type Kind = 'snapshot' | 'commands' | 'manifest' | 'tar' | 'gzip' | 'zstd' | 'other';

export function kindOf(start: Buffer): Kind {
  const head = start.toString('latin1', 0, HEAD_BYTES);
  if (head.startsWith('\x1F\x8B')) return 'gzip';
  if (isZstd(start)) return 'zstd';
  // A tar begins with a file's name, which may be anything. A value in a dump has no octal checksum before it.
  if (head.startsWith('ustar', 257) && /^[0-7 ]{6,7}[\0 ]{1,2}$/.test(head.slice(148, 156))) return 'tar';
  if (parseRdbHeader(head.slice(0, 9)) !== undefined) return 'snapshot';
  // It may be newer than this code, so the engine has the last word.
  if (unknownSignatureOf(start) !== undefined) return 'snapshot';
  if (/^(?:#TS:\d|(?:#.*\r?\n)*\*\d+\r\n)/.test(head)) return 'commands';
  return /^(?:#.*\n)*file .+ seq /.test(head) ? 'manifest' : 'other';
}

function unpackWith(command: string): string {
  return `Unpack it with ${command}. Only gzip, zstd and tar are read.`;
}

const AS_BINARY = 'Copy the original again, as a binary file.';

/** What a file may be instead, and the way on from there. */
const LOOK_ALIKES: readonly (readonly [start: RegExp, what: string])[] = [
  [/^$/, 'is empty. Check the command that wrote it.'],
  [/^(age-encryption\.org|-----BEGIN AGE)/, 'is encrypted with age. Decrypt it with age -d.'],
  [/^-----BEGIN PGP MESSAGE/, 'is encrypted with PGP. Decrypt it with gpg -d.'],
  [/^Salted__/, 'is encrypted with OpenSSL. Decrypt it with openssl enc -d.'],
  [/^PK/, `is a zip archive. ${unpackWith('unzip')}`],
  [/^7z\xBC\xAF/, `is a 7-Zip archive. ${unpackWith('7z x')}`],
  [/^\xFD7zXZ/, `is compressed with xz. ${unpackWith('xz -d')}`],
  [/^BZh\d/, `is compressed with bzip2. ${unpackWith('bzip2 -d')}`],
  [/^\cD"M\cX/, `is compressed with lz4. ${unpackWith('lz4 -d')}`],
  [/^(UkVESVMw|VkFMS0VZ|H4sI)/, 'is encoded as base64. Decode it with base64 -d.'],
  [/^version https:\/\/git-lfs/, 'is a Git LFS pointer. Get the file itself with git lfs pull.'],
  [/^\s*<(\?xml|!doctype|html)/i, 'is a web page or an XML document, perhaps an error. Download the file again.'],
  [/^(\xFF\xFE|\xFE\xFF|\xEF\xBB\xBF)/, `was saved as text, as PowerShell's > does. ${AS_BINARY}`],
  [/^\*\d+(\n|\r\r\n)/, `is an AOF whose line endings were converted. ${AS_BINARY}`],
  [
    /^(SELECT|SET|H?MSET|HSET|[LR]PUSH|[SZX]ADD) /i,
    'holds commands as plain text, so it is not an AOF. Pipe it into kubectl pkv cli.',
  ],
  [/^\s*[[{]/, 'looks like JSON, and is neither an RDB nor an AOF. Make a dump with redis-cli --rdb.'],
];

/** Continues a sentence that begins with the name of a file which holds no data. */
export function describeOther(start: Buffer): string {
  if (kindOf(start) === 'manifest') {
    return "is an AOF's manifest. Name the folder that holds it, or a tar of that folder.";
  }
  if (kindOf(start) === 'tar') return 'is a tar inside a folder or another tar. Unpack the outer one, and name it.';
  const head = start.toString('latin1', 0, HEAD_BYTES);
  return (
    LOOK_ALIKES.find(([pattern]) => pattern.test(head))?.[1] ??
    'is neither an RDB nor an AOF. Name one of those, a folder such as appendonlydir, or a tar of either.'
  );
}
