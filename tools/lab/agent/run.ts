import { execFileSync } from 'node:child_process';

/** Returns what the program printed. If it fails, the error holds its error output. */
export function run(program: string, ...args: string[]): string {
  return execFileSync(program, args, { encoding: 'utf8', stdio: 'pipe' }).trim();
}
