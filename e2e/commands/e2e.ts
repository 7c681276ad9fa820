import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../checkout.ts';
import { deploy } from '../cluster/deploy.ts';
import { runTests, selectTests } from '../node-test.ts';
import { command } from '../progress.ts';
import { EXCLUSIVE_MARK, SHARED_VARIABLE } from '../support/exclusive.ts';

const SIDE_BY_SIDE = 3;

function isExclusive(file: string): boolean {
  return readFileSync(join(ROOT, file), 'utf8').includes(EXCLUSIVE_MARK);
}

await command(async () => {
  const { files, options } = selectTests('e2e/specs/**/*.spec.ts', process.argv.slice(2));
  await deploy();
  const shared = files.filter((file) => !isExclusive(file));
  const passed = [
    await runTests({ files: shared, options }, SIDE_BY_SIDE, { [SHARED_VARIABLE]: 'true' }),
    await runTests({ files: files.filter(isExclusive), options }, 1),
  ];
  if (passed.includes(false)) throw new Error('Specs failed. The state of their namespaces is in .cache/diagnostics/.');
});
