import { InvalidArgumentError, Option } from 'commander';
import type { SpecInput } from '../../crds/persistentkv.ts';
import { messageOf } from '../../operator/kube/api-error.ts';
import { POD, CLAIM, STORAGE_CLASS } from '../../operator/kube/kinds.ts';
import { nameOf } from '../../operator/resources/identity.ts';
import { JOB } from '../../operator/resources/jobs/kinds.ts';
import { PERSISTENT_KV } from '../../operator/resources/persistentkv.ts';
import { measure, type BenchParameters } from '../bench/measure.ts';
import { POLICY_NAMES, type PolicyName } from '../bench/policies.ts';
import { renderFindings, type Findings } from '../bench/render.ts';
import { Scratch } from '../bench/scratch.ts';
import { objectivesOf, scratchSpecOf, type SetupFlags } from '../bench/setup.ts';
import { cheapestOf, costOf, type Objectives } from '../bench/verdict.ts';
import { getInstance } from '../cluster/instances.ts';
import type { Kubectl } from '../cluster/kubectl.ts';
import { namespaceLimitsOf } from '../cluster/limits.ts';
import { PluginCommand } from '../command.ts';
import { DRY_RUN, OUTPUT, parseDuration, TIMEOUT, YES } from '../flags/options.ts';
import type { Session } from '../session.ts';
import { confirm, type Consent } from '../terminal/confirm.ts';
import { count } from '../terminal/figures.ts';
import { withProgress } from '../terminal/progress.ts';

interface Options extends Omit<SetupFlags, 'valueBytes'>, Omit<BenchParameters, 'valueBytes'>, Consent {
  readonly like?: string;
  readonly valueSize: number;
  readonly policies: readonly PolicyName[];
}

interface Plan {
  readonly policies: readonly PolicyName[];
  readonly spec: SpecInput;
  readonly course: BenchParameters;
  readonly objectives: Objectives;
}

function upTo(most: number): (text: string) => number {
  return (text) => {
    const amount = /^\d+$/.test(text) ? Number(text) : 0;
    if (amount < 1 || amount > most) throw new InvalidArgumentError(`Write a whole number from 1 to ${most}.`);
    return amount;
  };
}

function parsePolicies(text: string): PolicyName[] {
  const names = text.toLowerCase().split(/\s*,\s*/);
  const known = POLICY_NAMES.filter((name) => names.includes(name));
  if (known.length < new Set(names).size) throw new InvalidArgumentError(`Choose among ${POLICY_NAMES.join(', ')}.`);
  return known;
}

/** A claim of a misspelt class would just stay Pending. A user who may not read classes finds that out the slow way. */
async function checkClass(kubectl: Kubectl, name: string | undefined): Promise<void> {
  const names = (await kubectl.list(STORAGE_CLASS).catch(() => undefined))?.map(({ metadata }) => metadata.name);
  if (name === undefined || names === undefined || names.includes(name)) return;
  throw new Error(`There is no storage class "${name}". The cluster has ${names.join(', ') || 'none'}.`);
}

async function run(
  kubectl: Kubectl,
  scratch: Scratch,
  { policies, spec, course, objectives }: Plan,
): Promise<Findings> {
  const benchSetup = await withProgress('Starting the scratch instances', (note) =>
    scratch.start(policies, spec, note),
  );
  const samples = await withProgress('Measuring', (note) => measure(kubectl, benchSetup, course, note));
  const costs = samples.map((one) => costOf(one, objectives));
  const [instance] = await kubectl.list(PERSISTENT_KV, `--selector=${scratch.selector}`);
  const claim = instance && (await kubectl.find(CLAIM, { name: nameOf('claim', instance) }));
  const hasObjectives = Object.values(objectives).some((seconds) => seconds !== undefined);
  return {
    storageClass: claim?.spec?.storageClassName ?? 'none',
    engine: instance?.status?.engine ?? 'unknown',
    course,
    objectives,
    clientNode: benchSetup.client.spec?.nodeName,
    costs,
    cheapest: hasObjectives ? cheapestOf(costs)?.policy : undefined,
  };
}

