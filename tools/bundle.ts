import { basename } from 'node:path';
import { build, type BuildOptions, type Plugin } from 'esbuild';
import { DIST, ROOT } from './checkout.ts';

const ENTRIES = {
  manager: 'server/manager/entry.ts',
  kernel: 'server/sysctl/main.ts',
  jobs: 'server/jobs/main.ts',
  archiver: 'server/archiver/main.ts',
  follower: 'server/follower/main.ts',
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

/**
 * Node reads and scans a whole bundle, even the modules in it that are never run. So these are files of their own,
 * beside the programs, and cost nothing until they are imported.
 */
const AZURE_SDKS = {
  'azure-blob-sdk': 'server/objectstore/azure/blob-sdk.ts',
  'azure-identity-sdk': 'server/objectstore/azure/identity-sdk.ts',
} as const;

const AZURE_APART: Plugin = {
  name: 'azure-apart',
  setup(builder) {
    builder.onResolve({ filter: /^\.\/(blob|identity)-sdk\.ts$/ }, ({ path }) => ({
      path: `./azure-${basename(path, '.ts')}.mjs`,
      external: true,
    }));
  },
};

const OPTIONS: BuildOptions = {
  absWorkingDir: ROOT,
  bundle: true,
  minify: true,
  platform: 'node',
  target: 'node24',
  logLevel: 'silent',
  format: 'esm',
  banner: { js: BANNER },
};

/** By folder, since several programs share them. */
const azureBuilds = new Map<string, Promise<unknown>>();

async function bundleAzureSdks(outdir: string): Promise<void> {
  const options = { ...OPTIONS, entryPoints: AZURE_SDKS, outdir, outExtension: { '.js': '.mjs' } };
  const building = azureBuilds.get(outdir) ?? build({ ...options, plugins: [LAZY_EXPORTS] });
  azureBuilds.set(outdir, building);
  await building;
}

/** Bundles a program into `FOLDER/PROGRAM.mjs`, with what it loads late beside it, and returns that path. */
export async function bundle(program: Program, folder: string = DIST): Promise<string> {
  const outfile = `${folder}/${program}.mjs`;
  await build({
    ...OPTIONS,
    entryPoints: [ENTRIES[program]],
    outfile,
    plugins: [LAZY_EXPORTS, AZURE_APART],
    // The AWS SDK then comes as ES modules, whose unused commands are left out.
    mainFields: program === 'jobs' ? ['module', 'main'] : undefined,
  });
  if (['jobs', 'archiver', 'follower'].includes(program)) await bundleAzureSdks(folder);
  return outfile;
}

/** Fills dist/, which is the build context of every image. */
export async function bundleAll(): Promise<void> {
  const programs = ['manager', 'kernel', 'jobs', 'archiver', 'follower', 'snapshot', 'operator'] as const;
  await Promise.all(programs.map((program) => bundle(program)));
}
