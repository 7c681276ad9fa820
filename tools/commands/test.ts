import { mkdtempDisposable } from 'node:fs/promises';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { ENGINES, EVERY_ENGINE } from '../../e2e/integration/support/engines.ts';
import { BUNDLES_VARIABLE } from '../../e2e/integration/support/program.ts';
import { bundle } from '../bundle.ts';
import { installEngines } from '../engines.ts';
import { lint } from '../lint.ts';
import { runTests, selectTests } from '../node-test.ts';
import { installPackages } from '../programs.ts';
import { command, step } from '../progress.ts';

await command(async () => {
  const args = process.argv.slice(2);
  const tests = selectTests('**/*.test.ts', args, ['e2e/api-server']);
  if (args.length === 0) await lint();
  await step('Installing Valkey and Redis', installEngines);
  await step('Installing age, zstd and OpenSSL', (note) =>
    installPackages(note, { age: 'age', zstd: 'zstd', openssl: 'openssl' }),
  );
  await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-test-'));
  const programs = ['manager', 'jobs', 'archiver'] as const;
  await step('Bundling', () => Promise.all(programs.map((program) => bundle(program, folder.path))));
  // The tests start about a thousand Node processes, which then neither strip types nor compile anew.
  const env = { [BUNDLES_VARIABLE]: folder.path, NODE_COMPILE_CACHE: join(folder.path, 'compiled') };
  // Most files wait on an engine more than they compute.
  if (!(await runTests(tests, availableParallelism() + 1, env))) throw new Error('Tests failed.');
  if (ENGINES.length < EVERY_ENGINE.length) {
    console.log(`Tests that repeat on each engine ran on ${ENGINES.join()} only.`);
    console.log(`To run them on all, as CI does: PKV_ENGINES=${EVERY_ENGINE.join()} npm test`);
  }
});