async function bench(session: Session, options: Options): Promise<void> {
  const { kubectl } = session;
  const { policies, keys, valueSize: valueBytes, clients, pipeline, rounds, seconds } = options;
  const model = options.like === undefined ? undefined : (await getInstance(kubectl, options.like)).spec;
  const course = { keys, valueBytes, clients, pipeline, rounds, seconds };
  const spec = scratchSpecOf({ ...options, valueBytes }, model, await namespaceLimitsOf(kubectl));
  await checkClass(kubectl, spec.storage.storageClassName);
  const scratch = new Scratch(kubectl);
  const { namespace } = (await kubectl.create(PERSISTENT_KV, scratch.draftOf('hybrid', spec), { dryRun: true }))
    .metadata;

  if (options.dryRun) {
    await Promise.all([
      kubectl.requireRight('create', JOB),
      kubectl.requireRight('create', POD, 'exec'),
      kubectl.requireRight('create', POD, 'portforward'),
      kubectl.requireRight('patch', PERSISTENT_KV),
      kubectl.requireRight('delete', PERSISTENT_KV),
    ]);
  }

  const volumes = `a ${spec.storage.size} volume of ${spec.storage.storageClassName ?? 'the default class'}`;
  const plan = [
    `This starts ${count(policies.length, 'scratch instance')}, each with ${volumes}, in ${await kubectl.describe(namespace)}.`,
    `It writes to them at full speed for ${policies.length * rounds * seconds} s in all, which may slow other pods on their node, and then deletes them.`,
  ];
  if (!(await confirm(plan, options, session.signal))) return;

  try {
    const findings = await run(kubectl, scratch, { policies, spec, course, objectives: objectivesOf(options, model) });
    session.print(findings, renderFindings(findings, session.screen));
  } finally {
    await withProgress('Deleting the scratch instances', () => scratch.remove()).catch((error: unknown) => {
      console.error(
        `${messageOf(error)}\nDelete them with: ${session.suggest('delete', 'pkv,job', '-l', scratch.selector)}`,
      );
      process.exitCode ||= 1;
    });
  }
}

export const benchCommand: PluginCommand = new PluginCommand('bench')
  .description('Measure what each persistence policy costs on your storage, on scratch instances that it then deletes.')
  .option('--like <instance>', "take this instance's storage, engine, resources, nodes and objectives; it is only read")
  .option('--storage-class <name>', "the cluster's default when absent")
  .option('--size <quantity>', 'the size of each volume; enough for the keys when absent')
  .addOption(new Option('--engine <name>', 'valkey when absent').choices(['valkey', 'redis']))
  .option('--rpo <duration>', 'the writes that a crash may lose', parseDuration)
  .option('--rto <duration>', 'how long loading the data may take', parseDuration)
  .option('--fork-pause <duration>', 'how long a fork may keep clients waiting', parseDuration)
  .addOption(
    new Option('--policies <list>', 'which to measure')
      .argParser(parsePolicies)
      .default(POLICY_NAMES, POLICY_NAMES.join(',')),
  )
  .option(
    '--keys <count>',
    'how many keys; use your real number, since fork pause and recovery grow with it',
    upTo(500_000_000),
    200_000,
  )
  .option('--value-size <bytes>', 'the size of each value', upTo(2 ** 20), 100)
  .option('--clients <count>', 'connections', upTo(1000), 50)
  .option('--pipeline <count>', 'commands that each client sends at a time', upTo(1000), 16)
  .option('--rounds <count>', 'rounds for each policy; the policies take turns', upTo(20), 5)
  .option('--seconds <count>', 'the approximate length of each round', upTo(60), 3)
  .addOptions(YES, DRY_RUN, TIMEOUT, OUTPUT)
  .examples(
    'kubectl pkv bench --storage-class fast --rpo 2s --rto 1m',
    'kubectl pkv bench --like orders --keys 1000000 --yes -o json',
  )
  .runs(bench);
