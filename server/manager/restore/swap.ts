/**
 * Exchanges the live files for others, and back again if those do not load.
 *
 * The state file names each step before it is taken, and every step can be repeated. So a kill at any point ends in the
 * old data or the new. No client is let in until the state file says which.
 */
import { join } from 'node:path';
import { counted } from '../../../protocol/counted.ts';
import { expiryNoteOf, UNDO_KEPT_MS, type RestoreState } from '../../../protocol/transfer.ts';
import { lastCompletedOf } from '../../../protocol/undo.ts';
import { exists, makeDirectory, move, remove } from '../../io/files.ts';
import { AOF_DIR_NAME, AOF_NAME, SNAPSHOT_NAME, type Layout } from '../../volume/layout.ts';
import type { Dataset, StateFile, Swap, VolumeState } from '../../volume/state-file.ts';
import type { KeyCounts } from './expired.ts';

const RESTORES_KEPT = 10;
/** Data that takes the whole container down as it loads gives no other sign. */
const MAX_ATTEMPTS = 2;

export function folderOf({ restore }: Layout, name: Swap['from'] | 'outgoing'): string {
  return join(restore, name);
}

/** Every field, also the absent ones, so that it replaces those of the other data. */
function datasetOf({
  source,
  writer,
  copiedFrom,
  modules,
  databases,
  writeError,
  sealedSizes,
  standby,
}: Dataset): Dataset {
  return { source, writer, copiedFrom, modules, databases, writeError, sealedSizes, standby };
}

export function withRestore(
  { restores = [] }: Pick<VolumeState, 'restores'>,
  restore: RestoreState,
): Pick<VolumeState, 'restores'> {
  const all = [...restores, restore];
  // It describes what an undo would bring back, however many fail after it.
  const completed = lastCompletedOf(all);
  return { restores: all.filter((each, at) => each === completed || at >= all.length - RESTORES_KEPT) };
}

async function moveData(from: string, to: string): Promise<void> {
  await makeDirectory(to);
  for (const name of [SNAPSHOT_NAME, AOF_DIR_NAME, AOF_NAME]) {
    if (await exists(join(from, name))) await move(join(from, name), join(to, name));
  }
}

export type SwapRequest = Pick<Swap, 'id' | 'from' | 'incoming' | 'checked' | 'minKeys' | 'provenance' | 'replaced'>;

/** The engine must be stopped. */
export function beginSwap(stateFile: StateFile, request: SwapRequest): Promise<void> {
  const swap = { ...request, outgoing: datasetOf(stateFile.state), step: 'moveOut', attempts: 0 } as const;
  return stateFile.update({ swap, next: undefined });
}

/** Takes the steps that need no engine. Answers the swap if its data is in place and is now to be tried. */
export async function advanceSwap(layout: Layout, stateFile: StateFile): Promise<Swap | undefined> {
  for (let swap = stateFile.state.swap; swap !== undefined; swap = stateFile.state.swap) {
    if (swap.step === 'try' && swap.attempts < MAX_ATTEMPTS) {
      await stateFile.update({ swap: { ...swap, attempts: swap.attempts + 1 } });
      return swap;
    }
    await stateFile.update(await takeStep(layout, stateFile.state, swap));
  }
  return undefined;
}

async function takeStep(layout: Layout, state: VolumeState, swap: Swap): Promise<Partial<VolumeState>> {
  const [origin, outgoing, previous] = [
    folderOf(layout, swap.from),
    folderOf(layout, 'outgoing'),
    folderOf(layout, 'previous'),
  ];
  const onTo = (step: Swap['step']): Partial<VolumeState> => ({ swap: { ...swap, step } });
  switch (swap.step) {
    case 'moveOut':
      await moveData(layout.root, outgoing);
      return onTo('moveIn');
    case 'moveIn':
      await moveData(origin, layout.root);
      return { ...datasetOf(swap.incoming), ...onTo('try') };
    case 'try': {
      const failure = 'The pod died twice while loading the restored data. It may need a higher memory limit.';
      return { swap: { ...swap, step: 'takeBack', failure } };
    }
    case 'takeBack':
      await moveData(layout.root, origin);
      return onTo('putBack');
    case 'putBack': {
      await moveData(outgoing, layout.root);
      const message = `${swap.failure} Nothing was replaced.`;
      return {
        ...datasetOf(swap.outgoing),
        ...withRestore(state, { id: swap.id, phase: 'Failed', message }),
        swap: undefined,
      };
    }
    case 'dropPrevious':
      await remove(previous);
      return onTo('keepOutgoing');
    case 'keepOutgoing':
      if (await exists(outgoing)) await move(outgoing, previous);
      return { swap: undefined };
  }
}

export async function rejectSwap(stateFile: StateFile, failure: string): Promise<void> {
  const { swap } = stateFile.state;
  if (swap?.step === 'try') await stateFile.update({ swap: { ...swap, step: 'takeBack', failure } });
}

/** The engine has loaded the new data. */
export async function acceptSwap(
  layout: Layout,
  stateFile: StateFile,
  { keys, expiredKeys }: KeyCounts,
): Promise<void> {
  const { swap } = stateFile.state;
  if (swap?.step !== 'try') return;
  const hadFiles = swap.outgoing.source === 'rdb' || swap.outgoing.source === 'aof';
  const undo = hadFiles
    ? { dataset: swap.outgoing, until: new Date(Date.now() + UNDO_KEPT_MS).toISOString() }
    : undefined;
  const restore = {
    id: swap.id,
    phase: 'Completed',
    message: `Loaded ${counted(keys, 'key')}.${expiryNoteOf(expiredKeys)}`,
    keys,
    expiredKeys,
    undoUntil: undo?.until,
    replaced: undo && swap.replaced,
    provenance: swap.provenance,
  } as const;
  await stateFile.update({ ...withRestore(stateFile.state, restore), undo, swap: { ...swap, step: 'dropPrevious' } });
  await advanceSwap(layout, stateFile);
}
