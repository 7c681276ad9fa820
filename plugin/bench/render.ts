import { stringify } from 'yaml';
import { bar, count, span } from '../terminal/figures.ts';
import { paint, table, wrap, type Screen } from '../terminal/layout.ts';
import type { BenchParameters } from './measure.ts';
import { POLICIES, type PolicyName } from './policies.ts';
import type { Cost, Objectives } from './verdict.ts';

const BAR_WIDTH = 12;

export interface Findings {
  readonly storageClass: string;
  readonly engine: string;
  readonly course: BenchParameters;
  readonly objectives: Objectives;
  readonly clientNode: string | undefined;
  readonly costs: readonly Cost[];
  /** Absent with no objectives, and if no policy meets them. */
  readonly cheapest: PolicyName | undefined;
}

function thousands(amount: number): string {
  return amount < 10_000 ? count(amount) : `${Math.round(amount / 1000)}k`;
}

function rowOf(cost: Cost, fastest: number): string[] {
  const { writesPerSecond, p99Seconds, forkPauseSeconds, recoverySeconds, worstLoss, delayedFsyncs } = cost;
  const { median, least, most } = writesPerSecond;
  return [
    POLICIES[cost.policy].title,
    `${bar(median / fastest, BAR_WIDTH)} ${thousands(median)}`,
    `${thousands(least)}-${thousands(most)}`,
    span(p99Seconds.median),
    forkPauseSeconds === undefined ? '-' : span(forkPauseSeconds),
    recoverySeconds === undefined ? '-' : span(recoverySeconds),
    worstLoss === 'all' ? 'all' : `${delayedFsyncs > 0 ? 'over ' : ''}${span(worstLoss)}`,
    cost.misses.join(','),
  ];
}

function caveatsOf({ costs, clientNode }: Findings): string[] {
  const nodes = new Set(costs.map(({ node }) => node));
  const none = costs.find(({ policy }) => policy === 'none');
  const caveats = [
    nodes.size > 1 && `The instances ran on ${nodes.size} nodes, which may differ in speed.`,
    nodes.has(clientNode) && 'The client shared a node with the instances.',
    costs.some(({ delayedFsyncs }) => delayedFsyncs > 0) &&
      'An fsync took over 2 s, so on this storage and under this load everysec can lose more than it promises.',
    costs.some(({ writesPerSecond }) => writesPerSecond.median > (none?.writesPerSecond.median ?? Infinity)) &&
      'A policy came out faster than no persistence, so noise or a slow client limited the results. Raise --rounds or --pipeline.',
  ];
  return caveats.filter((caveat) => caveat !== false);
}

function adviceOf({ objectives, cheapest }: Findings, screen: Screen): string {
  const stated = Object.entries(objectives).flatMap(([name, seconds]) =>
    typeof seconds === 'number' ? `${name} ${span(seconds)}` : [],
  );
  if (stated.length === 0) return 'To have a policy chosen, pass --rpo, --rto or --fork-pause.';
  if (cheapest === undefined) return paint(screen, 'bad', `No policy meets ${stated.join(', ')}.`);
  const { title, persistence } = POLICIES[cheapest];
  const spec = stringify({ spec: { persistence } }).trimEnd();
  return `The cheapest policy that meets ${stated.join(', ')} is ${paint(screen, 'good', title)}:\n\n${spec}`;
}

export function renderFindings(findings: Findings, screen: Screen): string {
  const { storageClass, engine, course, costs } = findings;
  const fastest = Math.max(...costs.map(({ writesPerSecond }) => writesPerSecond.median));
  const misses = costs.some((cost) => cost.misses.length > 0) ? 'MISSES' : '';
  const headings = ['POLICY', 'WRITES/S', 'SPREAD', 'P99', 'FORK', 'RECOVERY', 'WORST LOSS', misses];
  const prose = (...sentences: string[]): string => sentences.flatMap((text) => wrap(text, screen.columns)).join('\n');
  return [
    prose(
      `${engine} on the storage class ${storageClass}: SET of ${count(course.keys, 'key')} with ${course.valueBytes}-byte values, ` +
        `${count(course.clients, 'client')}, pipelines of ${course.pipeline}. Medians of ${count(course.rounds, 'round')}.`,
    ),
    table([headings, ...costs.map((cost) => rowOf(cost, fastest))]),
    prose(
      'Recovery is the load time after a kill. Worst loss is the most that a power cut can lose.',
      ...caveatsOf(findings),
    ),
    adviceOf(findings, screen),
  ].join('\n\n');
}
