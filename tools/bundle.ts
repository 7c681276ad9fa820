import { rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { build, type BuildOptions, type Plugin } from 'esbuild';
import { execa } from 'execa';
import { JOB_COMMAND } from '../protocol/jobs.ts';
import { PROGRAM_FILE } from '../server/jobs/bytecode.ts';
import { DIST, ROOT } from './checkout.ts';

const ENTRIES = {
  manager: 'server/manager/entry.ts',
  kernel: 'server/sysctl/main.ts',
  jobs: 'server/jobs/entry.ts',
  archiver: 'server/archiver/main.ts',
  operator: 'operator/main.ts',
} as const;

export type Program = keyof typeof ENTRIES;

// CommonJS dependencies call require(), which an ES module lacks.
const BANNER = "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);";

/**
 * An ES import of one of these reads every export, and some exports load much when read: the WebSocket of node:http
 * loads all of undici, which is 13 MiB in each process. Through `require`, an export is read only when it is used.
 */
const LAZY_MODULES = /^(node:)?(crypto|fs|http|http2|https|process|tls|util)$/;

const LAZY_EXPORTS: Plugin = {
  name: 'lazy-exports',
  setup(builder) {
    builder.onResolve({ filter: LAZY_MODULES }, ({ kind, path }) =>
      kind === 'require-call' ? undefined : { path: path.replace('node:', ''), namespace: 'required' },
    );
    builder.onLoad({ filter: /^/, namespace: 'required' }, ({ path }) => ({
      contents: `module.exports = require('node:${path}');`,
    }));
  },
};

const EVERY_BUNDLE: BuildOptions = {
  absWorkingDir: ROOT,
  bundle: true,
  minify: true,
  platform: 'node',
  target: 'node24',
  logLevel: 'silent',
};

/** Bundles a program into `FOLDER/PROGRAM.mjs`, and returns that path. */
export async function bundle(program: Program, folder: string = DIST): Promise<string> {
  if (program === 'jobs') await bundleJobProgram(`${folder}/${PROGRAM_FILE}`);
  const outfile = `${folder}/${program}.mjs`;
  await build({
    ...EVERY_BUNDLE,
    entryPoints: [ENTRIES[program]],
    outfile,
    format: 'esm',
    banner: { js: BANNER },
    plugins: [LAZY_EXPORTS],
  });
  return outfile;
}

/** As a script, because V8's bytecode can be loaded only for one. A script has no `import()` and no `import.meta`. */
async function bundleJobProgram(outfile: string): Promise<void> {
  await rm(dirname(outfile), { recursive: true, force: true });
  await build({
    ...EVERY_BUNDLE,
    entryPoints: ['server/jobs/main.ts'],
    outfile,
    format: 'cjs',
    banner: { js: "(function(require){'use strict';" },
    footer: { js: '})' },
    supported: { 'dynamic-import': false },
    logOverride: { 'empty-import-meta': 'error', 'unsupported-dynamic-import': 'error' },
    // The AWS SDK then comes as ES modules, whose unused commands are left out.
    mainFields: ['module', 'main'],
  });
  // With a fixed seed the same source gives the same bytes, and so the same image.
  const flags = [...JOB_COMMAND.slice(1, -1), '--random-seed=1'];
  const env = { NODE_OPTIONS: undefined };
  await execa(process.execPath, [...flags, `${ROOT}/tools/precompile.ts`, outfile], { env });
}

/** Fills dist/, which is the build context of every image. */
export async function bundleAll(): Promise<void> {
  await Promise.all([bundle('manager'), bundle('kernel'), bundle('jobs'), bundle('archiver'), bundle('operator')]);
}
