import { join } from 'node:path';
import { JOB_ENV, PINS_FILE, type JobSpec, type Result } from '../../../protocol/jobs.ts';
import { MANAGER_PORT, MANAGER_ROUTES, reportSchema } from '../../../protocol/manager.ts';
import { lastLossOf } from '../../../protocol/retention.ts';
import { messageOf } from '../../io/errors.ts';
import { failedFor, Failure } from '../../io/failure.ts';
import { withRetry } from '../../io/retry.ts';
import { digestOf } from '../../io/streams/digest.ts';
import type { TaskContext } from '../../io/task.ts';
import { openStore } from '../../objectstore/open.ts';
import { joinKey, type Store } from '../../objectstore/store.ts';
import { listFolders, newestOf, readEntries, summaryOf, type Backup } from '../../repository/backups/catalog.ts';
import type { Ancestry } from '../../repository/backups/hold.ts';
import { readKeys } from '../../repository/backups/keys.ts';
import {
  backupsKeyOf,
  dataNameOf,
  isIdOf,
  MANIFEST_NAME,
  newId,
  type Folder,
} from '../../repository/backups/layout.ts';
import { FORMAT, formatManifest, type Manifest } from '../../repository/backups/manifest.ts';
import { mark } from '../../repository/backups/marker.ts';
import { clearLeftovers, discard, prune, type Pruning } from '../../repository/backups/prune.ts';
import { proveStored } from '../../repository/read-back.ts';
import { ManagerClient } from '../../transfer/manager-client.ts';
import { memberToBackUp } from '../../transfer/members.ts';
import { capture } from './capture.ts';
import { openAof } from './source/aof.ts';
import { openSnapshot } from './source/snapshot.ts';

type BackupJobSpec = Extract<JobSpec, { task: 'backup' }>;

interface BackupJob {
  readonly store: Store;
  readonly jobSpec: BackupJobSpec;
  readonly context: TaskContext;
}

const ROOM_MADE = 'The store was full, so expired backups were removed before this one was made.';
const ASK_MS = 10_000;

export async function backUp(jobSpec: BackupJobSpec, context: TaskContext): Promise<Result> {
  if (context.uid === '') throw new Failure('InvalidOrder', `${JOB_ENV.uid} is not set. Set it to the Job's uid.`);
  const store = await openStore(jobSpec.store, context);
  const job = { store, jobSpec, context };
  const earlier = await listFolders(store, jobSpec.owner);
  let room: Pruning | undefined;
  const backup =
    (await madeByThisJob(job, earlier)) ??
    (await makeBackup(job, earlier)
      .catch(async (error: unknown) => {
        if (failedFor(error, 'StoreFull')) room = await makeRoom(job, earlier);
        if (!room?.removed.length) throw error;
        return makeBackup(job, earlier);
      })
      .catch((error: unknown) => {
        throw explainedByHold(error, room, jobSpec);
      }));
  // One result can name no more than one pruning's worth.
  const { removed, warnings, heldThrough } = room ? { ...room, warnings: [ROOM_MADE] } : await pruneAfter(job, backup);
  const warning = warnings.length > 0 ? warnings.join(' ') : undefined;
  const { seconds } = backup.manifest;
  return { outcome: 'backedUp', backup: summaryOf(store, backup), seconds, removed, heldThrough, warning };
}

function runRetention({ store, jobSpec, context }: BackupJob, newest: Backup, live?: Ancestry): Promise<Pruning> {
  return prune(store, { ...jobSpec, pinsFile: join(context.pinsDir, PINS_FILE), live }, newest, context.log);
}

async function pruneAfter(job: BackupJob, backup: Backup): Promise<Pruning> {
  if (backup.manifest.history !== undefined) return runRetention(job, backup);
  const warning =
    'Retention did not run, because the instance did not say whether it has lost data. ' +
    `If this happens again, check that Jobs can reach its port ${MANAGER_PORT}.`;
  return { removed: [], warnings: [warning] };
}

/** Retention otherwise runs only after a success, so lowering it would never free a store that is full. */
async function makeRoom(job: BackupJob, folders: Folder[]): Promise<Pruning | undefined> {
  const { store, jobSpec, context } = job;
  const own = folders.filter(({ id }) => isIdOf(jobSpec.owner, id));
  const newest = await newestOf(store, own, () => true);
  if (newest === undefined) return undefined;
  const live = await askAncestry((await memberToBackUp(jobSpec, context)).host, context);
  return live.history === undefined ? undefined : runRetention(job, newest, live);
}

function explainedByHold(error: unknown, room: Pruning | undefined, { owner }: BackupJobSpec): unknown {
  if (room?.heldThrough === undefined || !failedFor(error, 'StoreFull')) return error;
  const hold = `The backups from before a loss of data are kept until you run kubectl pkv release-hold ${owner.name}.`;
  return new Failure('StoreFull', `${messageOf(error)} ${hold}`);
}

