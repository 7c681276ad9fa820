import { globSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { ROOT } from './checkout.ts';
import { pick } from './filters.ts';

export interface Selection {
  readonly files: readonly string[];
  /** Options of `node --test`, such as `--test-name-pattern=save`. */
  readonly options: readonly string[];
}

/** Long files that the alphabet would start last, to run alone at the end. */
const EARLY =
  /^e2e\/(specs\/(pods|point-in-time|recovery|replicas|standby|storage-change|tls|workload)\.spec|integration\/(replication|standby|manager)\/)/;

/** Reads a command line of filters and options. */
export function selectTests(pattern: string, args: readonly string[], except: readonly string[] = []): Selection {
  const files = globSync(pattern, { cwd: ROOT, exclude: ['node_modules', ...except] }).toSorted();
  if (files.length === 0) throw new Error(`No file matches ${pattern}.`);
  const filters = args.filter((arg) => !arg.startsWith('-'));
  return { files: pick(files, filters), options: args.filter((arg) => arg.startsWith('-')) };
}

/** Runs the files, so many at a time, and tells whether all passed. */
export async function runTests(
  { files, options }: Selection,
  concurrency: number,
  env: Record<string, string> = {},
): Promise<boolean> {
  if (files.length === 0) return true;
  // Node sorts the paths that it is given, and so takes absolute ones first.
  const paths = files.map((file) => (EARLY.test(file) ? join(ROOT, file) : file));
  const args = ['--test', '--test-reporter=spec', `--test-concurrency=${concurrency}`, ...options, ...paths];
  const { failed } = await execa(process.execPath, args, { cwd: ROOT, env, stdio: 'inherit', reject: false });
  return !failed;
}
