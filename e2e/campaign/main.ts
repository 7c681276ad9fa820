/** The fault campaign. Round I has the seed S + I, so `--seed` with that sum and `--rounds 1` plays it again. */
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { installEngines } from '../../tools/engines.ts';
import { command, step } from '../../tools/progress.ts';
import { LoopDisk } from '../integration/support/loop-disk.ts';
import { describeOutcome, runCampaign } from './campaign.ts';
import { SUBJECTS } from './round.ts';
import { seedsOf, wholeNumber } from './seeds.ts';
import { tabulate } from './table.ts';

const USAGE = 'Usage: node e2e/campaign/main.ts [--rounds N] [--seed S] [--parallel N] [--only managed|bare] [--logs]';

await command(async () => {
  const { values } = parseArgs({
    options: {
      rounds: { type: 'string', default: '100' },
      seed: { type: 'string', default: '1' },
      parallel: { type: 'string', default: String(Math.min(4 * availableParallelism(), 16)) },
      only: { type: 'string' },
      logs: { type: 'boolean', default: false },
    },
  });
  const seeds = seedsOf(values, USAGE);
  const parallel = wholeNumber('parallel', values.parallel, 1, USAGE);
  const subjects = SUBJECTS.filter((subject) => subject === (values.only ?? subject));
  if (subjects.length === 0) throw new Error(USAGE);

  await step('Installing Valkey and Redis', installEngines);
  const blocker = await LoopDisk.whyNot();
  if (blocker) throw new Error(`The campaign ${blocker}`);
  const interrupt = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interrupt.abort());

  const total = seeds.length * subjects.length;
  const { outcomes, errors } = await step(`Playing ${total} rounds`, (note) => {
    let played = 0;
    return runCampaign({
      seeds,
      subjects,
      parallel,
      signal: interrupt.signal,
      onOutcome: () => note(`${++played} played`),
    });
  });

  const failed = outcomes.filter(({ failure }) => failure).toSorted((a, b) => a.scenario.seed - b.scenario.seed);
  for (const outcome of seeds.length === 1 ? outcomes : failed) {
    console.log(describeOutcome(outcome));
    if (values.logs) console.log(outcome.log?.join('\n') ?? '');
  }
  console.log(`\n${tabulate(outcomes)}`);

  if (errors.length > 0) throw new Error(`${errors.join('\n\n')}\n\n${errors.length} rounds came to no verdict.`);
  if (interrupt.signal.aborted) throw new Error(`Interrupted after ${outcomes.length} of ${total} rounds.`);
  const ours = failed.filter(({ subject }) => subject === 'managed');
  if (ours.length > 0) throw new Error(`${ours.length} rounds failed. Play one again with --seed S --rounds 1 --logs.`);
});
