/** Runs the integration tests on each release line of the engines. */
import { mkdtempDisposable } from 'node:fs/promises';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { MODULE_VARIABLE, SHORT_VARIABLE } from '../../e2e/integration/support/engines.ts';
import { BUNDLES_VARIABLE } from '../../e2e/integration/support/program.ts';
import { installModule, LINES, linesNamed, namesOf, pathTo } from '../engine-lines.ts';
import { runTests, selectTests } from '../node-test.ts';
import { isInstalled } from '../programs.ts';
import { command, step } from '../progress.ts';
import { prepareTestPrograms } from '../test-programs.ts';

/** What `--short` runs: the files about that in which releases differ. */
const SHORT = ['integration/engines/', 'recovery/compatibility', 'recovery/engine-bugs', 'manager/buffers'];

await command(async () => {
  const isShort = process.argv.includes('--short');
  const args = process.argv.slice(2).filter((arg) => arg !== '--short');
  const tests = selectTests('e2e/integration/**/*.test.ts', isShort ? [...SHORT, ...args] : args);
  const lines = process.env['PKV_LINES'] ? linesNamed(process.env['PKV_LINES']) : LINES;

  await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-test-'));
  const env = { ...(await prepareTestPrograms(folder.path)), [BUNDLES_VARIABLE]: folder.path };
  const module = await step('Unpacking RediSearch', installModule);
  const summary = module === undefined ? ['Skipped: the tests with RediSearch, which apt could not download.'] : [];
  let hasFailed = false;
  // One run takes a line of each engine, since many tests need both.
  for (const [source, together] of Map.groupBy(lines, (line) => line.source)) {
    const names = namesOf(together);
    if (source === 'conda-forge' && !isInstalled('micromamba')) {
      summary.push(`Skipped: ${names}. Installing from conda-forge needs micromamba on PATH.`);
      continue;
    }
    const passed = await runTests(tests, availableParallelism() + 2, {
      ...env,
      PATH: await pathTo(together),
      PKV_ENGINES: together.map(({ engine }) => engine).join(),
      [MODULE_VARIABLE]: module ?? '',
      [SHORT_VARIABLE]: String(isShort),
    });
    summary.push(`${passed ? 'Passed' : 'FAILED'}: ${names}`);
    hasFailed ||= !passed;
  }
  console.log(summary.join('\n'));
  if (hasFailed) throw new Error('Tests failed.');
});
