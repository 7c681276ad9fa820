import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bundle, type Program } from '../../e2e/bundle.ts';

const bundled = new Map<Program, Promise<string>>();

/** The path of a program as it ships, which also starts several times faster than its sources. */
export function shipped(program: Program): Promise<string> {
  const path = bundled.get(program) ?? bundleForThisProcess(program);
  bundled.set(program, path);
  return path;
}

function bundleForThisProcess(program: Program): Promise<string> {
  const folder = mkdtempSync(join(tmpdir(), 'pkv-bundle-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return bundle(program, folder);
}
