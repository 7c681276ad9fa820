import { build, type Plugin } from 'esbuild';
import { DIST, ROOT } from './checkout.ts';

const ENTRIES = {
  manager: 'server/main.ts',
  kernel: 'server/kernel/main.ts',
  jobs: 'server/jobs/main.ts',
  archiver: 'server/archive/archiver/main.ts',
  operator: 'operator/main.ts',
} as const;

export type Program = keyof typeof ENTRIES;

// CommonJS dependencies call require(), which an ES module lacks.
const BANNER = "import { createRequire as __require } from 'node:module'; const require = __require(import.meta.url);";

/**
 * An ES import of node:http reads every export, and WebSocket among them loads all of undici: 13 MiB in each process.
 * Through `require`, an export is read only when it is used.
 */
const LAZY_HTTP: Plugin = {
  name: 'lazy-http',
  setup(builder) {
    builder.onResolve({ filter: /^(node:)?http$/ }, ({ kind }) =>
      kind === 'import-statement' ? { path: 'http', namespace: 'required' } : undefined,
    );
    builder.onLoad({ filter: /^/, namespace: 'required' }, () => ({
      contents: "module.exports = require('node:http');",
    }));
  },
};

/** Bundles a program into `FOLDER/PROGRAM.mjs`, and returns that path. */
export async function bundle(program: Program, folder: string = DIST): Promise<string> {
  const outfile = `${folder}/${program}.mjs`;
  await build({
    absWorkingDir: ROOT,
    entryPoints: [ENTRIES[program]],
    outfile,
    bundle: true,
    minify: true,
    platform: 'node',
    format: 'esm',
    target: 'node24',
    banner: { js: BANNER },
    plugins: [LAZY_HTTP],
    logLevel: 'silent',
  });
  return outfile;
}

/** Fills dist/, which is the build context of every image. */
export async function bundleAll(): Promise<void> {
  await Promise.all([bundle('manager'), bundle('kernel'), bundle('jobs'), bundle('archiver'), bundle('operator')]);
}
