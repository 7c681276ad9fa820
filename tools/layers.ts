/** Which folder may import which. The linter enforces it. */
import type { OxlintOverride } from 'oxlint';

/** Lowest first. A library imports only those before it. */
const LIBRARIES = ['io', 'formats', 'volume', 'engine', 'recovery', 'objectstore', 'repository', 'transfer'];
/** A program imports any library, and no other program. */
const PROGRAMS = ['manager', 'archiver', 'follower', 'jobs', 'snapshot', 'sysctl'];
const TOP_LEVEL = ['protocol', 'operator', 'server', 'plugin', 'charts', 'e2e', 'tools'];

function allBut(names: readonly string[], ...allowed: string[]): string[] {
  return names.filter((name) => !allowed.includes(name));
}

const OUTSIDE_SERVER = allBut(TOP_LEVEL, 'protocol', 'server');
const OUTSIDE_OPERATOR = allBut(TOP_LEVEL, 'protocol', 'operator');
const OPERATOR_INTERNALS = ['controllers', 'metrics', 'settings.ts', 'main.ts'];

/** Each folder, and the names that its imports may not pass through. A later entry replaces an earlier one. */
const FORBIDDEN: readonly (readonly [string, readonly string[]])[] = [
  ['crds', TOP_LEVEL],
  ['protocol', allBut(TOP_LEVEL, 'protocol')],
  ['operator', OUTSIDE_OPERATOR],
  ['operator/kube', [...OUTSIDE_OPERATOR, ...OPERATOR_INTERNALS, 'resources']],
  ['operator/resources', [...OUTSIDE_OPERATOR, ...OPERATOR_INTERNALS]],
  [
    'plugin',
    [
      ...allBut(OUTSIDE_OPERATOR, 'plugin', 'server'),
      ...OPERATOR_INTERNALS.map((name) => `operator/${name}`),
      ...allBut([...LIBRARIES, ...PROGRAMS], 'io', 'formats').map((name) => `server/${name}`),
    ],
  ],
  ['tools', ['e2e']],
  ['tools/commands', ['operator', 'plugin']],
  ['e2e', ['tools/commands']],
  ...LIBRARIES.map(
    (name, at) => [`server/${name}`, [...OUTSIDE_SERVER, ...PROGRAMS, ...LIBRARIES.slice(at + 1)]] as const,
  ),
  ...PROGRAMS.map((name) => [`server/${name}`, [...OUTSIDE_SERVER, ...allBut(PROGRAMS, name)]] as const),
];

export function layerRules(): OxlintOverride[] {
  return FORBIDDEN.map(([folder, names]) => {
    const regex = String.raw`^(\.\./)+(${names.join('|')})(/|$)`;
    const message = `${folder} may not import this. CONTRIBUTING.md has the layers.`;
    return {
      files: [`${folder}/**`],
      rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
    };
  });
}
