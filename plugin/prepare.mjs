/**
 * Bundles the plugin. npm runs this before it packs, and when it installs from a git URL. It is JavaScript because it
 * then runs on the user's own Node.
 */
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, realpathSync, renameSync, rmSync, unlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

/** What the bundle is made with, and of. */
const INGREDIENTS = ['esbuild', 'commander', 'croner', 'ioredis', 'tar-stream', 'yaml', 'zod'];

const root = realpathSync(join(dirname(fileURLToPath(import.meta.url)), '..'));
const manifest = createRequire(import.meta.url)('../package.json');

function npm(...args) {
  return execFileSync(process.execPath, [process.env.npm_execpath, ...args], { encoding: 'utf8' }).trim();
}

/** With the packages that are installed in this folder. */
async function bundle(folder) {
  const esbuild = createRequire(join(folder, 'package.json')).resolve('esbuild');
  const { build } = await import(pathToFileURL(esbuild).href);
  const target = join(root, manifest.bin['kubectl-pkv']);
  // Another npm may be packing the target right now.
  const outfile = `${target}.${process.pid}`;
  await build({
    absWorkingDir: root,
    entryPoints: ['plugin/main.ts'],
    outfile,
    nodePaths: [join(folder, 'node_modules')],
    bundle: true,
    minify: true,
    platform: 'node',
    target: 'node20',
    logLevel: 'warning',
  });
  renameSync(outfile, target);
}

/** A fresh clone has no packages, and neither has the one that npm makes for a global install. */
async function bundleWithBorrowedPackages() {
  const folder = mkdtempSync(join(tmpdir(), 'kubectl-pkv-'));
  try {
    const packages = INGREDIENTS.map((name) => `${name}@${manifest.devDependencies[name]}`);
    const options = ['--global=false', '--location=project', '--dry-run=false', '--ignore-scripts', '--no-audit'];
    npm('install', `--prefix=${folder}`, ...options, ...packages);
    await bundle(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/**
 * To prepare a git URL, npm runs itself in a temporary clone. That run inherits `--global`, so it links the clone where
 * the package belongs. The package would be unpacked through the link, and be deleted with the clone.
 */
function unlinkTemporaryClone() {
  const isInnerRun = process.env._PACOTE_NO_PREPARE_ !== undefined;
  if (isInnerRun || process.env.npm_config_global !== 'true' || !basename(root).startsWith('git-clone')) return;
  const modules = process.platform === 'win32' ? 'node_modules' : 'lib/node_modules';
  const destination = join(process.env.npm_config_global_prefix, modules, manifest.name);
  if (!existsSync(destination) || realpathSync(destination) !== root) return;
  unlinkSync(destination);
  mkdirSync(destination);
}

await (INGREDIENTS.every((name) => existsSync(join(root, 'node_modules', name)))
  ? bundle(root)
  : bundleWithBorrowedPackages());
unlinkTemporaryClone();
