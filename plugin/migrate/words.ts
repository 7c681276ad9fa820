import type { Bytes, Line } from './text-file.ts';

/** As in the engine, a quote may open within a word, and must close at its end. */
const WORD = /([^ \t"']*)(?:"((?:[^"\\]|\\[^])*)"|'((?:\\'|\\(?!')|[^'\\])*)')?(?:[ \t]+|$)/y;
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t', b: '\b', a: '\u0007' };

function unescaped(quoted: Bytes): Bytes {
  return quoted.replaceAll(/\\(?:x([\da-fA-F]{2})|([^]))/g, (_, hex: string | undefined, character: string) =>
    hex === undefined ? (ESCAPES[character] ?? character) : String.fromCodePoint(Number.parseInt(hex, 16)),
  );
}

/** The words of a line of redis.conf. An error never quotes the line, which may hold a password. */
export function wordsOf({ text, where }: Line): Bytes[] {
  const words: Bytes[] = [];
  for (WORD.lastIndex = 0; WORD.lastIndex < text.length;) {
    const match = WORD.exec(text);
    if (!match) throw new Error(`${where}: a quote is not closed, or no space follows it. Correct the line.`);
    const [, bare = '', double = '', single = ''] = match;
    words.push(bare + unescaped(double) + single.replaceAll("\\'", "'"));
  }
  return words;
}
