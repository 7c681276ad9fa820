/** Installs the chart on real API servers of older releases, with no cluster. */
import { runTests, selectTests } from '../node-test.ts';
import { command } from '../progress.ts';

await command(async () => {
  const tests = selectTests('e2e/api-server/*.test.ts', process.argv.slice(2));
  if (!(await runTests(tests, 1))) throw new Error('Tests failed.');
});
