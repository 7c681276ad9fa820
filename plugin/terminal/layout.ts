/** Tables, wrapped text and colour. */
import { stripVTControlCharacters } from 'node:util';

const CODES = { bold: 1, good: 32, bad: 31, doubt: 33 } as const;
export type Tone = keyof typeof CODES;

/** What the output goes to. */
export interface Screen {
  readonly columns: number;
  readonly colour: boolean;
}

export function screenOf(stream: NodeJS.WriteStream): Screen {
  if (!stream.isTTY) return { columns: Infinity, colour: false };
  return { columns: Math.max(stream.columns || 80, 40), colour: stream.hasColors() };
}

export function paint({ colour }: Screen, tone: Tone, text: string): string {
  return colour ? `\u001B[${CODES[tone]}m${text}\u001B[0m` : text;
}

function widthOf(text: string): number {
  return stripVTControlCharacters(text).length;
}

function pad(text: string, width: number): string {
  return text + ' '.repeat(Math.max(0, width - widthOf(text)));
}

/** Columns as kubectl sets them. */
export function table(rows: readonly (readonly string[])[]): string {
  const widths = (rows[0] ?? []).map((_, column) => Math.max(...rows.map((row) => widthOf(row[column] ?? ''))));
  const lines = rows.map((row) => row.map((cell, column) => pad(cell, widths[column] ?? 0)).join('   '));
  return lines.map((line) => line.trimEnd()).join('\n');
}

export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(' ')) {
    const last = lines.at(-1);
    if (last !== undefined && widthOf(last) + 1 + widthOf(word) <= width) lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(word);
  }
  return lines;
}

/** Labels, each with its text beside it. */
export function fields({ columns }: Screen, rows: readonly (readonly [string, string])[]): string {
  const indent = Math.max(...rows.map(([label]) => widthOf(label))) + 2;
  const lines = rows.flatMap(([label, text]) =>
    wrap(text, columns - indent).map((line, index) => pad(index === 0 ? label : '', indent) + line),
  );
  return lines.join('\n');
}
