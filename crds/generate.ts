/** Writes the files that follow from the schema. With --check it only says whether they are current. */
import { stringify } from 'yaml';
import { customResourceDefinition, RESOURCES } from './definition.ts';
import { writeGenerated } from './generated.ts';
import { GROUP } from './names.ts';
import { apiReference } from './reference.ts';

const files: Record<string, string> = { 'docs/api.md': apiReference() };

for (const resource of RESOURCES) {
  // Kubernetes reads YAML 1.1, in which a bare "no" is false.
  const definition =
    '# Generated from crds/ by `npm run generate`.\n' +
    stringify(customResourceDefinition(resource), { version: '1.1', aliasDuplicateObjects: false, lineWidth: 0 });
  files[`crds/${resource.plural}.${GROUP}.yaml`] = definition;
  files[`charts/persistentkv/files/${resource.plural}.${GROUP}.yaml`] = definition;
}

writeGenerated(files);
