/** Runs the code of Argo CD, Flux, the Prometheus Operator, cert-manager and Sentinel clients against ours, with no cluster. */
import { basename } from 'node:path';
import { installClientLibraries } from '../client-libraries.ts';
import { installEngines } from '../engines.ts';
import { buildNeighbour, type Neighbour } from '../neighbours.ts';
import { runTests, selectTests } from '../node-test.ts';
import { isInstalled } from '../programs.ts';
import { command, step } from '../progress.ts';

const NEEDED_BY: Readonly<Record<string, Neighbour>> = {
  'argo-cd.test.ts': 'argo-health',
  'cert-manager.test.ts': 'cert-manager',
  'flux.test.ts': 'flux-health',
  'prometheus-operator.test.ts': 'prometheus-operator',
  'sentinel-clients.test.ts': 'go-redis',
};

await command(async () => {
  const tests = selectTests('e2e/neighbours/*.test.ts', process.argv.slice(2));
  if (!isInstalled('go') || !isInstalled('micromamba')) {
    throw new Error('Put Go 1.26 and micromamba on PATH. Go builds the programs, and conda-forge has the API server.');
  }
  await step('Installing Valkey and Prometheus', installEngines);
  for (const neighbour of tests.files.flatMap((file) => NEEDED_BY[basename(file)] ?? [])) {
    await step(`Building ${neighbour}`, (note) => buildNeighbour(note, neighbour));
  }
  if (tests.files.some((file) => basename(file) === 'sentinel-clients.test.ts')) {
    await step('Installing redis-py and Lettuce', installClientLibraries);
  }
  if (!(await runTests(tests, 1))) throw new Error('Tests failed.');
});
