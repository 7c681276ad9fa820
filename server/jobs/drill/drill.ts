/** Rehearses a restore: the newest backup goes into a scratch engine, and so does the end of any archive. */
import { counted } from '../../../protocol/counted.ts';
import type { JobSpec, Owner, PointSummary, Result } from '../../../protocol/jobs.ts';
import { messageOf } from '../../io/errors.ts';
import { Failure, unlessFailedFor } from '../../io/failure.ts';
import type { TaskContext } from '../../io/task.ts';
import { openStore } from '../../objectstore/open.ts';
import type { Store } from '../../objectstore/store.ts';
import { archiveKeyOf } from '../../repository/archive/format/names.ts';
import { openArchive } from '../../repository/archive/replay/archive.ts';
import { checkWhole, endOfSpan } from '../../repository/archive/replay/points.ts';
import { openReplay } from '../../repository/archive/replay/read.ts';
import { findBackup, summaryOf } from '../../repository/backups/catalog.ts';
import { totalOf } from '../../repository/backups/manifest.ts';
import { markIfAllowed } from '../../repository/backups/marker.ts';
import { openBackup } from '../../repository/backups/open.ts';
import { summaryOfPoint } from '../../transfer/archive-payload.ts';
import { differenceFrom } from './judge.ts';
import { load } from './load.ts';

type Drilled = Extract<Result, { outcome: 'drilled' }>;

export async function drill(jobSpec: Extract<JobSpec, { task: 'drill' }>, context: TaskContext): Promise<Result> {
  const store = await openStore(jobSpec.store, context);
  const chain = jobSpec.archive
    ? await drillChain(store, jobSpec.owner, context).catch((error: unknown) =>
        failWithBackup(error, store, jobSpec.owner, context),
      )
    : undefined;
  if (!chain) return drillBackup(store, jobSpec.owner, context);
  const drilled = await unlessFailedFor('BackupNotFound', drillBackup(store, jobSpec.owner, context));
  return { outcome: 'replayed', ...chain, backup: drilled?.backup };
}

/** With a bad archive the backup is all there is, so the failure says whether that is good. */
async function failWithBackup(error: unknown, store: Store, owner: Owner, context: TaskContext): Promise<never> {
  if (!(error instanceof Failure) || error.remedy !== 'none') throw error;
  const verdict = await drillBackup(store, owner, context).then(
    ({ backup, keys }) => `Backup ${backup.id} itself loads, with ${counted(keys, 'key')}.`,
    (cause: unknown) => `No backup loaded either: ${messageOf(cause)}`,
  );
  throw new Failure(error.reason, `${error.message} ${verdict}`);
}

async function drillBackup(store: Store, owner: Owner, context: TaskContext): Promise<Drilled> {
  const backup = await findBackup(store, {
    instance: owner.name,
    namespace: owner.namespace,
    orElsewhere: false,
    reader: owner,
  });
  const { manifest } = backup;
  await using _marker = await markIfAllowed(store, backup.folder, context);
  const read = await openBackup(store, backup, context);
  context.log.info({ id: manifest.id }, `Drilling with backup ${manifest.id}`);

  const started = performance.now();
  const subject = { name: `backup ${manifest.id}`, appendOnly: manifest.method === 'AOF', engine: manifest.engine };
  const { loaded, servedAt } = await load(read(), subject, context);

  const difference = differenceFrom(manifest.contents, loaded);
  if (difference !== undefined) {
    const next = 'Take a new backup and drill again; do not rely on this one.';
    throw new Failure('DrillMismatch', `Backup ${manifest.id} does not match its manifest: ${difference}. ${next}`);
  }
  if (manifest.contents.margin === null) {
    context.log.warn('The backup loads, but its manifest has no reliable key count');
  }
  const { keys } = totalOf(loaded.databases);
  return { outcome: 'drilled', backup: summaryOf(store, backup), keys, seconds: Math.round(servedAt - started) / 1000 };
}

interface ChainDrill {
  readonly point: PointSummary;
  readonly keys: number;
  readonly seconds: number;
}

/** Loads the archive's latest base, and all of the log since. Undefined while the archive has no window. */
async function drillChain(store: Store, owner: Owner, context: TaskContext): Promise<ChainDrill | undefined> {
  await using stack = new AsyncDisposableStack();
  const archive = await openArchive({ store, key: archiveKeyOf(owner), reader: owner }, context, stack);
  const span = archive.spans.at(-1);
  if (!span) return undefined;
  await checkWhole(archive, span);
  context.log.info(`Drilling with lineage ${span.lineage.id}`);

  const started = performance.now();
  const point = await endOfSpan(archive, span);
  const replay = await openReplay(archive, point, context);
  const engine = { ...point.head.engine, ...replay.writer };
  const subject = { name: `lineage ${span.lineage.id}`, appendOnly: true, engine };
  const { loaded, servedAt } = await load(replay.read(), subject, context);
  const { keys } = totalOf(loaded.databases);
  return { point: summaryOfPoint(point), keys, seconds: Math.round(servedAt - started) / 1000 };
}
