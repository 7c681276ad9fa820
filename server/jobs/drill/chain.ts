/** Rehearses a restore from the continuous archive: its latest base, and all of the log since. */
import type { Owner, PointSummary } from '../../../protocol/jobs.ts';
import type { TaskContext } from '../../io/task.ts';
import type { Store } from '../../objectstore/store.ts';
import { archiveKeyOf } from '../../repository/archive/format/names.ts';
import { openArchive } from '../../repository/archive/replay/archive.ts';
import { checkWhole, endOfSpan } from '../../repository/archive/replay/points.ts';
import { openReplay } from '../../repository/archive/replay/read.ts';
import { totalOf } from '../../repository/backups/manifest.ts';
import { summaryOfPoint } from '../../transfer/archive-payload.ts';
import { load } from './load.ts';

interface ChainDrill {
  readonly point: PointSummary;
  readonly keys: number;
  readonly seconds: number;
}

/** Undefined while the archive has no window. */
export async function drillChain(store: Store, owner: Owner, context: TaskContext): Promise<ChainDrill | undefined> {
  await using stack = new AsyncDisposableStack();
  const archive = await openArchive({ store, key: archiveKeyOf(owner), reader: owner }, context, stack);
  const span = archive.spans.at(-1);
  if (!span) return undefined;
  await checkWhole(archive, span);
  context.log.info(`Drilling with lineage ${span.lineage.id}`);

  const started = performance.now();
  const point = await endOfSpan(archive, span);
  const replay = await openReplay(archive, point, context);
  const subject = { name: `lineage ${span.lineage.id}`, appendOnly: true, engine: point.head.engine };
  const { loaded, servedAt } = await load(replay.read(), subject, context);
  const { keys } = totalOf(loaded.databases);
  return { point: summaryOfPoint(point), keys, seconds: Math.round(servedAt - started) / 1000 };
}
