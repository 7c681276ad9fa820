/** The steps of a benchmark: fill, interleaved rounds, then a crash. */
import { execOf } from '../cluster/exec.ts';
import type { Kubectl } from '../cluster/kubectl.ts';
import { poll } from '../cluster/poll.ts';
import { askReport } from '../cluster/tunnel.ts';
import type { Note } from '../terminal/progress.ts';
import { BenchClient, type Load, type Round } from './client.ts';
import { POLICIES } from './policies.ts';
import type { BenchSetup, Subject } from './scratch.ts';

/** The tool picks keys at random. This many writes for each key reach 95% of them. */
const FILL_WRITES = 3;

export interface BenchParameters extends Load {
  readonly rounds: number;
  readonly seconds: number;
}

export interface Samples {
  readonly subject: Subject;
  readonly rounds: Round[];
  readonly forkPauses: number[];
  /** Times that the engine gave up waiting for an fsync. */
  delayedFsyncs: number;
  recoverySeconds?: number;
}

interface Lane {
  readonly client: BenchClient;
  readonly samples: Samples;
  writesPerSecond: number;
}

async function fork({ client, samples }: Lane): Promise<void> {
  const command = POLICIES[client.subject.policy].fork;
  if (command === undefined) return;
  await client.send(command).catch((error: unknown) => {
    // Its own rules have just made it fork, which serves as well.
    if (!String(error).includes('already in progress')) throw error;
  });
  samples.forkPauses.push(Number((await client.untilQuiet()).get('latest_fork_usec')) / 1e6);
}

async function runRound(lane: Lane, parameters: BenchParameters): Promise<void> {
  const { client, samples } = lane;
  // First, so that the crash finds the last round's writes in the AOF, as it would in use.
  await fork(lane);
  const round = await client.write(
    parameters,
    Math.max(lane.writesPerSecond * parameters.seconds, parameters.clients * parameters.pipeline),
  );
  samples.rounds.push(round);
  lane.writesPerSecond = round.writesPerSecond;
  samples.delayedFsyncs = Number((await client.untilQuiet()).get('aof_delayed_fsync') ?? 0);
}

/** Kills the engine, and answers how long the next one took to load. */
async function recover(kubectl: Kubectl, client: BenchClient): Promise<number | undefined> {
  const { pod } = client.subject;
  const before = await client.untilQuiet();
  const loaded = (await askReport(kubectl, pod)).measured?.load;
  await kubectl
    .run(execOf(pod, { script: 'kill -9 "$1"', args: [before.get('process_id') ?? ''] }))
    .catch((error: unknown) => {
      // The container may end before the answer is out. Whether the engine died shows below.
      if (kubectl.signal.aborted || /forbidden/i.test(String(error))) throw error;
    });
  const deadline = performance.now() + 60_000;
  return poll(
    kubectl.signal,
    () => askReport(kubectl, pod),
    ({ serving, measured }) => {
      if (serving.reason === 'Halted') throw new Error(`${pod} did not recover: ${serving.message}`);
      if (measured?.load !== loaded) return serving.ok ? measured?.load : undefined;
      if (performance.now() > deadline) throw new Error(`The engine of ${pod} could not be killed.`);
      return undefined;
    },
  );
}

export async function measure(
  kubectl: Kubectl,
  benchSetup: BenchSetup,
  parameters: BenchParameters,
  note: Note,
): Promise<Samples[]> {
  const steps = benchSetup.subjects.length * (parameters.rounds + 2);
  let done = 0;
  const tell = (what: string, { policy }: Subject): void => note(`${what}: ${POLICIES[policy].title}`, done++ / steps);

  const lanes: Lane[] = [];
  for (const subject of benchSetup.subjects) {
    tell('Filling', subject);
    const client = new BenchClient(kubectl, benchSetup.client.metadata.name, subject);
    await client.untilQuiet();
    const { writesPerSecond } = await client.write(parameters, parameters.keys * FILL_WRITES);
    await client.untilQuiet();
    lanes.push({ client, writesPerSecond, samples: { subject, rounds: [], forkPauses: [], delayedFsyncs: 0 } });
  }
  for (let round = 0; round < parameters.rounds; round++) {
    // Each round begins with another policy, so that a drift in the machine's speed favours none.
    const first = round % lanes.length;
    for (const lane of [...lanes.slice(first), ...lanes.slice(0, first)]) {
      tell(`Round ${round + 1} of ${parameters.rounds}`, lane.client.subject);
      await runRound(lane, parameters);
    }
  }
  for (const { client, samples } of lanes) {
    tell('Crash and recovery', client.subject);
    if (client.subject.policy !== 'none') samples.recoverySeconds = await recover(kubectl, client);
  }
  return lanes.map(({ samples }) => samples);
}
