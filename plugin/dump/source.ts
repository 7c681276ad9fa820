/** A local file on its way into an instance. The instance checks it in full; this only tells what it is. */
import { createReadStream, createWriteStream, mkdtempSync, rmSync } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, sep } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { messageOf } from '../../operator/kube/api-error.ts';
import type { DataFormat } from '../../protocol/transfer.ts';
import type { Conversion } from '../../server/formats/convert/conversion.ts';
import { findDump, requireData, type Files, type FoundDump } from '../../server/formats/dump/find.ts';
import { HEAD_BYTES, kindOf } from '../../server/formats/dump/kind.ts';
import { unpack } from '../../server/formats/dump/unpack.ts';
import { Failure } from '../../server/io/failure.ts';
import { explained, type Chunks } from '../../server/io/streams/chunks.ts';
import { Reader } from '../../server/io/streams/reader.ts';
import { withoutMark } from './mark.ts';

export interface Dump {
  /** Of a pipe that begins with a snapshot, this is a guess. The instance sees whether commands follow. */
  readonly format: DataFormat;
  /** Of the content, where that is known beforehand. */
  readonly bytes: number | undefined;
  readonly chunks: AsyncIterable<Buffer>;
  /** How much of the content has been read, from 0 to 1. */
  share(): number | undefined;
  readonly conversion?: Pick<Conversion, 'note' | 'detailedNote' | 'facts'>;
}

function readFile(path: string): Chunks {
  return explained(
    createReadStream(path, { highWaterMark: 2 ** 18 }),
    (error) => new Failure('Unreadable', `Cannot read ${path}: ${messageOf(error)}`),
  );
}

async function isFile(path: string): Promise<boolean> {
  return (await stat(path).catch(() => undefined))?.isFile() === true;
}

async function list(path: string): Promise<string[]> {
  const files: string[] = [];
  for (const entry of await readdir(path, { withFileTypes: true }).catch(() => [])) {
    const { name } = entry;
    if (await isFile(join(path, name))) files.push(name);
    else if (entry.isDirectory()) files.push(...(await list(join(path, name))).map((below) => `${name}/${below}`));
  }
  return files;
}

const DISK: Files = { locate: (path) => path, isFile, read: readFile, list };

/** A pass before the upload finds the size and a broken wrapping, and tells an RDB from an AOF that begins with one. */
export async function measured(found: FoundDump): Promise<Dump> {
  const ending = { bytes: 0, whole: false };
  let last = Buffer.alloc(0);
  for await (const chunk of withoutMark(found.read(), ending)) {
    last = Buffer.concat([last, chunk.subarray(-2)]).subarray(-2);
  }
  const isSnapshot = found.hasSnapshot && (ending.whole || last.toString('latin1') !== '\r\n');
  const sent = { bytes: 0, whole: false };
  return {
    format: isSnapshot ? 'rdb' : 'aof',
    bytes: ending.bytes,
    chunks: withoutMark(found.read(), sent),
    share: () => sent.bytes / ending.bytes,
  };
}

async function findFile(files: Files, path: string): Promise<FoundDump> {
  const found = await findDump(files, path);
  if (found === undefined) throw new Error(`Cannot read ${path}: there is no such file, and no folder with files.`);
  return found;
}

/** In a temporary folder, so that it can be read more than once. */
async function keptCopyOf(pipe: Chunks, label: string, signal?: AbortSignal): Promise<FoundDump> {
  const folder = mkdtempSync(join(tmpdir(), 'pkv-import-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  const copy = join(folder, 'input');
  await pipeline(pipe, createWriteStream(copy, { mode: 0o600 }), { signal });
  return findFile({ ...DISK, locate: () => label }, copy);
}

async function openPipe(pipe: Chunks, label: string): Promise<Dump> {
  const reader = new Reader(unpack(pipe, label));
  const head = await reader.peek(HEAD_BYTES);
  // Its manifest may come last.
  if (kindOf(head) === 'tar') return measured(await keptCopyOf(reader.take(), label));
  const format = requireData(head, label) === 'snapshot' ? 'rdb' : 'aof';
  const chunks = withoutMark(reader.take(), { bytes: 0, whole: false });
  return { format, bytes: undefined, chunks, share: () => undefined };
}

/** Undefined for a file or a folder. */
async function pipeAt(path: string): Promise<{ pipe: Chunks; label: string } | undefined> {
  if (path === '-') return { pipe: process.stdin, label: 'Standard input' };
  const found = await stat(path).catch(() => undefined);
  // Such as the shell's <(...), which can be read only once.
  return found && !found.isFile() && !found.isDirectory() ? { pipe: readFile(path), label: path } : undefined;
}

function findOnDisk(path: string): Promise<FoundDump> {
  return findFile(DISK, path.replaceAll(sep, '/').replace(/(?<=.)\/+$/, ''));
}

/** `-` is standard input. */
export async function openDump(path: string): Promise<Dump> {
  const piped = await pipeAt(path);
  return piped ? openPipe(piped.pipe, piped.label) : measured(await findOnDisk(path));
}

/** One that can be read again, also if it comes from a pipe. */
export async function findLastingDump(path: string, signal: AbortSignal): Promise<FoundDump> {
  const piped = await pipeAt(path);
  return piped ? keptCopyOf(piped.pipe, piped.label, signal) : findOnDisk(path);
}
