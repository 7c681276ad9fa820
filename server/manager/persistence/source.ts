import type { Mode } from '../../../protocol/manager.ts';
import { exists, namesIn, remove } from '../../io/files.ts';
import { setAside } from '../../recovery/quarantine.ts';
import { AOF_NAME, type Layout } from '../../volume/layout.ts';
import type { Source, StateFile } from '../../volume/state-file.ts';
import { sourceFor } from './step.ts';

/** Settles which files hold the data, before the engine starts, and writes that in the state file. */
export async function settleSource(layout: Layout, stateFile: StateFile, mode: Mode): Promise<Source> {
  const { source, next } = stateFile.state;
  const settled = (await isNextMade(layout, stateFile)) ? next : (source ?? (await adopt(layout, stateFile, mode)));
  await stateFile.update({ source: settled, next: undefined });
  return settled ?? 'none';
}

async function isNextMade(layout: Layout, { state: { next } }: StateFile): Promise<boolean> {
  return next !== undefined && exists(next === 'aof' ? layout.manifest : layout.snapshot);
}

/** From here on a dump.rdb counts as the source, so one that a client saved earlier must go first. */
export async function announceFirstSnapshot(layout: Layout, stateFile: StateFile): Promise<void> {
  if (stateFile.state.next === 'rdb') return;
  await clearStaleFiles(layout, 'none');
  await stateFile.update({ next: 'rdb' });
}

export async function isUnused(layout: Layout, stateFile: StateFile): Promise<boolean> {
  return (
    stateFile.state.source === undefined && (await aofPaths(layout)).length === 0 && !(await exists(layout.snapshot))
  );
}

/** A copy of another server that never became this volume's source leaves the volume unused. */
export async function forgetUnfinishedImport(layout: Layout, stateFile: StateFile): Promise<void> {
  if (!stateFile.state.importing) return;
  if (stateFile.state.source !== 'none' || (await isNextMade(layout, stateFile))) {
    return stateFile.update({ importing: undefined });
  }
  await remove(layout.snapshot);
  await removeAof(layout);
  return stateFile.update({ importing: undefined, source: undefined, next: undefined });
}

/** The source of a volume that has no state file: a new one, or one that a bare engine wrote. */
async function adopt(layout: Layout, stateFile: StateFile, mode: Mode): Promise<Source> {
  const hasAof = (await aofPaths(layout)).length > 0;
  const hasSnapshot = await exists(layout.snapshot);
  if (!hasAof) return hasSnapshot ? 'rdb' : 'none';
  if (!hasSnapshot) return 'aof';

  // Nothing says which is newer, so do as a bare engine in this mode would.
  const source = sourceFor(mode) === 'aof' ? 'aof' : 'rdb';
  const [used, unused] = source === 'aof' ? ['AOF', 'snapshot'] : ['snapshot', 'AOF'];
  await stateFile.addIncident({
    reason: 'VolumeAdopted',
    message: `The volume came with both a snapshot and an AOF. Mode ${mode} loads the ${used} and not the ${unused}.`,
  });
  return source;
}

/** The AOF's folder and its older single file, where they hold more than the leftovers of a first rewrite. */
async function aofPaths(layout: Layout): Promise<string[]> {
  const names = await namesIn(layout.aofDir);
  return [
    ...(names.some((name) => name.startsWith(AOF_NAME)) ? [layout.aofDir] : []),
    ...((await exists(layout.legacyAof)) ? [layout.legacyAof] : []),
  ];
}

/** Moves files that are not the source out of the engine's reach. A snapshot may stay beside an AOF. */
export async function clearStaleFiles(layout: Layout, source: Source): Promise<void> {
  if (source === 'aof') return;
  const stale = await aofPaths(layout);
  if (source === 'none' && (await exists(layout.snapshot))) stale.push(layout.snapshot);
  if (stale.length > 0) await setAside(layout, source === 'none' ? 'persistence-off' : 'stale-aof', stale);
  await removeAof(layout);
}

export async function removeAof(layout: Layout): Promise<void> {
  if (await exists(layout.aofDir)) await remove(layout.aofDir);
}
