import { rm } from 'node:fs/promises';
import { build, type BuildOptions, type Plugin } from 'esbuild';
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
      kind === 'require-call' ? undefined : { path: path.replace('node:', ''), namespace: kind },
    );
    builder.onLoad({ filter: /^/, namespace: 'import-statement' }, ({ path }) => ({
      contents: `module.exports = require('node:${path}');`,
    }));
    // In a file of its own, a CommonJS module has a default export alone, and `import()` would find no other.
    builder.onLoad({ filter: /^/, namespace: 'dynamic-import' }, ({ path }) => ({
      contents: `const all = require('node:${path}'); export default all; export const { ${valuesOf(path)} } = all;`,
    }));
  },
};

/** The names of a module's exports, but for those that are made when read. */
function valuesOf(name: string): string {
  const exports = Object.entries(Object.getOwnPropertyDescriptors(process.getBuiltinModule(name)));
  return exports.flatMap(([key, field]) => (field.enumerable && 'value' in field ? [key] : [])).join();
}

/**
 * A Job's start is part of every recovery time, and most of it is compiling. So what a Job imports only when it needs
 * it goes to files of its own, in `jobs/`, and the AWS SDK comes as ES modules, whose unused commands are left out.
 */
const SPLIT: BuildOptions = { splitting: true, chunkNames: 'jobs/[name]-[hash]', mainFields: ['module', 'main'] };

/** Bundles a program into `FOLDER/PROGRAM.mjs`, and returns that path. */
export async function bundle(program: Program, folder: string = DIST): Promise<string> {
  await rm(`${folder}/${program}`, { recursive: true, force: true });
  await build({
    absWorkingDir: ROOT,
    entryPoints: { [program]: ENTRIES[program] },
    outdir: folder,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    minify: true,
    platform: 'node',
    format: 'esm',
    target: 'node24',
    banner: { js: BANNER },
    plugins: [LAZY_EXPORTS],
    logLevel: 'silent',
    ...(program === 'jobs' && SPLIT),
  });
  return `${folder}/${program}.mjs`;
}

/** Fills dist/, which is the build context of every image. */
export async function bundleAll(): Promise<void> {
  await Promise.all([bundle('manager'), bundle('kernel'), bundle('jobs'), bundle('archiver'), bundle('operator')]);
}
