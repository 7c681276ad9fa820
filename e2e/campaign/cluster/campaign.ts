/** Plays the lanes side by side, and sums up. */
import { messageOf } from '../../../server/io/errors.ts';
import { dumpDiagnostics } from '../../support/diagnostics.ts';
import { startS3 } from '../../support/s3.ts';
import { createLane } from './lane.ts';
import { Ledger } from './ledger.ts';
import { playRound, type Outcome } from './round.ts';
import { describeScenario, FAULT_KINDS, LANES, scenarioOf, type Lane, type Scenario } from './scenario.ts';

function describeOutcome({ scenario, acknowledged, statedLoss, actions, pauseSeconds, failure }: Outcome): string {
  const facts = `${acknowledged} writes, ${statedLoss} lost as stated, paused ${pauseSeconds.toFixed(1)} s`;
  const verdict = failure === undefined ? '✓' : '✗';
  return [`${verdict} ${describeScenario(scenario)}`, facts, ...actions, failure].filter(Boolean).join('; ');
}

async function openLane(lane: Lane): Promise<{ instance: Awaited<ReturnType<typeof createLane>>; ledger: Ledger }> {
  const instance = await createLane(lane);
  return { instance, ledger: new Ledger(instance) };
}

async function playLane(lane: Lane, scenarios: readonly Scenario[], signal: AbortSignal): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  let open: Awaited<ReturnType<typeof openLane>> | undefined;
  for (const scenario of scenarios) {
    if (signal.aborted) break;
    const { instance, ledger } = (open ??= await openLane(lane));
    const outcome = await playRound(instance, ledger, scenario).catch((error: unknown): Outcome => {
      // The next round gets a new instance.
      open = undefined;
      const nothing = { landed: [], acknowledged: 0, statedLoss: 0, restores: 0, actions: [], pauseSeconds: 0 };
      return { scenario, ...nothing, failure: messageOf(error) };
    });
    outcomes.push(outcome);
    console.log(describeOutcome(outcome));
    if (outcome.failure) console.log(`  See ${await dumpDiagnostics(instance.namespace, `seed ${scenario.seed}`)}`);
  }
  await open?.instance.namespace.delete({ wait: false });
  return outcomes;
}

export async function runCampaign(seeds: readonly number[], signal: AbortSignal): Promise<Outcome[]> {
  await startS3();
  const byLane = Map.groupBy(seeds.map(scenarioOf), ({ lane }) => lane);
  return (await Promise.all([...byLane].map(([lane, scenarios]) => playLane(lane, scenarios, signal)))).flat();
}

function rowOf(title: string, outcomes: readonly Outcome[]): string {
  const sum = (figure: (outcome: Outcome) => number): number =>
    outcomes.reduce((total, each) => total + figure(each), 0);
  const cells = [
    outcomes.length,
    sum(({ failure }) => Number(failure !== undefined)),
    sum(({ acknowledged }) => acknowledged),
    sum(({ statedLoss }) => Number(statedLoss > 0)),
    sum(({ restores }) => restores),
    sum(({ actions }) => Number(actions.length > 0)),
    `${Math.max(0, ...outcomes.map(({ pauseSeconds }) => pauseSeconds)).toFixed(0)} s`,
  ];
  return `| ${[title, ...cells].join(' | ')} |`;
}

/** As Markdown. */
export function tabulate(outcomes: readonly Outcome[]): string {
  const heads = [
    'Instance',
    'Rounds',
    'Failed',
    'Writes',
    'Rounds with a stated loss',
    'Restores',
    'Asked for a person',
    'Longest pause',
  ];
  const lanes = LANES.map((lane) =>
    rowOf(
      lane.name,
      outcomes.filter(({ scenario }) => scenario.lane === lane),
    ),
  );
  const landed = FAULT_KINDS.map((kind) => `${kind} ${outcomes.filter((each) => each.landed.includes(kind)).length}`);
  const table = [`| ${heads.join(' | ')} |`, `|${' --- |'.repeat(heads.length)}`, ...lanes, rowOf('All', outcomes)];
  return [...table, '', `Faults that landed: ${landed.join(', ')}.`].join('\n');
}
