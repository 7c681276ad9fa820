import { STOP_WRITES_ANNOTATION } from '../../crds/names.ts';
import type { Spec } from '../../crds/persistentkv.ts';
import { bytesOf } from '../../crds/quantity.ts';
import { isRpoForCrashOnly } from '../../crds/spec/objectives.ts';
import type { Window } from '../../protocol/archive.ts';
import type { Finding } from '../../protocol/manager.ts';
import { ago, count, size, span } from '../terminal/figures.ts';
import { fields, paint, table, wrap, type Screen, type Tone } from '../terminal/layout.ts';
import { standbyRowsOf } from './standby.ts';
import type { Loss, Member, Summary } from './summary.ts';

const VERDICTS: Readonly<Record<Summary['verdict'], readonly [Tone, string]>> = {
  Safe: ['good', 'the data is safe'],
  AtRisk: ['doubt', 'the data is AT RISK'],
  Refusing: ['bad', 'clients are being REFUSED'],
  NotServing: ['bad', 'NOT SERVING'],
  Hibernated: ['doubt', 'HIBERNATED until spec.hibernate is set to false'],
  Unknown: ['doubt', 'it is NOT KNOWN whether the data is safe'],
};

function lossOf(loss: Loss): string {
  if (loss === 'all') return 'ALL data';
  return loss === 0 ? 'nothing' : `${span(loss)} of writes`;
}

function policyOf({ mode, aof, rdb }: Spec['persistence']): string {
  if (mode === 'None') return 'None: nothing is kept';
  const rules = rdb.save.map(({ seconds, changes }) => `${span(seconds)} and ${count(changes, 'change')}`);
  const snapshots = rules.length > 0 ? `a snapshot after ${rules.join(', or ')}` : 'no scheduled snapshot';
  const parts = [...(mode === 'RDB' ? [] : [`appendfsync ${aof.appendfsync}`]), ...(mode === 'AOF' ? [] : [snapshots])];
  return `${mode}: ${parts.join('; ')}`;
}

function crashOf({ crash: { now, worst, unknown } }: Summary): string {
  if (worst === 'all' || worst === 0) return lossOf(worst);
  if (unknown && now !== undefined) return `${lossOf(now)} now; the limit is not known`;
  const bound = worst === undefined ? 'with no limit' : `at most ${lossOf(worst)}`;
  if (now !== undefined) return `${lossOf(now)} now, ${bound}`;
  return worst === undefined ? 'not known' : bound;
}

function storedOf({ loss, from }: Summary['lostVolume']): string {
  if (loss === 'all') return 'ALL data: there is no backup';
  return from === 'archive'
    ? `what the archive lacks: ${lossOf(loss)}`
    : `the writes since the last backup, ${span(loss)} ago`;
}

function lostVolumeOf({ lostVolume, members, exposure }: Summary): string {
  if (lostVolume.from === 'source') return 'nothing that the source still has: the standby copies it again';
  const worst = exposure?.allVolumesLost.seconds;
  const alone = storedOf(lostVolume) + (worst === undefined ? '' : `, at most ${span(worst)}`);
  const lags = members
    .filter(({ role, inSync }) => role === 'Replica' && inSync)
    .map(({ lagSeconds = 0 }) => lagSeconds);
  if (lags.length === 0) return alone;
  const least = Math.min(...lags);
  return `what no replica has yet, ${least < 1 ? 'under 1 s' : span(least)} now; with every volume lost, ${alone}`;
}

function stateOf({ role, state, inSync, lagSeconds = 0 }: Member): string {
  if (role !== 'Replica' || state !== 'Serving') return state;
  return `${inSync ? 'InSync' : 'OutOfSync'}${lagSeconds >= 1 ? `, ${span(lagSeconds)} behind` : ''}`;
}

function backupOf({ lastBackup }: Summary, now: number): string {
  if (!lastBackup) return 'none';
  const { name, time, takenAt = time, keys = 0, storedBytes = 0 } = lastBackup;
  return `${name}, ${ago(takenAt, now)}: ${count(keys, 'key')}, ${size(storedBytes)}`;
}

