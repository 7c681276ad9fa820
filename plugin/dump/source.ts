/** A local file on its way into an instance. The instance checks it in full; this only tells what it is. */
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { messageOf } from '../../operator/kube/api-error.ts';
import type { DataFormat } from '../../protocol/transfer.ts';
import { withoutMark } from './mark.ts';

const HEAD_BYTES = 512;

/** What a file may be instead, and the way on from there. */
const LOOK_ALIKES: readonly (readonly [RegExp, string])[] = [
  [/^$/, 'is empty.'],
  [/^\(\xB5\/\xFD/, 'is compressed with zstd. Pipe it in: zstd -dc FILE | kubectl pkv import INSTANCE - --yes'],
  [/^(age-encryption\.org|-----BEGIN AGE)/, 'is encrypted with age. Decrypt it first.'],
  [/^file \S+ seq /, "is an AOF's manifest. Join the files that it lists, in its order, into one FILE.aof."],
  [/^PK|^.{257}ustar/s, 'is an archive. Unpack it, and name the dump.rdb in it.'],
  [
    /^(\xFF\xFE|\xFE\xFF|\xEF\xBB\xBF)/,
    "was saved as text, as PowerShell's > does, and is beyond repair. Copy it again.",
  ],
];

export interface Dump {
  readonly format: DataFormat;
  /** Of the content, where that is known beforehand. */
  readonly bytes: number | undefined;
  readonly chunks: AsyncIterable<Buffer>;
  /** How much of the file has been read, from 0 to 1. */
  share(): number | undefined;
}

/** The first bytes as Latin-1, and the stream with them still in it. */
async function peek(stream: AsyncIterable<Buffer>): Promise<[string, AsyncIterable<Buffer>]> {
  const rest = stream[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const next = await rest.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* whole(): AsyncGenerator<Buffer> {
    yield head;
    yield* { [Symbol.asyncIterator]: () => rest };
  }
  return [head.toString('latin1', 0, HEAD_BYTES), whole()];
}

async function* gunzip(chunks: AsyncIterable<Buffer>, label: string): AsyncGenerator<Buffer> {
  try {
    yield* pipeline(Readable.from(chunks), createGunzip(), () => {});
  } catch (error) {
    throw new Error(`${label} does not decompress: ${messageOf(error)}. Copy it again.`, { cause: error });
  }
}

function formatOf(head: string, label: string): DataFormat {
  // An AOF may begin with a snapshot, and then only its name tells.
  if (/^(REDIS\d{4}|VALKEY\d{3})/.test(head)) return /\.aof(\.gz)?$/i.test(label) ? 'aof' : 'rdb';
  if (/^(\*\d+\r\n|#TS:)/.test(head)) return 'aof';
  const what = LOOK_ALIKES.find(([pattern]) => pattern.test(head))?.[1] ?? 'is neither an RDB nor an AOF.';
  throw new Error(`${label} ${what}`);
}

async function sizeOf(path: string): Promise<number | undefined> {
  const file = await stat(path).catch((error: unknown) => {
    throw new Error(`Cannot read ${path}: ${messageOf(error)}`);
  });
  if (file.isDirectory()) throw new Error(`${path} is a folder. Name a dump.rdb, or a single AOF file.`);
  return file.isFile() ? file.size : undefined;
}

/** `-` is standard input. */
export async function openDump(path: string): Promise<Dump> {
  const label = path === '-' ? 'Standard input' : path;
  const stored = path === '-' ? undefined : await sizeOf(path);
  const file = path === '-' ? undefined : createReadStream(path, { highWaterMark: 2 ** 18 });
  const [magic, raw] = await peek(file ?? process.stdin);
  const zipped = magic.startsWith('\x1F\x8B');
  const [head, content] = zipped ? await peek(gunzip(raw, label)) : [magic, raw];
  const format = formatOf(head, label);
  return {
    format,
    bytes: zipped ? undefined : stored,
    chunks: format === 'rdb' ? withoutMark(content, { bytes: 0, whole: false }) : content,
    share: () => (file && stored ? file.bytesRead / stored : undefined),
  };
}
