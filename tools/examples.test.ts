import assert from 'node:assert/strict';
import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { parseAllDocuments } from 'yaml';
import { EXAMPLES } from './checkout.ts';

it('gives each example a name of its own, so that applying one does not rewrite another', () => {
  // These are for another cluster: one brings back the instance of s3.yaml, and one follows that of source.yaml.
  const files = globSync('**/*.yaml', { cwd: EXAMPLES }).filter((file) => !/(from-bucket|standby)\.yaml$/.test(file));
  const objects = files
    .flatMap((file) => parseAllDocuments(readFileSync(join(EXAMPLES, file), 'utf8')))
    .map((document) => `${String(document.get('kind'))}/${String(document.getIn(['metadata', 'name']))}`);
  assert.ok(objects.length > 0);
  assert.deepEqual(objects, [...new Set(objects)]);
});
