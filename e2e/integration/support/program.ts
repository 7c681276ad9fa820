import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bundle, type Program } from '../../../tools/bundle.ts';

/** `npm test` names a folder here, in which it has bundled the programs once for all files. */
export const BUNDLES_VARIABLE = 'PKV_TEST_BUNDLES';

const bundled = new Map<Program, Promise<string>>();

/** The path of a program as it ships, which also starts several times faster than its sources. */
export function shipped(program: Program): Promise<string> {
  const folder = process.env[BUNDLES_VARIABLE];
  const ready = folder && join(folder, `${program}.mjs`);
  if (ready && existsSync(ready)) return Promise.resolve(ready);
  const path = bundled.get(program) ?? bundleForThisProcess(program);
  bundled.set(program, path);
  return path;
}

function bundleForThisProcess(program: Program): Promise<string> {
  const folder = mkdtempSync(join(tmpdir(), 'pkv-bundle-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return bundle(program, folder);
}
