/** The YAML and the commands in the README and under docs/, in a form that can be tried. */
import assert from 'node:assert/strict';
import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments, type DocumentOptions, type SchemaOptions } from 'yaml';
import { API_VERSION, KIND } from '../../crds/names.ts';
import { specSchema } from '../../crds/persistentkv.ts';
import { backup } from '../../crds/spec/backup.ts';
import { ROOT } from '../../tools/checkout.ts';

type Fields = Readonly<Record<string, unknown>>;

interface Snippet {
  /** FILE:LINE */
  readonly place: string;
  readonly fields: Fields;
}

/** Kinds of other projects, which no API server of the tests serves. */
export const FOREIGN = /\b(cert-manager\.io|monitoring\.coreos\.com)\/v\d/;

const BLOCKS = [/^( *)```ya?ml\n(?<text>[^]*?)^\1```/gm, /-f - <<'?(\w+)'?\n(?<text>[^]*?)^ *\1$/gm];
/** An unquoted `no` is false, and a time stays text. */
const AS_KUBECTL_READS: DocumentOptions & SchemaOptions = {
  version: '1.1',
  customTags: (tags) => tags.filter((tag) => typeof tag === 'string' || !tag.tag.endsWith('timestamp')),
};
const STORE = { s3: { bucket: 'backups' } };

function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Fenced blocks, and what shell examples pipe into kubectl. Their variables and NAME stand for a name. */
export function snippetsOfManual(): Snippet[] {
  return globSync(['README.md', 'docs/**/*.md'], { cwd: ROOT }).flatMap((file) => {
    const page = readFileSync(join(ROOT, file), 'utf8');
    return BLOCKS.flatMap((pattern) => [...page.matchAll(pattern)]).flatMap(({ index, groups }) => {
      const place = `${file}:${page.slice(0, index).split('\n').length}`;
      const text = (groups?.['text'] ?? '').replace(/\$\{?\w+\}?|\bNAME\b/g, 'name');
      return parseAllDocuments(text, AS_KUBECTL_READS).map((document) => {
        const fields: unknown = document.toJS();
        if (document.errors.length > 0 || !isFields(fields)) {
          throw new Error(`${place} is not a YAML mapping: ${document.errors[0]?.message}`);
        }
        return { place, fields };
      });
    });
  });
}

function instanceWith(spec: Fields): Fields {
  const { storage, backup: backups } = spec;
  return {
    apiVersion: API_VERSION,
    kind: KIND,
    metadata: { generateName: 'manual-' },
    spec: {
      ...spec,
      storage: { size: '1Gi', ...(isFields(storage) && storage) },
      ...(isFields(backups) && { backup: { store: STORE, ...backups } }),
    },
  };
}

/** The object that a snippet is, or is a part of: a `spec`, or fields of one or of its `backup`. Else it is chart values. */
export function objectOf({ fields }: Snippet): Fields | undefined {
  const isPartOf = (shape: object): boolean => Object.keys(fields).every((name) => name in shape);
  const { metadata } = fields;
  if ('kind' in fields) return { ...fields, metadata: { ...(isFields(metadata) && metadata), namespace: undefined } };
  if (isFields(fields['spec']) && isPartOf({ spec: true })) return instanceWith(fields['spec']);
  if (isPartOf(specSchema.shape)) return instanceWith(fields);
  return isPartOf(backup.shape) ? instanceWith({ backup: fields }) : undefined;
}

interface Step {
  readonly heading: string;
  readonly script: string;
  /** The `text` block that directly follows the commands. */
  readonly shown: string | undefined;
}

const STEP = /^```sh\n(?<script>[^]*?)^```\n(?:\n```text\n(?<shown>[^]*?)^```)?/gm;

/** The shell blocks of a page, in order. */
export function stepsOf(page: string): Step[] {
  return page.split(/^## /m).flatMap((section) =>
    [...section.matchAll(STEP)].map(({ groups }) => ({
      heading: section.slice(0, section.indexOf('\n')),
      script: groups?.['script'] ?? '',
      shown: groups?.['shown'],
    })),
  );
}

/** What differs from run to run. Counts of keys are not among them. */
const VARYING = {
  TIME: /\d{4}-\d\d-\d\dT[\d:.]+Z/g,
  ID: /\d{8}T\d{6}Z-\w+-\w+/g,
  VERSION: /\d+\.\d+\.\d+/g,
  DURATION: /[\d.]+ (ms|s|min)\b/g,
  SIZE: /[\d.]+ ([KMG]i)?B\b/g,
};

function comparable(output: string): string {
  let text = output.replaceAll(/\s+/g, ' ').trim();
  for (const [name, pattern] of Object.entries(VARYING)) text = text.replaceAll(pattern, name);
  return text;
}

/** Compares output with a page's sample of it. In the sample, `...` stands for any text, and lines may be wrapped. */
export function assertShown(printed: string, shown: string): void {
  const parts = shown.split('...').map((part) => RegExp.escape(comparable(part)));
  const message = `The page shows:\n${shown}\nThe commands printed:\n${printed}`;
  assert.match(comparable(printed), new RegExp(`^${parts.join('.*')}$`), message);
}
