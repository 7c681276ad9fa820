/** What a restore gets from the archive: a time, the moment before a flush, or the latest if no backup is later. */
import { setTimeout as sleep } from 'node:timers/promises';
import { CATCH_UP_ROUTE } from '../../protocol/archive.ts';
import type { Origin, Owner, PointSummary } from '../../protocol/jobs.ts';
import { Failure } from '../io/failure.ts';
import type { TaskContext } from '../io/task.ts';
import { openStore } from '../objectstore/open.ts';
import type { Store } from '../objectstore/store.ts';
import { archiveKeyOf } from '../repository/archive/format/names.ts';
import { findArchive, openArchive, reread, type Archive } from '../repository/archive/replay/archive.ts';
import { pointBeforeLastFlush } from '../repository/archive/replay/flush.ts';
import { backupAfter } from '../repository/archive/replay/latest.ts';
import { checkNoConflict, endOfSpan, parseTime, pointAt } from '../repository/archive/replay/points.ts';
import { openReplay, type Point } from '../repository/archive/replay/read.ts';
import { isoOf, wholeSecondBefore } from '../repository/archive/seconds.ts';
import { latestSpan } from '../repository/archive/timeline.ts';
import { listFolders, preferringOwn, readEntries, type Query } from '../repository/backups/catalog.ts';
import { MANIFEST_NAME } from '../repository/backups/layout.ts';
import { backupPayload } from './backup-payload.ts';
import type { ManagerClient } from './manager-client.ts';
import { openOrigin, type BackupOrigin } from './origin-store.ts';
import type { Payload } from './payload.ts';

export interface Target {
  readonly owner: Owner;
  readonly manager: ManagerClient;
}

type StoredOrigin = Extract<Origin, { kind: 'archive' | 'backup' }>;

/** An idle instance tells its store of the time less often than this. */
const HEARTBEAT_MS = 15_000;

export function summaryOfPoint({ head, reached, note }: Point): PointSummary {
  return { lineage: head.lineage, reached: isoOf(reached), note };
}

function queryOf({ instance, namespace }: StoredOrigin, { owner }: Target): Omit<Query, 'backup'> {
  return { instance, namespace: namespace ?? owner.namespace, orElsewhere: namespace === undefined };
}

interface CatchUp {
  /** The target ships nothing now. */
  readonly isSilent?: boolean;
  /** Why it has not shipped all, although it tries. */
  readonly lag?: string;
}

/** Has the target ship what it has written, if the archive is its own. */
async function catchUp(key: string, { owner, manager }: Target): Promise<CatchUp> {
  if (key !== archiveKeyOf(owner)) return {};
  try {
    await manager.json({ method: 'POST', route: CATCH_UP_ROUTE, refusal: 'NotArchiving' });
    return {};
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    return ['NotArchiving', 'NotFound'].includes(error.reason) ? { isSilent: true } : { lag: error.message };
  }
}

/** A time of a few seconds ago may still be on its way from a live instance. */
async function untilCovering(opened: Archive, time: number, { signal }: TaskContext): Promise<Archive> {
  const endOf = ({ spans }: Archive): number => spans.at(-1)?.to ?? 0;
  const deadline = endOf(opened) + HEARTBEAT_MS;
  let archive = opened;
  while (endOf(archive) < wholeSecondBefore(time) && time <= Date.now() && Date.now() < deadline) {
    await sleep(1000, undefined, { signal });
    archive = await reread(archive);
  }
  return archive;
}

async function payloadOf(archive: Archive, point: Point, context: TaskContext): Promise<Payload> {
  const summary = summaryOfPoint(point);
  context.log.info(
    { lineage: summary.lineage, segments: point.segments.length },
    `Restoring from the archive. ${summary.note}`,
  );
  const { writer, ...replay } = await openReplay(archive, point, context);
  return {
    format: 'aof',
    facts: { writer },
    point: summary,
    ...replay,
  };
}

export async function archivePayload(
  origin: Extract<Origin, { kind: 'archive' }>,
  target: Target,
  context: TaskContext,
  stack: AsyncDisposableStack,
): Promise<Payload> {
  const time = origin.time === undefined ? undefined : parseTime(origin.time);
  const store = await openStore(origin.store, context);
  const query = queryOf(origin, target);
  const namespace = await findArchive(store, query);
  const key = archiveKeyOf({ name: origin.instance, namespace: namespace ?? query.namespace });
  if (namespace === undefined) {
    const next =
      "Only spec.backup.continuous makes one. Check the store's prefix and the instance's name, or name a backup.";
    throw new Failure('NoArchive', `${store.locate(key)} holds no archive. ${next}`);
  }
  const { lag, isSilent = false } = await catchUp(key, target);
  if (lag !== undefined && time === undefined) {
    throw new Failure(
      'ArchiveBehind',
      `The last flush may not be in the archive yet. ${lag} Restore again later, or name a time.`,
    );
  }
  const archive = await openArchive({ store, key, reader: target.owner }, context, stack);
  if (time === undefined) return payloadOf(archive, await pointBeforeLastFlush(archive, isSilent), context);
  const covering = await untilCovering(archive, time, context);
  return payloadOf(covering, await pointAt(covering, time), context);
}

async function hasBackups(store: Store, name: string, namespace: string): Promise<boolean> {
  return (await listFolders(store, { name, namespace })).some(({ files }) => files.has(MANIFEST_NAME));
}

/** The end of the archive, or a backup that is later. Undefined if there is no archive. */
export async function latestPayload(
  origin: BackupOrigin,
  target: Target,
  context: TaskContext,
  stack: AsyncDisposableStack,
): Promise<Payload | undefined> {
  const store = await openOrigin(origin, target.owner, context);
  const query = queryOf(origin, target);
  const { instance } = query;
  const orElsewhere = query.orElsewhere && !(await hasBackups(store, instance, query.namespace));
  const namespace = await findArchive(store, { ...query, orElsewhere });
  if (namespace === undefined) return undefined;
  const key = archiveKeyOf({ name: instance, namespace });
  const { lag } = await catchUp(key, target);
  if (lag !== undefined) context.log.warn(lag);
  const archive = await openArchive({ store, key, reader: target.owner }, context, stack);
  const span = latestSpan(archive.spans);
  if (!span) return undefined;
  checkNoConflict(archive, span);
  const folders = preferringOwn(await listFolders(store, { name: instance, namespace }), target.owner);
  const backup = await backupAfter(archive.spans, readEntries(store, folders), store);
  if (backup !== undefined) return backupPayload({ ...origin, namespace, backup }, target.owner, context, stack);
  return payloadOf(archive, await endOfSpan(archive, span), context);
}
