import { availableParallelism } from 'node:os';
import { installEngines } from '../engines.ts';
import { lint } from '../lint.ts';
import { runTests, selectTests } from '../node-test.ts';
import { installPackages } from '../programs.ts';
import { command, step } from '../progress.ts';

await command(async () => {
  const args = process.argv.slice(2);
  const tests = selectTests('**/*.test.ts', args);
  if (args.length === 0) await lint();
  await step('Installing Valkey and Redis', installEngines);
  await step('Installing age, zstd and OpenSSL', (note) =>
    installPackages(note, { age: 'age', zstd: 'zstd', openssl: 'openssl' }),
  );
  // Most files wait on an engine more than they compute.
  if (!(await runTests(tests, availableParallelism() + 1))) throw new Error('Tests failed.');
});
