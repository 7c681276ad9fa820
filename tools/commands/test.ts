import { mkdtempDisposable } from 'node:fs/promises';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { ENGINES, EVERY_ENGINE } from '../../e2e/integration/support/engines.ts';
import { BUNDLES_VARIABLE } from '../../e2e/integration/support/program.ts';
import { DEFAULT_LINES, namesOf, pathTo } from '../engine-lines.ts';
import { lint } from '../lint.ts';
import { runTests, selectTests } from '../node-test.ts';
import { isInstalled } from '../programs.ts';
import { command, step } from '../progress.ts';
import { installStoreServers } from '../store-servers.ts';
import { prepareTestPrograms } from '../test-programs.ts';

/** Seeded campaigns and other long tests, which run only with `--full` or when a filter picks them. */
const CAMPAIGNS = [
  'e2e/integration/archive/model.test.ts',
  'e2e/integration/manager/throttle.test.ts',
  'e2e/integration/migration/command.test.ts',
  'e2e/integration/migration/follow.test.ts',
  'e2e/integration/recovery/campaign.test.ts',
  'e2e/integration/replication/hibernation.test.ts',
  'e2e/integration/replication/storage-change.test.ts',
  'e2e/integration/restore/convert-memory.test.ts',
  'e2e/integration/sentinel/faults.test.ts',
  'e2e/simulation/simulation.test.ts',
];

/** These start every object store, which are also installed only then. */
const STORES = 'e2e/integration/stores';

await command(async () => {
  const isFull = process.argv.includes('--full');
  const args = process.argv.slice(2).filter((arg) => arg !== '--full');
  const leftOut = isFull || args.length > 0 ? [] : [...CAMPAIGNS, STORES];
  const engines = isFull ? EVERY_ENGINE : ENGINES;
  const tests = selectTests('**/*.test.ts', args, ['e2e/api-server', 'e2e/neighbours', ...leftOut]);
  if (args.length === 0) await lint();
  if (tests.files.some((file) => file.startsWith(STORES))) {
    await step('Installing Azurite and SeaweedFS', installStoreServers);
  }
  await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-test-'));
  const env = { ...(await prepareTestPrograms(folder.path)), [BUNDLES_VARIABLE]: folder.path };
  const runsDefaultLines = isFull && isInstalled('micromamba');
  const PATH = await pathTo(runsDefaultLines ? DEFAULT_LINES : []);
  // Most files wait on an engine more than they compute.
  const passed = await runTests(tests, availableParallelism() + 2, { ...env, PATH, PKV_ENGINES: engines.join() });
  if (!runsDefaultLines) console.log(`Left to npm test -- --full, with micromamba: ${namesOf(DEFAULT_LINES)}`);
  const otherEngines = EVERY_ENGINE.filter((engine) => !engines.includes(engine));
  for (const part of [...leftOut, ...otherEngines.map((engine) => `the tests that repeat on ${engine}`)]) {
    console.log(`Left to npm test -- --full: ${part}`);
  }
  if (!passed) throw new Error('Tests failed.');
});