function drillOf({ lastDrill, failedDrill }: Summary, now: number): string {
  if (failedDrill) return `failed ${ago(failedDrill.time, now)}: ${failedDrill.reason}`;
  if (!lastDrill) return 'none has passed';
  const { time, keys = 0, seconds = 0 } = lastDrill;
  return `passed ${ago(time, now)}: ${count(keys, 'key')} served after ${span(seconds)}`;
}

/** The latest three, newest first. */
export function spansOf(windows: readonly Window[]): string {
  const spans = windows.toReversed().map(({ from, to = 'now' }) => `from ${from} to ${to}`);
  const rest = windows.length > 3 ? [`in ${count(windows.length - 3, 'earlier window')}`] : [];
  return [...spans.slice(0, 3), ...rest].join(', or ');
}

function restorableOf({ restorable: { windows = [], backups, oldest, undoUntil } }: Summary, now: number): string {
  const parts = [
    windows.length > 0 && `any second ${spansOf(windows)}`,
    oldest !== undefined && `${count(backups, 'backup')}, the oldest from ${ago(oldest, now)}`,
    undoUntil !== undefined && `what the last restore replaced, until ${undoUntil}`,
  ];
  return parts.filter(Boolean).join('; ') || 'nothing';
}

/** Newest first. */
function gapsOf({ restorable: { gaps = [] } }: Summary): [string, string][] {
  const spans = gaps.toReversed().map(({ from, to, cause }) => `between ${from} and ${to} (${cause})`);
  return spans.length === 0 ? [] : [['Not restorable', spans.join('; ')]];
}

function copyOf({ copy }: Summary): [string, string][] {
  if (!copy) return [];
  const { source, sourceKeys, keys, lagBytes, lagSeconds = 0, comparedKeys } = copy;
  const there = sourceKeys === undefined ? 'does not answer' : `${source}, with ${count(sourceKeys, 'key')}`;
  const behind = lagBytes ? `lag ${size(lagBytes)}, ${span(lagSeconds)}` : 'no lag';
  const here = [
    keys === undefined ? 'loading' : count(keys, 'key'),
    lagBytes === undefined ? 'lag not known' : behind,
    ...(comparedKeys === undefined ? [] : [`${count(comparedKeys)} compared`]),
  ];
  return [
    ['Old server', there],
    ['Copy', here.join('; ')],
  ];
}

function writesOf({ writesStopped }: Summary): [string, string][] {
  return writesStopped ? [['Writes', `STOPPED by the annotation ${STOP_WRITES_ANNOTATION}`]] : [];
}

function objectivesOf({ objectives: { met, ...stated } = {}, exposure }: Summary): string {
  const list = Object.entries(stated).map(([name, value]) => `${name} ${value}`);
  if (list.length === 0) return 'none set';
  if (met === 'True' && isRpoForCrashOnly(stated, exposure?.lostVolume)) {
    return `${list.join(', ')}: met for a crash only, NOT for a lost volume`;
  }
  return `${list.join(', ')}: ${{ True: 'met', False: 'NOT MET', Unknown: 'not measured yet' }[met ?? 'Unknown']}`;
}

function copyOnWriteOf({ memory: { max, forkProtection, copyOnWritePercent, allowedMax } = {} }: Summary): string {
  const isThrottled = forkProtection === 'Throttle';
  const throttle = isThrottled ? '; writes are throttled if memory runs short' : '';
  if (copyOnWritePercent === undefined) return `not measured${throttle}`;
  const measured = `up to ${copyOnWritePercent}% of the data in recent forks`;
  if (allowedMax === undefined) return measured;
  const isMore = !isThrottled && max !== undefined && bytesOf(allowedMax) > bytesOf(max);
  const advice = isMore ? '; to use that safely, set memory.forkProtection to Throttle' : throttle;
  return `${measured}, which would allow a memory.max of ${allowedMax}${advice}`;
}

