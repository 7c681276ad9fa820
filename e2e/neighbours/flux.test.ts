/** Flux's own code judges resources that a real API server has stored, with our expressions. */
import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { it } from 'node:test';
import { execa } from 'execa';
import { parse } from 'yaml';
import * as z from 'zod';
import { CHART } from '../../tools/checkout.ts';
import { programOf } from '../../tools/neighbours.ts';
import { Cluster } from './support/cluster.ts';
import { STATES, storeStates, verdictsSchema, type Health } from './support/states.ts';

const IN_FLUX: Readonly<Record<Health, string>> = {
  Healthy: 'Current',
  Progressing: 'InProgress',
  Suspended: 'InProgress',
  Degraded: 'Failed',
};

it('Flux', async (test) => {
  await using cluster = await Cluster.start();
  const patch: unknown = parse(await readFile(join(CHART, 'files/gitops/flux-health.yaml'), 'utf8'));
  const { spec } = z.object({ spec: z.looseObject({}) }).parse(patch);
  const input = JSON.stringify({ ...spec, objects: await storeStates(cluster) });
  const { stdout } = await execa(programOf('flux-health'), { input, timeout: 120_000 });
  const verdicts = verdictsSchema.parse(JSON.parse(stdout));

  for (const [index, { title, health, reason, status }] of STATES.entries()) {
    // Flux has no word for it, and a Kustomization must not wait for an instance that is as its spec says.
    const inFlux = reason === 'Hibernated' ? 'Current' : IN_FLUX[health];
    // CEL cannot ask whether the variable `status` exists. Unknown is neither Current nor Failed, so Flux waits.
    const [expected, error] = status ? [inFlux, /^$/] : ['Unknown', /no such attribute.*status/];
    await test.test(`finds ${expected}: ${title}`, () => {
      const verdict = verdicts[index] ?? assert.fail('no verdict');
      assert.match(verdict.message, error);
      assert.equal(verdict.status, expected);
    });
  }
});
