/** The results in Markdown, ready for the docs. */
import { SUBJECTS, type Outcome } from './round.ts';
import { FAULTS, FSYNCS, MOMENTS } from './scenario.ts';
import { FAILURES, type Failure } from './verdict.ts';

const SUBJECT_TITLES = { managed: 'PersistentKV', bare: 'Bare engine' } as const;
const FAULT_TITLES = { kill: 'kill -9', powerCut: 'Power cut', fullDisk: 'Full disk' } as const;
const MOMENT_TITLES = {
  append: 'Appends',
  save: 'A save',
  rewrite: 'A rewrite',
  modeChange: 'A mode change',
  recovery: 'Recovery',
} as const;
const FAILURE_TITLES: Readonly<Record<Failure, string>> = {
  noRestart: 'Did not restart',
  noWrites: 'Took no more writes',
  brokenPrefix: 'Gap or repeat',
  halfTransaction: 'Half a transaction',
  lostTooMuch: 'Lost more than promised',
};

function markdown(head: readonly string[], rows: readonly (readonly (string | number)[])[]): string {
  return [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

function count(outcomes: readonly Outcome[], matches: (outcome: Outcome) => unknown): number {
  return outcomes.filter(matches).length;
}

/** A mode change to or from RDB has a stretch that no fsync policy covers, so its losses would say nothing here. */
function longestLoss(outcomes: readonly Outcome[]): string {
  const logged = outcomes.filter(({ scenario }) => scenario.mode !== 'RDB' && scenario.nextMode !== 'RDB');
  const losses = logged.flatMap(({ loss }) => (loss?.writes ? [loss.ms] : []));
  return losses.length === 0 ? 'none' : `${(Math.max(...losses) / 1000).toFixed(2)} s`;
}

function byFault(outcomes: readonly Outcome[]): string {
  const rows = SUBJECTS.flatMap((subject) =>
    FAULTS.flatMap((fault) =>
      FSYNCS.flatMap((fsync) => {
        const own = outcomes.filter(
          (each) => each.subject === subject && each.scenario.fault === fault && each.scenario.fsync === fsync,
        );
        const failures = FAILURES.map((failure) => count(own, (each) => each.failure === failure));
        const titles = [SUBJECT_TITLES[subject], FAULT_TITLES[fault], `\`${fsync}\``];
        return own.length === 0 ? [] : [[...titles, own.length, ...failures, longestLoss(own)]];
      }),
    ),
  );
  const failures = FAILURES.map((failure) => FAILURE_TITLES[failure]);
  return markdown(['', 'Fault', 'appendfsync', 'Rounds', ...failures, 'Longest loss with the AOF on'], rows);
}

function byMoment(outcomes: readonly Outcome[]): string {
  const rows = SUBJECTS.flatMap((subject) =>
    MOMENTS.flatMap((moment) => {
      const own = outcomes.filter((each) => each.subject === subject && each.scenario.moment === moment);
      const inside = moment === 'append' ? '' : count(own, (each) => each.landedInside);
      const writes = own.reduce((sum, each) => sum + each.acknowledged, 0);
      const failed = count(own, (each) => each.failure);
      return own.length === 0
        ? []
        : [[SUBJECT_TITLES[subject], MOMENT_TITLES[moment], own.length, inside, writes, failed]];
    }),
  );
  return markdown(['', 'During', 'Rounds', 'With the fork or repair unfinished', 'Writes', 'Failed'], rows);
}

export function tabulate(outcomes: readonly Outcome[]): string {
  return `${byFault(outcomes)}\n\n${byMoment(outcomes)}`;
}
