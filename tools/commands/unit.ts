/** The tests beside the source. They start no engine, and need no lint or bundles first. */
import { availableParallelism } from 'node:os';
import { runTests, selectTests } from '../node-test.ts';
import { command } from '../progress.ts';

/** These run promtool. */
const NEED_PROGRAMS = ['operator/metrics'];

await command(async () => {
  const tests = selectTests(
    '{crds,protocol,operator,server,plugin}/**/*.test.ts',
    process.argv.slice(2),
    NEED_PROGRAMS,
  );
  if (!(await runTests(tests, availableParallelism()))) throw new Error('Tests failed.');
});
