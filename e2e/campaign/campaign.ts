import { messageOf } from '../../server/io/errors.ts';
import { runRound, type Outcome, type SubjectName } from './round.ts';
import { describeScenario, scenarioOf } from './scenario.ts';

interface Campaign {
  readonly seeds: readonly number[];
  readonly subjects: readonly SubjectName[];
  /** How many rounds run side by side. They mostly wait. */
  readonly parallel: number;
  /** Lets the rounds under way end, so that they unmount their disks, and starts no more. */
  readonly signal?: AbortSignal;
  readonly onOutcome?: (outcome: Outcome) => void;
}

interface Results {
  readonly outcomes: readonly Outcome[];
  /** Rounds that could not be played to a verdict. */
  readonly errors: readonly string[];
}

export async function runCampaign({ seeds, subjects, parallel, signal, onOutcome }: Campaign): Promise<Results> {
  const rounds = seeds.flatMap((seed) => subjects.map((subject) => ({ subject, scenario: scenarioOf(seed) }))).values();
  const outcomes: Outcome[] = [];
  const errors: string[] = [];
  const work = async (): Promise<void> => {
    for (const { subject, scenario } of rounds) {
      if (signal?.aborted) return;
      try {
        const outcome = await runRound(subject, scenario);
        outcomes.push(outcome);
        onOutcome?.(outcome);
      } catch (error) {
        errors.push(`${subject}, ${describeScenario(scenario)}: ${messageOf(error)}`);
      }
    }
  };
  await Promise.all(Array.from({ length: parallel }, work));
  return { outcomes, errors };
}

export function describeOutcome({ subject, scenario, failure, detail, loss }: Outcome): string {
  const lost = loss?.writes ? ` Lost ${loss.writes} writes, ${Math.round(loss.ms)} ms.` : '';
  return `${subject}, ${describeScenario(scenario)}: ${failure ?? 'passed'}.${detail ? ` ${detail}` : ''}${lost}`;
}
