/** Writes the files that follow from the schema. With --check it only says whether they are current. */
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parseArgs } from 'node:util';
import { stringify } from 'yaml';
import { customResourceDefinition, RESOURCES } from './definition.ts';
import { GROUP } from './names.ts';
import { apiReference } from './reference.ts';

const { values } = parseArgs({ options: { check: { type: 'boolean' } } });

const files: Record<string, string> = { 'docs/api.md': apiReference() };

for (const resource of RESOURCES) {
  // Kubernetes reads YAML 1.1, in which a bare "no" is false.
  const definition =
    '# Generated from crds/ by `npm run generate`.\n' +
    stringify(customResourceDefinition(resource), { version: '1.1', aliasDuplicateObjects: false, lineWidth: 0 });
  files[`crds/${resource.plural}.${GROUP}.yaml`] = definition;
  files[`charts/persistentkv/files/${resource.plural}.${GROUP}.yaml`] = definition;
}

for (const [name, content] of Object.entries(files)) {
  const path = join(import.meta.dirname, '..', name);
  if (existsSync(path) && readFileSync(path, 'utf8') === content) continue;
  if (values.check) {
    console.error(`${name} is out of date. Run \`npm run generate\`.`);
    process.exitCode = 1;
  } else {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
  }
}
