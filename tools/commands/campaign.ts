/** The fault campaign on kind. Round I has the seed S + I, so `--seed` with that sum and `--rounds 1` plays it again. */
import { parseArgs } from 'node:util';
import { seedsOf } from '../../e2e/campaign/seeds.ts';
import { deployForTests } from '../cluster/deploy.ts';
import { loadImages } from '../cluster/images.ts';
import { command, step } from '../progress.ts';

const USAGE = 'Usage: npm run campaign -- [--rounds N] [--seed S]';

await command(async () => {
  const { values } = parseArgs({
    options: { rounds: { type: 'string', default: '200' }, seed: { type: 'string', default: '1' } },
  });
  const seeds = seedsOf(values, USAGE);
  const provider = await deployForTests();
  if (provider.name !== 'lab') throw new Error('The campaign needs the S3 server of the lab. Set PKV_PROVIDER=lab.');
  await step('Loading the S3 server', (note) => loadImages(note, provider, ['lab/s3']));
  // The rounds that have begun are played to their end, which takes their faults away.
  const interrupt = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interrupt.abort());

  // The harness reads what was deployed as it is imported.
  const { runCampaign, tabulate } = await import('../../e2e/campaign/cluster/campaign.ts');
  const outcomes = await runCampaign(seeds, interrupt.signal);
  console.log(`\n${tabulate(outcomes)}`);
  if (interrupt.signal.aborted) throw new Error(`Interrupted after ${outcomes.length} of ${seeds.length} rounds.`);
  const failed = outcomes.filter(({ failure }) => failure !== undefined).length;
  if (failed > 0) throw new Error(`${failed} rounds failed. Play one again with --seed S --rounds 1.`);
});
