import type { Convert, Owner } from '../../protocol/jobs.ts';
import { needsConversion } from '../formats/convert/target.ts';
import { parseRdbHeader } from '../formats/rdb/header.ts';
import { failedFor } from '../io/failure.ts';
import type { TaskContext } from '../io/task.ts';
import { findBackup, summaryOf } from '../repository/backups/catalog.ts';
import { markIfAllowed } from '../repository/backups/marker.ts';
import { openBackup, openInAnyFormat } from '../repository/backups/open.ts';
import { convertedPayload } from './converted-payload.ts';
import { nothingToRestore, openOrigin, type BackupOrigin } from './origin-store.ts';
import type { Payload } from './payload.ts';

export async function backupPayload(
  origin: BackupOrigin,
  target: Owner,
  context: TaskContext,
  stack: AsyncDisposableStack,
  convert?: Convert,
): Promise<Payload> {
  const store = await openOrigin(origin, target, context);
  const backup = await findBackup(store, {
    instance: origin.instance,
    namespace: origin.namespace ?? target.namespace,
    orElsewhere: origin.namespace === undefined,
    backup: origin.backup,
    reader: target,
  }).catch(async (error: unknown) => {
    throw origin.own && failedFor(error, 'BackupNotFound') ? await nothingToRestore(origin, target, context) : error;
  });
  stack.use(await markIfAllowed(store, backup.folder, context));
  const summary = summaryOf(store, backup);
  context.log.info(summary, `Restoring backup ${summary.id}`);
  const { method, plain, engine, contents, rdb } = backup.manifest;
  if (convert && needsConversion(parseRdbHeader(rdb?.header ?? ''), context.engine)) {
    const read = await openInAnyFormat(store, backup, context);
    const snapshot = { label: `Backup ${summary.id}`, read, usedMemory: engine.usedMemory };
    return { ...(await convertedPayload(snapshot, convert, context)), backup: summary };
  }
  return {
    format: method === 'RDB' ? 'rdb' : 'aof',
    bytes: plain.bytes,
    sha256: plain.sha256,
    facts: {
      writer: { name: engine.name, version: engine.version },
      usedMemory: engine.usedMemory,
      highestDatabase: contents.databases?.at(-1)?.index,
    },
    backup: summary,
    read: await openBackup(store, backup, context),
  };
}
