/** The files of /proc and /sys. */
import { readFileSync } from 'node:fs';

/**
 * Undefined if there is none, as in sandboxed runtimes. The kernel makes these files up on the spot, so this never
 * blocks. An asynchronous read could wait for a thread that a slow disk holds.
 */
export function readKernelFile(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return undefined;
  }
}

/** The number on the line that starts with this word. */
export function numberAfter(word: string, text: string): number | undefined {
  const digits = new RegExp(String.raw`^${word}\s+(\d+)`, 'm').exec(text)?.[1];
  return digits === undefined ? undefined : Number(digits);
}
