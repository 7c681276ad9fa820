/** The list of an AOF's files. What this accepts, the engine accepts too. */
import { pieces, type ByteSource } from '../../io/byte-source.ts';
import { KiB } from '../../io/sizes.ts';

export interface ManifestEntry {
  readonly name: string;
  readonly seq: number;
}

export interface Manifest {
  readonly base?: ManifestEntry;
  /** Files that a finished rewrite replaced. The engine loads none of them. */
  readonly history: readonly ManifestEntry[];
  /** In the order of replay. */
  readonly increments: readonly ManifestEntry[];
}

export type ManifestReading =
  | { readonly kind: 'valid'; readonly manifest: Manifest }
  /** `hasUnknownType` means that the line is well formed, and so may be a later engine's. */
  | { readonly kind: 'invalid'; readonly offset: number; readonly problem: string; readonly hasUnknownType?: true };

/** Room for some 20,000 files, where the engine keeps a handful. */
const MAX_SIZE = 1024 * KiB;
const MAX_LINE = 1024;

export async function readManifest(source: ByteSource): Promise<ManifestReading> {
  if (source.size > MAX_SIZE) return { kind: 'invalid', offset: MAX_SIZE, problem: 'is too large to be a manifest' };
  let text = '';
  for await (const piece of pieces(source, 0, source.size)) text += piece.toString('latin1');
  return parseManifest(text);
}

/** `text` has one character for each byte. */
export function parseManifest(text: string): ManifestReading {
  let base: ManifestEntry | undefined;
  const history: ManifestEntry[] = [];
  const increments: ManifestEntry[] = [];
  for (const { 0: line, index: offset } of text.matchAll(/[^\n]*\n|[^\n]+/g)) {
    if (line.startsWith('#') && line.length <= MAX_LINE) continue;
    const parsed = parseLine(line);
    if (parsed === undefined) return { kind: 'invalid', offset, problem: 'has a line that cannot be read' };
    const { type, ...entry } = parsed;
    if (type === 'h') {
      history.push(entry);
    } else if (type === 'b') {
      if (base !== undefined) return { kind: 'invalid', offset, problem: 'lists a second base' };
      base = entry;
    } else if (type !== 'i') {
      return { kind: 'invalid', offset, problem: 'lists a file of an unknown type', hasUnknownType: true };
    } else {
      const previous = increments.at(-1)?.seq ?? 0;
      if (entry.seq <= previous) return { kind: 'invalid', offset, problem: 'lists increments out of order' };
      increments.push(entry);
    }
  }
  if (base === undefined && increments.length === 0) return { kind: 'invalid', offset: 0, problem: 'lists no files' };
  return { kind: 'valid', manifest: { base, history, increments } };
}

export function formatManifest({ base, history, increments }: Manifest): Buffer {
  const lines = [
    ...(base === undefined ? [] : [formatLine(base, 'b')]),
    ...history.map((entry) => formatLine(entry, 'h')),
    ...increments.map((entry) => formatLine(entry, 'i')),
  ];
  return Buffer.from(lines.join(''));
}

function formatLine({ name, seq }: ManifestEntry, type: string): string {
  const word = /^[\w.-]+$/.test(name) ? name : `"${[...Buffer.from(name)].map(escapeByte).join('')}"`;
  return `file ${word} seq ${seq} type ${type}\n`;
}

function escapeByte(byte: number): string {
  const character = String.fromCharCode(byte);
  return /[\w. -]/.test(character) ? character : `\\x${byte.toString(16).padStart(2, '0')}`;
}

function parseLine(line: string): (ManifestEntry & { readonly type: string }) | undefined {
  if (!line.endsWith('\n') || line.length > MAX_LINE || line.includes('\0')) return undefined;
  const words = splitWords(line);
  if (words === undefined || words.length % 2 !== 0) return undefined;
  // Newer engines add pairs of their own, which older ones skip.
  const fields = new Map<string, string>();
  for (let index = 0; index < words.length; index += 2) {
    fields.set(words[index]?.toLowerCase() ?? '', words[index + 1] ?? '');
  }
  const name = Buffer.from(fields.get('file') ?? '', 'latin1').toString();
  const seq = fields.get('seq') ?? '';
  const type = fields.get('type') ?? '';
  if (!isFileName(name) || !/^[1-9]\d{0,14}$/.test(seq) || !/^[a-z]$/.test(type)) return undefined;
  return { name, seq: Number(seq), type };
}

function isFileName(name: string): boolean {
  return !/^\.{0,2}$|[/\\]/.test(name) && !name.includes('\0') && Buffer.byteLength(name) <= 255;
}

const WORD = /[ \t\r]*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^ \t\r\n"']+))(?=[ \t\r\n])/gy;
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t', b: '\b', a: '\u0007' };

function splitWords(line: string): string[] | undefined {
  const words: string[] = [];
  let end = 0;
  for (const [whole, doubleQuoted, singleQuoted, bare] of line.matchAll(WORD)) {
    words.push(bare ?? singleQuoted?.replaceAll("\\'", "'") ?? unescapeWord(doubleQuoted ?? ''));
    end += whole.length;
  }
  return /^[ \t\r]*\n$/.test(line.slice(end)) ? words : undefined;
}

function unescapeWord(word: string): string {
  return word.replaceAll(/\\(x[0-9a-fA-F]{2}|.)/g, (_, code: string) =>
    code.length > 1 ? String.fromCharCode(Number.parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code),
  );
}

/** The files that hold the data, in the order in which the engine loads them. */
export function liveFilesOf({ base, increments }: Manifest): ManifestEntry[] {
  return [...(base === undefined ? [] : [base]), ...increments];
}
