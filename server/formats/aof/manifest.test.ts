import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { SEED, sourceOf } from '../testing/logs.ts';
import { formatManifest, parseManifest, readManifest } from './manifest.ts';

const BASE = 'file a.1.base.rdb seq 1 type b\n';

test('comments, quoted names and the pairs of newer engines are read', () => {
  const text = `# note\n${BASE}FILE 'old one' seq 1 type h\ntype i file "a\\x20b" seq 2 startoffset 7 endoffset 9\r\n`;
  assert.deepEqual(parseManifest(text), {
    kind: 'valid',
    manifest: {
      base: { name: 'a.1.base.rdb', seq: 1 },
      history: [{ name: 'old one', seq: 1 }],
      increments: [{ name: 'a b', seq: 2 }],
    },
  });
});

for (const [title, line] of [
  ['a blank line', '\n'],
  ['a missing final newline', 'file b seq 1 type i'],
  ['a second base', 'file b seq 2 type b\n'],
  ['an unknown type', 'file b seq 2 type x\n'],
  ['a missing number', 'file b type i other pair\n'],
  ['an odd word', 'file b seq 2 type i odd\n'],
  ['an open quote', 'file "b seq 2 type i\n'],
  ['a path', 'file ../b seq 2 type i\n'],
  ['the parent folder', 'file .. seq 2 type i\n'],
  ['an escaped path', 'file "..\\x2fb" seq 2 type i\n'],
] as const) {
  test(`${title} is refused, with its offset`, () => {
    assert.partialDeepStrictEqual(parseManifest(BASE + line), { kind: 'invalid', offset: BASE.length });
  });
}

test('no files, and increments out of order, are refused', () => {
  for (const text of ['', '# note\n', 'file a seq 2 type i\nfile b seq 2 type i\n']) {
    assert.equal(parseManifest(text).kind, 'invalid');
  }
});

test('a manifest reads back as it was written, whatever the names', async () => {
  const name = fc
    .string({ unit: 'grapheme', minLength: 1, maxLength: 8 })
    .map((text) => `f${text.replaceAll(/[/\\]/g, '')}`);
  const property = fc.property(name, fc.array(name), fc.array(name), async (base, history, increments) => {
    const number = (names: string[]) => names.map((each, index) => ({ name: each, seq: index + 1 }));
    const manifest = { base: { name: base, seq: 3 }, history: number(history), increments: number(increments) };
    assert.deepEqual(await readManifest(sourceOf(formatManifest(manifest), 30)), { kind: 'valid', manifest });
  });
  await fc.assert(property, { seed: SEED });
});

test('arbitrary text never throws, and never names a file outside the folder', async () => {
  const word = fc.oneof(fc.constantFrom('file ', ' seq 1 type b\n', '"', "'", '\\', '/', '..', '\n'), fc.string());
  const property = fc.property(fc.array(word), (words) => {
    const reading = parseManifest(`file ${words.join('')} seq 1 type b\n`);
    if (reading.kind === 'valid') assert.doesNotMatch(reading.manifest.base?.name ?? '', /\/|^\.{0,2}$/);
  });
  await fc.assert(property, { seed: SEED, numRuns: 3000 });
});
