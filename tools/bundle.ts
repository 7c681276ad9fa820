import { build, type Plugin } from 'esbuild';
import { DIST, ROOT } from './checkout.ts';

const ENTRIES = {
  manager: 'server/manager/entry.ts',
  kernel: 'server/sysctl/main.ts',
  jobs: 'server/jobs/main.ts',
  archiver: 'server/archiver/main.ts',
  snapshot: 'server/snapshot/main.ts',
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

/** Bundles a program into `FOLDER/PROGRAM.mjs`, and returns that path. */
export async function bundle(program: Program, folder: string = DIST): Promise<string> {
  const outfile = `${folder}/${program}.mjs`;
  await build({
    absWorkingDir: ROOT,
    bundle: true,
    minify: true,
    platform: 'node',
    target: 'node24',
    logLevel: 'silent',
    entryPoints: [ENTRIES[program]],
    outfile,
    format: 'esm',
    banner: { js: BANNER },
    plugins: [LAZY_EXPORTS],
    // The AWS SDK then comes as ES modules, whose unused commands are left out.
    mainFields: program === 'jobs' ? ['module', 'main'] : undefined,
  });
  return outfile;
}

/** Fills dist/, which is the build context of every image. */
export async function bundleAll(): Promise<void> {
  const programs = ['manager', 'kernel', 'jobs', 'archiver', 'snapshot', 'operator'] as const;
  await Promise.all(programs.map((program) => bundle(program)));
}
