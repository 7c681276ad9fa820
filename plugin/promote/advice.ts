/** What the user is told before and after a promotion. */
import { STOP_WRITES_ANNOTATION } from '../../crds/names.ts';
import type { PersistentKV } from '../../operator/resources/persistentkv.ts';
import { markOf, type StandbyReport } from '../../protocol/standby.ts';
import { refusalIn, type StandbyView } from '../status/standby.ts';
import { stopOf, type Pair } from './course.ts';
import type { Aftermath } from './move.ts';
import { labelOf } from './site.ts';

/** An idle source records the time in its archive every 10 s, and the status rounds the lag up. */
const LIVE_ARCHIVE_SECONDS = 30;

export const GITOPS_WARNING =
  'If a GitOps tool manages spec.standby, suspend it until Git has this change. Otherwise it will undo the change.';

export function liveSourceWarningOf(view: StandbyView): string | undefined {
  const { phase, via, lagSeconds = Infinity, drained, refusedSource } = view;
  if (refusedSource !== undefined) {
    return 'Warning: the standby has stopped because it refuses its source, which is alive. BOTH instances will take writes until you stop that one.';
  }
  if (drained !== undefined) return undefined;
  const answers = via === 'Server' && (phase === 'Following' || phase === 'Copying');
  const archives = via === 'Archive' && phase === 'Following' && lagSeconds <= LIVE_ARCHIVE_SECONDS;
  if (!answers && !archives) return undefined;
  const sign = answers ? 'still answers' : `wrote to its archive in the last ${LIVE_ARCHIVE_SECONDS} s`;
  return `Warning: the source ${sign}, and has not stopped writes. If it is alive, BOTH instances will take writes. For a move that loses nothing, pass --source-context.`;
}

/** Without both primaries' word, only the catch-up shows a wrong source, and that stops its writes for a while. */
export function mismatchOf({ standby, source }: Pair, reports: Pair<StandbyReport | undefined>): string | undefined {
  const [followed, named] = [reports.standby?.sourceHistory, reports.source?.history];
  if (followed === undefined || named === undefined || followed === named) return undefined;
  return `Nothing was changed. ${labelOf(standby)} follows another instance than ${labelOf(source)}. Check --source-context, --source-namespace and --source.`;
}

export function leftoverStopNoteOf(instance: PersistentKV): string[] {
  return stopOf(instance) === undefined ? [] : [`Its own annotation ${STOP_WRITES_ANNOTATION} will be removed.`];
}

export function promotedTextOf(instance: PersistentKV): string {
  const refusal = refusalIn(instance.status);
  const label = labelOf(instance);
  return refusal
    ? `${label} is promoted, but refuses clients. ${refusal.message}`
    : `${label} is promoted, and takes writes.`;
}

export function aftermathTextOf(aftermath: Aftermath, resume: string): string {
  return {
    Resumed: 'Nothing was promoted, and writes at the source resume.',
    StoppedAsBefore: `Nothing was promoted. Writes at the source stay stopped, by an annotation that this run did not set. To end that: ${resume}`,
    Promoted:
      'The standby IS PROMOTED, so writes at the source were not resumed. Run this command again to finish the move.',
    Unknown: `A cluster did not answer, so writes at the source may STILL BE STOPPED. Run this command again. Or, if you are sure that the standby is not promoted: ${resume}`,
  }[aftermath];
}

/** A standby that crashes between its catch-up and its promotion can come back with less than it had. */
export function shortfallOf(promoted: PersistentKV, stop: string | undefined): string | undefined {
  if (stop === undefined || promoted.status?.standby?.drained === markOf(stop)) return undefined;
  return (
    `${labelOf(promoted)} restarted or failed over just before its promotion, and may lack the last writes. Send no ` +
    'clients to it. Give it its spec.standby again, accept the source as its status then says, and repeat the move.'
  );
}
