import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { EXCLUSIVE_MARK, SHARED_VARIABLE } from '../../e2e/support/exclusive.ts';
import { ROOT } from '../checkout.ts';
import { deployForTests } from '../cluster/deploy.ts';
import { loadImages } from '../cluster/images.ts';
import { runTests, selectTests } from '../node-test.ts';
import { command, step } from '../progress.ts';

const SIDE_BY_SIDE = 3;
const SERVICES = ['lab/s3', 'lab/prometheus'];

function isExclusive(file: string): boolean {
  return readFileSync(join(ROOT, file), 'utf8').includes(EXCLUSIVE_MARK);
}

await command(async () => {
  const { files, options } = selectTests('e2e/specs/**/*.spec.ts', process.argv.slice(2));
  const provider = await deployForTests();
  // Unpacking one on every node starves a small machine, so none may happen beside a running spec.
  if (provider.name === 'lab') {
    await step('Loading the S3 server and Prometheus', (note) => loadImages(note, provider, SERVICES));
  }
  const shared = files.filter((file) => !isExclusive(file));
  const passed = [
    await runTests({ files: shared, options }, SIDE_BY_SIDE, { [SHARED_VARIABLE]: 'true' }),
    await runTests({ files: files.filter(isExclusive), options }, 1),
  ];
  if (passed.includes(false)) throw new Error('Specs failed. The state of their namespaces is in .cache/diagnostics/.');
});
