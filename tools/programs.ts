import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';
import { execa } from 'execa';
import { ROOT } from './checkout.ts';
import type { Note } from './progress.ts';

export function isInstalled(program: string): boolean {
  return (process.env.PATH ?? '').split(delimiter).some((folder) => isExecutable(join(folder, program)));
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

export function prependToPath(folder: string): void {
  process.env.PATH = `${folder}${delimiter}${process.env.PATH}`;
}

/** Runs a program in the checkout, and shows each line that it prints as the step's note. An error holds them all. */
export async function follow(note: Note, program: string, args: readonly string[]): Promise<void> {
  function* show(line: string): Generator<string> {
    note(line);
    yield line;
  }
  await execa(program, args, { cwd: ROOT, stdin: 'ignore', stdout: show, stderr: show });
}

/** Installs the Debian package of each program that is missing. */
export async function installPackages(note: Note, packageOf: Readonly<Record<string, string>>): Promise<void> {
  const missing = Object.entries(packageOf).filter(([program]) => !isInstalled(program));
  if (missing.length === 0) return;
  if (process.getuid?.() !== 0 || !isInstalled('apt-get')) {
    const programs = missing.map(([program]) => program).join(', ');
    throw new Error(`Not on PATH: ${programs}. Install them, or run this as root on Debian or Ubuntu.`);
  }
  await follow(note, 'apt-get', ['update']);
  await follow(note, 'apt-get', ['install', '--yes', '--no-install-recommends', ...missing.map(([, name]) => name)]);
}

/** Whether a quick look-up ends well. A program that is missing or hangs counts as a no. */
export async function succeeds(program: string, args: readonly string[]): Promise<boolean> {
  const { failed } = await execa(program, args, { reject: false, stdio: 'ignore', timeout: 30_000 });
  return !failed;
}
