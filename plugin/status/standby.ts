/** What is known of a standby, for `status` and `promote`. */
import { ACCEPT_SOURCE_ANNOTATION } from '../../crds/names.ts';
import type { Standby, StandbyStatus } from '../../crds/spec/standby.ts';
import type { Condition, Status } from '../../crds/status.ts';
import { conditionOf, type PersistentKV } from '../../operator/resources/persistentkv.ts';
import type { Report } from '../../protocol/manager.ts';
import { spell } from '../migrate/address.ts';
import { span } from '../terminal/figures.ts';

export interface StandbyView extends StandbyStatus {
  /** Absent once it is promoted. */
  readonly source?: string;
}

/** The condition Accepting if it is False, unless that is only because a standby takes no writes. */
export function refusalIn(status: Status | undefined): Condition | undefined {
  const accepting = conditionOf(status, 'Accepting');
  return accepting?.status === 'False' && accepting.reason !== 'Standby' ? accepting : undefined;
}

export function describeSource({ server, store }: Standby, ownName: string): string {
  const { s3, azure, namespace, instance = ownName } = store ?? {};
  const folder = [s3 ? `s3://${s3.bucket}` : `${azure?.account}/${azure?.container}`, (s3 ?? azure)?.prefix];
  const writer = namespace === undefined ? instance : `${namespace}/${instance}`;
  const archive = store && `the archive of ${writer} in ${folder.filter(Boolean).join('/')}`;
  return [server && spell(server), archive].filter(Boolean).join(', or else ');
}

/** The primary's own word comes first. The status has the lag in steps, and no moment while the standby follows. */
export function standbyOf({ metadata, spec, status }: PersistentKV, report?: Report): StandbyView | undefined {
  if (!spec.standby) return status?.standby;
  const source = describeSource(spec.standby, metadata.name);
  const { state, reached, lagSeconds, drained } = report?.standby ?? {};
  if (!state) return { source, phase: 'Waiting', ...status?.standby };
  return {
    source,
    phase: state.phase,
    via: state.via,
    lagSeconds,
    reached,
    empty: reached === undefined,
    refusedSource: state.refusedSource,
    drained,
  };
}

export function describeProgress({ lagSeconds, reached, empty }: StandbyView): string {
  const parts = [
    lagSeconds !== undefined && `${span(lagSeconds)} behind`,
    reached !== undefined && `has every write from before ${reached}`,
  ];
  return (
    parts.filter(Boolean).join('; ') ||
    (empty ? 'no copy of the source yet' : 'how far its copy reaches is not known until its primary runs')
  );
}

export function standbyRowsOf(view: StandbyView | undefined, name: string, namespace: string): [string, string][] {
  if (!view) return [];
  const { source, phase, via, reached, promotedAt = 'an unknown time', refusedSource } = view;
  if (source === undefined) {
    const held = reached === undefined ? 'its own data' : `every write of its source from before ${reached}`;
    return [['Promoted', phase === 'Promoted' ? `at ${promotedAt}, with ${held}` : 'not yet; spec.standby is removed']];
  }
  const accept = `kubectl annotate pkv ${name} -n ${namespace} --overwrite ${ACCEPT_SOURCE_ANNOTATION}=${refusedSource}`;
  const refusal: [string, string] = [
    'Refused source',
    `to REPLACE this data with it all the same, in this cluster: ${accept}`,
  ];
  return [
    ['Standby of', source],
    ['Standby', `${phase}${via ? ` (${via.toLowerCase()})` : ''}, read-only; ${describeProgress(view)}`],
    ...(refusedSource === undefined ? [] : [refusal]),
  ];
}
