import { RESOURCES, type Resource } from './definition.ts';
import { API_VERSION, KIND, MAX_NAME_LENGTH } from './names.ts';
import { toOpenApi, type OpenApiSchema } from './openapi.ts';

function typeOf(schema: OpenApiSchema): string {
  if (schema.enum) return schema.enum.map((value) => `\`${String(value)}\``).join(', ');
  if (schema.type === 'array') return 'list';
  if (schema.additionalProperties) return 'map';
  return schema.type === undefined ? 'quantity' : String(schema.type);
}

function defaultOf(schema: OpenApiSchema, required: boolean): string {
  if (required) return 'required';
  return schema.default === undefined || schema.properties ? '' : `\`${JSON.stringify(schema.default)}\``;
}

function* rows(schema: OpenApiSchema, prefix: string): Generator<string> {
  for (const [name, field] of Object.entries(schema.properties ?? {})) {
    if (typeof field === 'boolean') continue;
    const required = schema.required?.includes(name) ?? false;
    yield `| \`${prefix}${name}\` | ${typeOf(field)} | ${defaultOf(field, required)} | ${field.description} |`;
    yield* rows(field, `${prefix}${name}.`);
    if (typeof field.items === 'object' && !Array.isArray(field.items)) yield* rows(field.items, `${prefix}${name}[].`);
  }
}

function table(schema: OpenApiSchema): string {
  return ['| Field | Type | Default | Meaning |', '|---|---|---|---|', ...rows(schema, '')].join('\n');
}

function section({ kind, shortName, schema }: Resource): string {
  const { description, properties = {} } = toOpenApi(schema);
  const parts = Object.entries(properties).flatMap(([name, part]) =>
    typeof part === 'boolean' ? [] : [`### ${shortName}.${name}`, table(part)],
  );
  return [`## ${kind}`, description, ...parts].join('\n\n');
}

export function apiReference(): string {
  return `# API reference

<!-- Generated from crds/ by \`npm run generate\`. -->

The kinds of \`${API_VERSION}\`. \`kubectl explain pkv.spec\` shows the same text. A ${KIND}'s name starts
with a letter and has at most ${MAX_NAME_LENGTH} lower-case letters, digits and dashes.

${RESOURCES.map(section).join('\n\n')}
`;
}
