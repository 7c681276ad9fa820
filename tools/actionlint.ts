/** Checks the GitHub workflows, and with ShellCheck the scripts in them. */
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { ROOT } from './checkout.ts';
import { lab } from './cluster/lab.ts';
import { isInstalled } from './programs.ts';

const RELEASE = '1.7.12';
const CACHE = dirname(lab.programs);
const FOLDER = join(CACHE, `actionlint-${RELEASE}`);

async function findActionlint(): Promise<string | undefined> {
  const cached = join(FOLDER, 'bin/actionlint');
  if (existsSync(cached)) return cached;
  if (isInstalled('actionlint')) return 'actionlint';
  if (!isInstalled('micromamba')) return undefined;
  await rm(FOLDER, { recursive: true, force: true });
  const where = [`--root-prefix=${join(CACHE, 'mamba')}`, `--prefix=${FOLDER}`];
  const what = ['--override-channels', '--channel=conda-forge', '--no-deps', `actionlint=${RELEASE}`];
  await execa('micromamba', ['create', '--quiet', '--yes', ...where, ...what]);
  return cached;
}

export async function lintWorkflows(): Promise<void> {
  const program = await findActionlint();
  if (program === undefined) console.log('NOT CHECKED: the workflows. Put actionlint or micromamba on PATH.');
  else await execa(program, [], { cwd: ROOT });
}
