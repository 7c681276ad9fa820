import { messageOf } from '../../operator/kube/api-error.ts';
import { PERSISTENT_KV } from '../../operator/resources/persistentkv.ts';
import { listBackups } from '../cluster/backups.ts';
import { getInstance, hasServer, podsOf } from '../cluster/instances.ts';
import { PluginCommand } from '../command.ts';
import { OUTPUT } from '../flags/options.ts';
import type { Session } from '../session.ts';
import { inspectPod, type Live } from '../status/inspect.ts';
import { renderOverview, renderSummary } from '../status/render.ts';
import { summarize, type Summary } from '../status/summary.ts';

const UNSAFE_CODE = 2;

interface Options {
  readonly allNamespaces?: boolean;
  readonly check?: boolean;
}

async function showOne(session: Session, reference: string): Promise<Summary[]> {
  const { kubectl } = session;
  const instance = await getInstance(kubectl, reference);
  const [pods, backups] = await Promise.all([podsOf(kubectl, instance), listBackups(kubectl, instance.metadata.name)]);
  const running = pods.filter(hasServer).map(({ metadata }) => metadata.name);
  const ask = async (pod: string): Promise<[string, Live | string]> => [
    pod,
    await inspectPod(kubectl, pod).catch(messageOf),
  ];
  const live = new Map(await Promise.all(running.map(ask)));
  session.signal.throwIfAborted();
  const now = Date.now();
  const summary = summarize({ instance, pods, live, backups, now });
  session.print(summary, renderSummary(summary, session.screen, now));
  return [summary];
}

/** From the statuses alone, in one request however many there are. */
async function showAll(session: Session, { allNamespaces = false }: Options): Promise<Summary[]> {
  const instances = await session.kubectl.list(PERSISTENT_KV, ...(allNamespaces ? ['--all-namespaces'] : []));
  const summaries = instances.map((instance) =>
    summarize({ instance, pods: [], live: new Map(), backups: [], now: Date.now() }),
  );
  if (summaries.length === 0) console.error('No PersistentKV found.');
  const items = summaries.map(({ members: _members, restorable: _restorable, ...known }) => known);
  session.print({ items }, summaries.length === 0 ? '' : renderOverview(summaries, session.screen, allNamespaces));
  return summaries;
}

async function show(session: Session, reference: string | undefined, options: Options): Promise<void> {
  if (reference !== undefined && options.allNamespaces) {
    throw new Error('Name an instance or pass --all-namespaces, not both.');
  }
  const summaries = await (reference === undefined ? showAll(session, options) : showOne(session, reference));
  // Who names an instance wants to use it. In a list, one that sleeps on purpose is no finding.
  const passing = reference === undefined ? ['Safe', 'Hibernated'] : ['Safe'];
  if (options.check && summaries.some(({ verdict }) => !passing.includes(verdict))) process.exitCode = UNSAFE_CODE;
}

export const statusCommand: PluginCommand = new PluginCommand('status')
  .description('Show whether the data is safe, what each fault would cost now, and what to do about it.')
  .argument('[instance]', 'a line for each instance when absent')
  .option('-A, --all-namespaces', 'list the instances of every namespace')
  .option('--check', `exit with ${UNSAFE_CODE} unless the data is safe and clients are accepted`)
  .addOption(OUTPUT)
  .examples('kubectl pkv status orders', 'kubectl pkv status -A', 'kubectl pkv status orders --check -o json')
  .runs(show);