function rowOf(member: Member): string[] {
  const { name, role, keys, memory, disk, restarts, node = '-' } = member;
  return [
    name,
    role,
    stateOf(member),
    keys === undefined ? '-' : count(keys),
    memory ? [memory.used, ...(memory.max ? [memory.max] : [])].map(size).join(' of ') : '-',
    disk ? `${Math.round((100 * disk.used) / disk.size)}% of ${size(disk.size)}` : '-',
    String(restarts),
    node,
  ];
}

function findingsOf(screen: Screen, title: string, tone: Tone, findings: readonly Finding[]): string[] {
  const lines = findings.flatMap(({ reason, message }) =>
    wrap(`${paint(screen, tone, reason)}: ${message}`, screen.columns - 4).map(
      (line, index) => (index === 0 ? '  ' : '    ') + line,
    ),
  );
  return findings.length === 0 ? [] : [[title, ...lines].join('\n')];
}

export function renderSummary(summary: Summary, screen: Screen, now: number): string {
  const { namespace, name, verdict, engine, members, forkPauseSeconds, loadSeconds } = summary;
  const headings = ['MEMBER', 'ROLE', 'STATE', 'KEYS', 'MEMORY', 'DISK', 'RESTARTS', 'NODE'];
  return [
    `${paint(screen, 'bold', `${namespace}/${name}`)}${engine ? ` (${engine})` : ''}: ${paint(screen, ...VERDICTS[verdict])}`,
    members.length > 0 ? table([headings, ...members.map(rowOf)]) : 'It has no pod.',
    fields(screen, [
      ...copyOf(summary),
      ...standbyRowsOf(summary.standby, name, namespace),
      ...writesOf(summary),
      ['Policy', policyOf(summary.persistence)],
      ['A crash loses', crashOf(summary)],
      ['A lost volume loses', lostVolumeOf(summary)],
      ['Fork pause', forkPauseSeconds ? `${span(forkPauseSeconds)}, the longest recent one` : 'not measured'],
      ['Copy-on-write', copyOnWriteOf(summary)],
      ['Last load', loadSeconds === undefined ? 'not measured' : span(loadSeconds)],
      ['Objectives', objectivesOf(summary)],
      ['Last backup', backupOf(summary, now)],
      ['Last drill', drillOf(summary, now)],
      ['Restorable', restorableOf(summary, now)],
      ...gapsOf(summary),
      ...usersOf(summary),
      [
        'TLS',
        summary.certificateExpires === undefined ? 'off' : `on, with a certificate until ${summary.certificateExpires}`,
      ],
    ]),
    ...findingsOf(screen, 'Problems', 'bad', summary.problems),
    ...findingsOf(screen, 'Warnings', 'doubt', summary.warnings),
  ].join('\n\n');
}

function usersOf({ users = [] }: Summary): [string, string][] {
  const names = users.map(({ name, off, oldPasswordUntil }) => {
    if (off) return `${name} (off)`;
    return oldPasswordUntil === undefined ? name : `${name} (its old password works until ${oldPasswordUntil})`;
  });
  return names.length > 0 ? [['Users', names.join(', ')]] : [];
}

/** A line for each instance. */
export function renderOverview(summaries: readonly Summary[], screen: Screen, withNamespace: boolean): string {
  const headings = ['NAMESPACE', 'NAME', 'DATA', 'MODE', 'CRASH', 'LOST-VOLUME', 'PROBLEMS'];
  const brief = (loss: Loss | undefined): string => (typeof loss === 'number' ? span(loss) : (loss ?? 'unbounded'));
  const rows = summaries.map(({ namespace, name, verdict, persistence, crash, lostVolume, problems }) => [
    namespace,
    name,
    paint(screen, VERDICTS[verdict][0], verdict),
    persistence.mode,
    brief(crash.worst),
    brief(lostVolume.loss),
    [...new Set(problems.map(({ reason }) => reason))].join(','),
  ]);
  return table([headings, ...rows].map((row) => row.slice(withNamespace ? 0 : 1)));
}
