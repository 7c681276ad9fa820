/** Checks the GitHub workflows, and with ShellCheck the scripts in them. */
import { join } from 'node:path';
import { execa } from 'execa';
import { cachedFolder, installFromConda, isComplete } from './cached-programs.ts';
import { ROOT } from './checkout.ts';
import { isInstalled } from './programs.ts';

const RELEASE = '1.7.12';
const FOLDER = cachedFolder('actionlint', RELEASE);

async function findActionlint(): Promise<string | undefined> {
  if (isInstalled('actionlint')) return 'actionlint';
  if (isInstalled('micromamba')) await installFromConda(() => {}, 'actionlint', RELEASE);
  return isComplete(FOLDER) ? join(FOLDER, 'bin/actionlint') : undefined;
}

export async function lintWorkflows(): Promise<void> {
  const program = await findActionlint();
  if (program === undefined) console.log('NOT CHECKED: the workflows. Put actionlint or micromamba on PATH.');
  else await execa(program, [], { cwd: ROOT });
}
