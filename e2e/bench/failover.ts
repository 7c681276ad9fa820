/**
 * How long writes through the Service pause when the primary changes, against a single pod that restarts. Words on the
 * command line pick events by a part of their names.
 */
import { pick } from '../../tools/filters.ts';
import { step } from '../../tools/progress.ts';
import { primaryBesideOperator, spreadOperator } from '../support/faults/leading-operator.ts';
import { whileNodeIsCutOff, whileNodeIsDead, whileNodeIsFrozen } from '../support/faults/node.ts';
import { createInstance, type Instance } from '../support/instance.ts';
import { longestPauseSeconds, lostOf, whileRecording } from '../support/load/history.ts';
import {
  askForSwitchover,
  changePrimary,
  failOverByDefault,
  ON_ANY_NODE,
  primaryOnWorker,
  regrouped,
  type NodeFault,
} from '../support/members.ts';
import { restoreRelease } from '../support/operator.ts';
import { DEFAULT_TIMINGS } from '../support/timings.ts';
import { median, type Figure } from './figures.ts';
import { onCluster } from './on-cluster.ts';

interface Event {
  readonly runs: number;
  /** For the longest pause of all runs. */
  readonly targetSeconds: number;
  readonly pause: (instance: Instance, run: number) => Promise<number>;
}

function planned(runs: number, change: (instance: Instance, primary: string, run: number) => Promise<unknown>): Event {
  const pause: Event['pause'] = async (instance, run) => {
    const history = await whileRecording(instance, () =>
      changePrimary(instance, (primary) => change(instance, primary, run)),
    );
    const lost = await lostOf(instance, history);
    if (lost.length > 0) throw new Error(`${lost.length} acknowledged writes were lost.`);
    return longestPauseSeconds(history);
  };
  return { runs, targetSeconds: 0.5, pause };
}

function failure(runs: number, fault: NodeFault, place: typeof primaryOnWorker = primaryOnWorker): Event {
  const pause: Event['pause'] = async (instance) => {
    const where = await place(instance);
    const history = await whileRecording(instance, (key) =>
      changePrimary(instance, () => failOverByDefault(instance, fault, where, [key])),
    );
    return longestPauseSeconds(history);
  };
  return { runs, targetSeconds: 5, pause };
}

const WITH_OPERATOR = 'Node killed with the leading operator';

const EVENTS: Readonly<Record<string, Event>> = {
  Switchover: planned(5, (instance) => askForSwitchover(instance, 'any')),
  "Primary's pod deleted": planned(5, ({ namespace }, primary) => namespace.kubectl(['delete', 'pod', primary])),
  'Rolling update': planned(3, (instance, _, run) => instance.patch({ pod: { labels: { rolled: String(run) } } })),
  "Primary's node frozen": failure(3, whileNodeIsFrozen),
  "Primary's node cut off": failure(3, whileNodeIsCutOff),
  "Primary's node killed": failure(5, whileNodeIsDead),
  [WITH_OPERATOR]: { ...failure(5, whileNodeIsDead, primaryBesideOperator), targetSeconds: 10 },
};

async function pausesOf(instance: Instance, name: string, { runs, pause }: Event): Promise<number[]> {
  await using stack = new AsyncDisposableStack();
  if (name === WITH_OPERATOR) {
    stack.defer(restoreRelease);
    await step('Moving the operator to the workers', spreadOperator);
  }
  const pauses: number[] = [];
  for (let run = 1; run <= runs; run++) {
    pauses.push(await step(`${name}, run ${run}`, () => pause(instance, run)));
    console.log(`  Writes paused for ${pauses.at(-1)} s`);
  }
  return pauses;
}

await onCluster('failover', async (namespace) => {
  const names = pick(Object.keys(EVENTS), process.argv.slice(2));
  const single = await step('Starting a single pod', () => createInstance(namespace, 'single'));
  const restart = await step('Restarting it', () => whileRecording(single, () => single.restart()));
  const baseline = { name: 'a single pod deleted', value: longestPauseSeconds(restart) };
  const instance = await step('Starting three members', () =>
    createInstance(namespace, 'kv', { instances: 3, ...ON_ANY_NODE, ...DEFAULT_TIMINGS }),
  );
  await regrouped(instance);

  const figures: Figure[] = [];
  for (const [name, event] of Object.entries(EVENTS).filter(([each]) => names.includes(each))) {
    const pauses = await pausesOf(instance, name, event);
    const common = { unit: 's', digits: 2, baseline };
    figures.push(
      { name: `${name}: median pause`, value: median(pauses), ...common },
      { name: `${name}: longest pause`, value: Math.max(...pauses), ...common, atMost: event.targetSeconds },
    );
  }
  return figures;
});
