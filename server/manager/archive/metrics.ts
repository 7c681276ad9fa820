import type { ManagerContext } from '../context.ts';
import type { Page } from '../metrics/page.ts';
import type { ArchiveTracker } from './tracker.ts';

interface Dependencies extends Pick<ManagerContext, 'stateFile' | 'configSource'> {
  readonly archiveTracker: ArchiveTracker;
}

/** Only the pod that ships has these. */
export function writeArchive(page: Page, { archiveTracker, configSource, stateFile }: Dependencies): void {
  const { archive } = configSource.policy;
  const { archiverApi } = archiveTracker;
  if (!archive || !archiveTracker.shipping) return;
  const gauge = (name: string, help: string, value: number | boolean | undefined): void =>
    page.gauge(`persistentkv_archive_${name}`, help, value);

  // An engine that does not run takes no writes, and is another alert's matter.
  gauge(
    'lag_seconds',
    'Age of the oldest write that a restore from the archive would lack.',
    archiveTracker.live && archiverApi.lagSeconds,
  );
  gauge('lag_objective_seconds', 'The lag that spec.objectives allows.', archive.lagSeconds);
  const reason = archiverApi.report()?.reason;
  gauge(
    'failing',
    'Whether the archiver is down, or its last attempt at some work failed.',
    reason === 'ArchiveFailing' || reason === 'ArchiverDown' || archiverApi.progress?.warning !== undefined,
  );
  gauge('held_bytes', 'Replaced increments that the volume keeps until they are shipped.', archiveTracker.heldBytes);

  const started = stateFile.state.lineage;
  page.gauge(
    'persistentkv_archive_lineage_start_timestamp_seconds',
    'When the present lineage began, and why.',
    started && started.startedAt / 1000,
    { reason: started?.reason ?? '' },
  );

  const { windows, totals } = archiverApi.progress ?? {};
  const [oldest, newest] = [windows?.[0], windows?.at(-1)];
  const end = newest && Math.max(newest.to, archiverApi.shipped?.hasBase ? archiverApi.shipped.recorded : 0);
  gauge('windows', 'How many separate spans of time a restore can reach.', windows?.length);
  gauge('oldest_timestamp_seconds', 'The earliest time that a restore can reach.', oldest && oldest.from / 1000);
  gauge('unbroken_timestamp_seconds', 'The start of the newest window.', newest && newest.from / 1000);
  gauge('newest_timestamp_seconds', 'The latest time that a restore can reach.', end && end / 1000);

  page.counter('persistentkv_archive_log_bytes_total', 'Bytes of the AOF that were shipped.', totals?.log);
  page.counter('persistentkv_archive_failures_total', "The archiver's attempts that failed.", totals?.failures);
  for (const [kind, bytes] of Object.entries(totals?.stored ?? {})) {
    page.counter('persistentkv_archive_uploaded_bytes_total', 'Bytes that were written to the store.', bytes, { kind });
  }
}