/** An earlier pod may have finished the backup, and died before it could say so. */
async function madeByThisJob({ store, jobSpec, context }: BackupJob, folders: Folder[]): Promise<Backup | undefined> {
  const own = folders.filter(({ id }) => isIdOf(jobSpec.owner, id));
  for await (const { folder, reading } of readEntries(store, own)) {
    if (reading?.kind !== 'valid' || reading.manifest.jobUid !== context.uid) continue;
    context.log.info({ id: folder.id }, 'Another pod of this Job has made the backup');
    return { folder: folder.key, manifest: reading.manifest };
  }
  return undefined;
}

async function makeBackup(job: BackupJob, earlier: Folder[]): Promise<Backup> {
  const { store, jobSpec, context } = job;
  const { owner } = jobSpec;
  const recipients = jobSpec.encrypted ? await recipientsOf(context) : undefined;
  const id = newId(owner, new Date());
  const folder = joinKey(backupsKeyOf(owner), id);
  // This first write also shows that the store works, before the engine is made to fork.
  await using marker = await mark(store, folder, context);
  try {
    await clearLeftovers(store, await listFolders(store, owner), owner, marker.key, context.log);
    const manifest = await withRetry(context, () => writeData(job, { id, folder, recipients }));
    await proveStored(store, joinKey(folder, manifest.stored.file), manifest.stored, context);

    // A pod that Kubernetes has given up for lost may still be running.
    const finished = new Set(earlier.filter(({ files }) => files.has(MANIFEST_NAME)).map(({ key }) => key));
    const since = (await listFolders(store, owner)).filter(({ key }) => !finished.has(key));
    const existing = await madeByThisJob(job, since);
    if (existing !== undefined) {
      await discard(store, folder);
      return existing;
    }
    const seconds = (Date.now() - Date.parse(manifest.takenAt)) / 1000;
    return await publish(store, { folder, manifest: { ...manifest, seconds } }, context);
  } catch (error) {
    await discard(store.forCleanUp(), folder).catch((cause: unknown) => {
      marker.leave();
      context.log.warn(`A later backup will delete the files that this one left: ${messageOf(cause)}`);
    });
    throw error;
  }
}

async function recipientsOf({ keysDir }: TaskContext): Promise<readonly string[]> {
  const { recipients } = await readKeys(keysDir);
  if (recipients.length > 0) return recipients;
  throw new Failure('InvalidKey', 'The encryption Secret holds no key. Put the output of age-keygen in the Secret.');
}

interface Plan {
  readonly id: string;
  readonly folder: string;
  readonly recipients: readonly string[] | undefined;
}

async function writeData({ store, jobSpec, context }: BackupJob, plan: Plan): Promise<Omit<Manifest, 'seconds'>> {
  const { id, folder, recipients } = plan;
  const { method, owner } = jobSpec;
  const { host, asOf } = await memberToBackUp(jobSpec, context);
  using connections = new DisposableStack();
  const source = await (method === 'RDB' ? openSnapshot : openAof)(host, context, connections);
  const file = dataNameOf(source.format, recipients !== undefined);
  const key = joinKey(folder, file);
  context.log.info({ id, method, encrypted: recipients !== undefined }, `Backing up ${host} to ${store.locate(key)}`);
  const { inspection, plain, stored } = await capture(source, { store, key, recipients }, context);
  // Afterwards, so that no loss can lie unseen between the answer and the data.
  const ancestry = await askAncestry(host, context);
  return {
    format: FORMAT,
    id,
    name: jobSpec.name ?? context.name,
    owner,
    jobUid: context.uid,
    takenAt: (asOf ?? source.takenAt).toISOString(),
    ...ancestry,
    method,
    engine: source.engine,
    rdb: inspection.rdb && { header: inspection.rdb.header, checksum: inspection.rdb.checksum },
    contents: source.contents(inspection),
    plain,
    stored: { file, ...stored },
    recipients: recipients && [...recipients],
  };
}

async function publish(store: Store, backup: Backup, context: TaskContext): Promise<Backup> {
  const key = joinKey(backup.folder, MANIFEST_NAME);
  const bytes = formatManifest(backup.manifest);
  try {
    await store.write(key, [bytes], bytes.length);
    await proveStored(store, key, digestOf(bytes), context);
  } catch (error) {
    // If it stays, the next pod finds either a good backup, or a damaged manifest that it reports.
    await store
      .forCleanUp()
      .remove(key)
      .catch(() => {});
    throw error;
  }
  return backup;
}

/** It has no `history` if the manager does not say. */
async function askAncestry(host: string, context: TaskContext): Promise<Ancestry> {
  const signal = AbortSignal.any([context.signal, AbortSignal.timeout(ASK_MS)]);
  const call = { method: 'GET', route: MANAGER_ROUTES.report, refusal: 'InstanceNotReady' } as const;
  try {
    const report = reportSchema.parse(await new ManagerClient(host, { ...context, signal }).json(call));
    return { history: report.member?.history ?? report.volumeId, lostAt: lastLossOf(report, report.member?.voters) };
  } catch (error) {
    context.log.warn(`Could not ask ${host} whether it has lost data: ${messageOf(error)}`);
    return {};
  }
}
