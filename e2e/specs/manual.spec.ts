/** What people copy: the YAML in the manual, and the examples as their editors save them. Nothing is created. */
import assert from 'node:assert/strict';
import { globSync } from 'node:fs';
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { describe, it } from 'node:test';
import { CHART, EXAMPLES } from '../../tools/checkout.ts';
import { useNamespace } from '../support/fixture.ts';
import { helm } from '../support/kubectl.ts';
import { FOREIGN, objectOf, snippetsOfManual } from '../support/manual.ts';

const namespace = useNamespace('manual');
const DRY_RUN = ['create', '--dry-run=server', '--validate=strict'];

const BOM = '\uFEFF';
const crlf = (text: string) => text.replaceAll('\n', '\r\n');
const SAVED = {
  CRLF: (text: string) => Buffer.from(crlf(text)),
  'UTF-8 with a byte-order mark': (text: string) => Buffer.from(BOM + crlf(text)),
  'UTF-16LE': (text: string) => Buffer.from(BOM + crlf(text), 'utf16le'),
  'UTF-16BE': (text: string) => Buffer.from(BOM + text, 'utf16le').swap16(),
  'Windows-1252': (text: string) => Buffer.from(crlf(text), 'latin1'),
  'no last line break': (text: string) => Buffer.from(text.trimEnd()),
};

describe('the manual', { concurrency: 2 }, () => {
  const snippets = snippetsOfManual();
  it('has YAML to try', () => assert.ok(snippets.some(({ place }) => place.startsWith('README.md'))));

  for (const snippet of snippets) {
    const skip = FOREIGN.test(String(snippet.fields['apiVersion'])) && 'its CRD is not installed';
    it(`${snippet.place} is accepted`, { skip }, async () => {
      const object = objectOf(snippet);
      if (object === undefined) {
        await helm(['template', CHART, '--values=-'], { input: JSON.stringify(snippet.fields) });
        return;
      }
      await namespace.kubectl([...DRY_RUN, '--filename=-'], { input: JSON.stringify(object) });
    });
  }
});

it('the examples mean the same however they are saved', async (test) => {
  const folder = await mkdtemp(join(tmpdir(), 'examples-'));
  test.after(() => rm(folder, { recursive: true }));
  const files = globSync('**/*.yaml', { cwd: EXAMPLES });

  async function meaning(way: string, save: (text: string) => Buffer) {
    await mkdir(join(folder, way));
    for (const [index, file] of files.entries()) {
      const documents = (await readFile(join(EXAMPLES, file), 'utf8')).split(/^(?=---$)/m);
      const text = documents.filter((document) => !FOREIGN.test(document)).join('');
      await writeFile(join(folder, way, `${index}-${basename(file)}`), save(text));
    }
    return namespace.kubectl([
      ...DRY_RUN,
      '--filename',
      join(folder, way),
      '--output=jsonpath={.kind} {.spec} {.data}{"\\n"}',
    ]);
  }

  const expected = await meaning('as it is', (text) => Buffer.from(text));
  assert.ok(expected.split('\n').length >= files.length);
  for (const [way, save] of Object.entries(SAVED)) assert.equal(await meaning(way, save), expected, way);
});
