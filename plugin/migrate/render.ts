import { API_VERSION, KIND } from '../../crds/names.ts';
import { yamlOf } from '../session.ts';
import { wrap } from '../terminal/layout.ts';
import type { Plan } from './plan.ts';
import { entriesOf, manifestOf } from './secrets.ts';

const COMMENT_WIDTH = 114;

export type SecretHandling = 'shown' | 'created' | 'withheld';

/** Names come from the user's files and server. In YAML, a line break of any kind would end the comment. */
function bullet(note: string): string[] {
  const lines = wrap(note.replaceAll(/[^ -~]/g, '?'), COMMENT_WIDTH);
  return lines.map((line, index) => `# ${index === 0 ? '-' : ' '} ${line}`);
}

export function render({ name, spec, secrets, notes }: Plan, handling: SecretHandling, namespace?: string): string {
  const needed = secrets.map(
    (secret) =>
      `${secret.name}, with ${entriesOf(secret)
        .map(([key]) => key)
        .join(' and ')}`,
  );
  const withheld =
    handling === 'withheld' && secrets.length > 0
      ? [
          '# It needs these Secrets. To have them made, run the command again with --create-secrets.',
          ...needed.flatMap(bullet),
          '#',
        ]
      : [];
  const instance = yamlOf({ apiVersion: API_VERSION, kind: KIND, metadata: { name, namespace }, spec });
  const shown = handling === 'shown' ? secrets : [];
  return [
    ...shown.map((secret) => yamlOf({ apiVersion: 'v1', kind: 'Secret', ...manifestOf(secret, namespace) })),
    [...withheld, '# What is not carried over, or needs a look:', ...notes.flatMap(bullet), instance].join('\n'),
  ].join('\n---\n');
}
