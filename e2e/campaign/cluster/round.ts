/** One round: faults under a writer, a wait until the instance is healthy, and a count of what is gone. */
import { setTimeout as sleep } from 'node:timers/promises';
import { backUp } from '../../support/backups.ts';
import type { Instance } from '../../support/instance.ts';
import { longestPauseSeconds, whileRecording } from '../../support/load/history.ts';
import { inflict, type Roles } from './faults.ts';
import { untilWhole } from './lane.ts';
import type { Ledger } from './ledger.ts';
import { Person } from './person.ts';
import { isSingleFault, type Fault, type Scenario } from './scenario.ts';
import { isStated } from './verdict.ts';

const LOOK_EVERY_MS = 1000;

export interface Outcome {
  readonly scenario: Scenario;
  readonly landed: readonly Fault['kind'][];
  readonly acknowledged: number;
  readonly statedLoss: number;
  readonly restores: number;
  readonly actions: readonly string[];
  readonly pauseSeconds: number;
  readonly failure?: string;
}

async function watch(person: Person, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    await person.look();
    await sleep(LOOK_EVERY_MS);
  }
  await person.look();
}

async function inflictAll(instance: Instance, { faults }: Scenario, roles: Roles): Promise<Fault['kind'][]> {
  // Not Promise.all, which would leave the other faults running if one fails.
  const results = await Promise.allSettled(faults.map((fault) => inflict(instance, fault, roles)));
  return faults.flatMap(({ kind }, index) => {
    const result = results[index];
    if (result?.status === 'rejected') throw result.reason;
    return result?.value ? [kind] : [];
  });
}

async function oomKillsOf({ namespace }: Instance): Promise<string[]> {
  const pods = await namespace.select('pod', '');
  const killed = pods.filter(({ status }) =>
    status?.containerStatuses?.some(({ lastState }) => lastState?.terminated?.reason === 'OOMKilled'),
  );
  return killed.map(({ metadata }) => `${metadata?.name} was OOM-killed.`);
}

/** It throws if the instance does not become healthy again. */
export async function playRound(instance: Instance, ledger: Ledger, scenario: Scenario): Promise<Outcome> {
  if (scenario.backsUpFirst) await backUp(instance, `before-${scenario.seed}`);
  const roles = await untilWhole(instance);
  const person = new Person(instance, scenario.lane, (await instance.get()).status);
  const beganAt = Date.now();
  let landed: Fault['kind'][] = [];
  const history = await whileRecording(instance, async () => {
    const ended = new AbortController();
    const play = async (): Promise<void> => {
      landed = await inflictAll(instance, scenario, roles);
      await untilWhole(instance);
    };
    await Promise.all([play().finally(() => ended.abort()), watch(person, ended.signal)]);
  });
  await untilWhole(instance);
  const lost = await ledger.audit(history);
  await person.look();

  const { statements, actions } = person;
  const circumstances = { beganAt, isSingleFault: isSingleFault(scenario) };
  const unstated = lost.filter((write) => !isStated(write, statements, circumstances));
  const detail = JSON.stringify({ first: unstated[0], last: unstated.at(-1), ...circumstances, ...statements });
  const failures = [
    ...(unstated.length > 0 ? [`${unstated.length} writes are gone that the status does not tell of: ${detail}`] : []),
    ...(await oomKillsOf(instance)),
  ];
  return {
    scenario,
    landed,
    acknowledged: history.writes.length,
    statedLoss: lost.length - unstated.length,
    restores: statements.dataLosses.filter(({ phase }) => phase === 'Restored').length,
    actions,
    pauseSeconds: longestPauseSeconds(history),
    failure: failures.length > 0 ? failures.join(' ') : undefined,
  };
}
