/** Following a primary replaces a member's data. What that primary never had is kept first. */
import { readdir } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { comparePositions, type Assignment, type Position } from '../../../protocol/replication.ts';
import { exists, linkOrCopy, makeDirectory, sync, unlessMissing } from '../../io/files.ts';
import { openEntry, prune } from '../../recovery/quarantine.ts';
import { AOF_DIR_NAME, AOF_NAME } from '../../volume/layout.ts';
import type { RunContext } from '../context.ts';

type Dependencies = Pick<RunContext, 'engine' | 'layout' | 'stateFile' | 'log'>;

/** Whether data at `position` may hold writes that the assigned primary lacks. */
export function mayHaveDiverged(position: Position | undefined, led: boolean, assignment: Assignment): boolean {
  const since = assignment.primary?.since;
  if (!position || position.history !== assignment.history) return true;
  if (position.term === assignment.term) return false;
  if (!since || comparePositions(position, since) > 0) return true;
  return led && !(position.kind === 'whole' && position.term === since.term);
}

async function keepFile(path: string, folder: string): Promise<void> {
  const kept = join(folder, basename(path));
  if (!(await exists(kept))) await linkOrCopy(path, kept);
}

function memberDataKept(folder: string): string {
  return (
    `This member may hold writes that the new primary never received. Its files are kept in ${folder}, and it now ` +
    `copies the primary. Delete that folder to free the space.`
  );
}

/** Links the data files into the quarantine. The engine must be taking no writes. */
export async function keepDivergedFiles(
  deps: Dependencies,
  occasion: string,
  explain: (folder: string) => string = memberDataKept,
): Promise<void> {
  const { engine, layout, stateFile, log } = deps;
  const { source } = stateFile.state;
  const info = await engine.client.info();
  if (source === 'none' || info.highestDatabase < 0) return;
  await engine.process.abortFork(layout.root);
  if (source === 'rdb' && info.changesSinceSnapshot > 0) await engine.client.callWithoutDeadline('SAVE');

  const entry = await openEntry(layout, 'diverged', occasion);
  const folder = source === 'aof' ? join(entry, AOF_DIR_NAME) : entry;
  const names = source === 'aof' ? await readdir(layout.aofDir) : [];
  const logs = names.filter((name) => name.startsWith(AOF_NAME)).map((name) => join(layout.aofDir, name));
  await makeDirectory(folder);
  for (const path of source === 'aof' ? logs : [layout.snapshot]) await unlessMissing(keepFile(path, folder));
  await sync(folder);
  await prune(layout, entry);

  const message = explain(entry);
  log.warn(message);
  await stateFile.addIncident({ reason: 'DivergedDataKept', message });
}
