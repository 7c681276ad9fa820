import { glob, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { messageOf } from '../server/io/errors.ts';
import { lintWorkflows } from './actionlint.ts';
import { ROOT } from './checkout.ts';
import { installPackages } from './programs.ts';
import { step } from './progress.ts';

const inCheckout = execa({ cwd: ROOT });
const GO_FOLDERS = ['tools/lab/go', 'e2e/neighbours/go'];

async function shellScripts(): Promise<string[]> {
  const scripts: string[] = [];
  const ignored = ['node_modules', 'dist'];
  for await (const entry of glob(['**/*', '.ci/*'], { cwd: ROOT, withFileTypes: true, exclude: ignored })) {
    const path = join(entry.parentPath, entry.name);
    if (entry.isFile() && /^#!.*\b(ba)?sh\b/.test(await readFile(path, 'latin1'))) scripts.push(path);
  }
  return scripts;
}

async function checkGoFormat(): Promise<void> {
  const { stdout } = await inCheckout('gofmt', ['-d', ...GO_FOLDERS]);
  if (stdout !== '') throw new Error(`Run gofmt -w ${GO_FOLDERS.join(' ')}:\n${stdout}`);
}

const CHECKS: Readonly<Record<string, () => Promise<unknown>>> = {
  Formatting: () => inCheckout('prettier', ['--check', '--cache', '--log-level', 'warn', '.']),
  'TypeScript lint': () => inCheckout('oxlint', ['--type-aware', '--format', 'unix']),
  'Shell lint': async () => inCheckout('shellcheck', await shellScripts()),
  Workflows: lintWorkflows,
  'Go formatting': checkGoFormat,
  Types: () => inCheckout('tsc'),
  'Generated files': () => inCheckout('node', ['crds/generate.ts', '--check']),
  'Generated alerts and dashboard': () => inCheckout('node', ['charts/monitoring/generate.ts', '--check']),
  'Generated health checks': () => inCheckout('node', ['charts/gitops/generate.ts', '--check']),
};

/** Runs every static check, so that one run reports all that is wrong. */
export async function lint(): Promise<void> {
  await step('Installing the linters', (note) =>
    installPackages(note, { shellcheck: 'shellcheck', gofmt: 'golang-go' }),
  );
  const failures: string[] = [];
  for (const [title, check] of Object.entries(CHECKS)) {
    await step(title, check).catch((error: unknown) => {
      failures.push(messageOf(error));
    });
  }
  if (failures.length > 0) throw new Error(failures.join('\n\n'));
}
