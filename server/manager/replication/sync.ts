/** What a full sync leaves on a replica's volume, and why one does not end. */
import type { Engine } from '../../engine/launch.ts';
import { remove, sizeOf } from '../../io/files.ts';
import { spaceOf } from '../../volume/space.ts';
import type { ManagerContext } from '../context.ts';
import { isReceiving, lastLinkWarning, type ReplicationInfo } from './info.ts';

type Dependencies = Pick<ManagerContext, 'layout' | 'stateFile' | 'configSource'>;

/** A full sync arrives as dump.rdb. Where that is not the source, it goes if it would grow stale or crowd the rewrite. */
export async function clearSyncFile(
  { layout, configSource, stateFile }: Dependencies,
  isWritten: boolean,
): Promise<void> {
  const { source, next } = stateFile.state;
  const size = await sizeOf(layout.snapshot);
  if (size === undefined || source === 'rdb' || next !== undefined || configSource.policy.mode === 'RDB') return;
  const isInTheWay = !isWritten && (await spaceOf(layout.root)).free < 2 * size;
  if (configSource.policy.mode !== 'Hybrid' || isInTheWay) await remove(layout.snapshot);
}

/** For a replica that has long been out of sync. Nothing while data is on its way. */
export function syncProblemOf(info: ReplicationInfo, engine: Engine): string | undefined {
  if (info.up && (info.rewriteFailed || info.aofFailing)) {
    return 'It cannot write its copy to the volume. Raise spec.storage.size, or delete old folders from /data/quarantine.';
  }
  if (info.up || info.loading || isReceiving(info, engine)) return undefined;
  return `It has no link to the primary.${lastLinkWarning(engine)}`;
}
