/**
 * Starts an engine from its AOF and at its place in the replication stream, with no snapshot and no rewrite.
 *
 * The engine takes such a place only from an RDB that it starts with, while the AOF is off. And it turns the AOF on only
 * by a rewrite. So it does both while it is empty, in a folder of its own, and then loads the AOF through links.
 *
 * The AOF stays the source throughout, and all that it gains is an empty increment. The engine cannot write to the data
 * files before its memory is known to match them. So after a crash at any step, or a failure, any release of the manager
 * starts from the AOF as usual.
 */
import { addAbortListener } from 'node:events';
import { mkdir, readdir, rename, rm, symlink, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { EngineClient } from '../../engine/client.ts';
import type { Settings } from '../../engine/config-file.ts';
import { countOf, fieldsOf } from '../../engine/info.ts';
import { launch, untilLoaded, type Engine, type LaunchRequest } from '../../engine/launch.ts';
import { formatManifest, liveFilesOf, type Manifest } from '../../formats/aof/manifest.ts';
import { emptyRdbAt } from '../../formats/rdb/stream-position.ts';
import { move, replaceFile, sync } from '../../io/files.ts';
import { incrementNameOf, layoutOf, type Layout } from '../../volume/layout.ts';
import type { ResumePoint } from '../../volume/membership.ts';
import { holdHistory, readLiveManifest } from '../archive/files.ts';
import { summarize } from '../replication/resume.ts';

/** For DEBUG LOADAOF and CONFIG SET dir. No user but the manager's may run either command. */
const NEEDED_SETTINGS: Settings = { 'enable-debug-command': 'local', 'enable-protected-configs': 'local' };
const EMPTY_REWRITE_MS = 30_000;
const LOOK_EVERY_MS = 10;

interface Request {
  readonly layout: Layout;
  readonly point: ResumePoint;
  readonly stopping: AbortSignal;
}

/** On the data volume, because the increment that the engine opens there becomes a part of the AOF. */
function stageOf({ records }: Layout): Layout {
  return layoutOf(join(records, 'resume'));
}

export function removeStage(layout: Layout): Promise<void> {
  return rm(stageOf(layout).root, { recursive: true, force: true });
}

/** Answers an empty engine at the point, with an AOF of its own. `usual` must make it start as a replica. */
export async function launchInStage(usual: LaunchRequest, { layout, point, stopping }: Request): Promise<Engine> {
  const stage = stageOf(layout);
  await mkdir(stage.root);
  await writeFile(stage.snapshot, emptyRdbAt(point));
  const settings = { ...usual.settings, ...NEEDED_SETTINGS };
  const engine = await launch({ ...usual, settings, dir: stage.root, appendOnly: false });
  try {
    if (!(await untilLoaded(engine, stopping))) throw new Error(`The engine ${await engine.process.ended}.`);
    await turnAofOn(engine.client, AbortSignal.any([stopping, AbortSignal.timeout(EMPTY_REWRITE_MS)]));
    // That rewrite would show in the metrics as one of the data.
    await engine.client.call('CONFIG', 'RESETSTAT');
    return { ...engine, dir: layout.root, resumedAt: point };
  } catch (error) {
    engine.process.kill();
    await engine.process.ended;
    throw error;
  }
}

async function turnAofOn(client: EngineClient, signal: AbortSignal): Promise<void> {
  await client.set({ appendonly: 'yes' });
  for (;;) {
    const { forked, rewriteFailed } = await client.info();
    if (rewriteFailed) throw new Error('The engine could not create an AOF.');
    if (!forked) return;
    await sleep(LOOK_EVERY_MS, undefined, { signal });
  }
}

/** Gives the engine of `launchInStage` its data, and moves it to the volume's root. If this throws, kill the engine. */
export async function loadThroughStage(engine: Engine, { layout, point, stopping }: Request): Promise<void> {
  using _killOnAbort = addAbortListener(stopping, () => engine.process.kill());
  const stage = stageOf(layout);
  const { manifest, increment } = await linkAof(layout, stage);
  await loadAof(engine);
  await verify(engine, point);

  // The engine would delete replaced files as it starts, but it has not been shown them.
  await holdHistory(layout);
  // In the order of the engine's own rewrite, so recovery knows the state in between.
  await sync(join(stage.aofDir, increment));
  await move(join(stage.aofDir, increment), join(layout.aofDir, increment));
  await replaceFile(layout.manifest, formatManifest(manifest));
  await engine.client.set({ dir: resolve(layout.root) });
  await removeStage(layout);
}

/** Makes the AOF in the stage the real one, followed by the increment that the engine has open. */
async function linkAof(layout: Layout, stage: Layout): Promise<{ manifest: Manifest; increment: string }> {
  const [real, staged] = [await readLiveManifest(layout), await readLiveManifest(stage)];
  const [last, open] = [real?.increments.at(-1), staged?.increments.at(-1)];
  if (!real || !last || !open) throw new Error('A manifest lists no increment.');
  const next = { name: incrementNameOf(last.seq + 1), seq: last.seq + 1 };
  await rename(join(stage.aofDir, open.name), join(stage.aofDir, next.name));
  for (const name of await readdir(stage.aofDir)) if (name !== next.name) await rm(join(stage.aofDir, name));
  for (const { name } of liveFilesOf(real)) await symlink(resolve(layout.aofDir, name), join(stage.aofDir, name));
  const manifest = { base: real.base, history: [], increments: [...real.increments, next] };
  await writeFile(stage.manifest, formatManifest(manifest));
  return { manifest, increment: next.name };
}

/** On a connection of its own, so that the manager's still gets answers during the load. */
async function loadAof({ socket, managerPassword }: Engine): Promise<void> {
  const client = new EngineClient(socket, managerPassword);
  using _closing = { [Symbol.dispose]: () => client.close() };
  await client.connect();
  await client.callWithoutDeadline('DEBUG', 'LOADAOF');
}

/** No full sync will follow to put right what the load got wrong. */
async function verify({ client, binary }: Engine, point: ResumePoint): Promise<void> {
  const info = String(await client.call('INFO', 'replication', 'persistence', 'stats', 'keyspace'));
  const { keyspace, mayReplayWrongly } = summarize(info, binary.name);
  const bytes = point.files.reduce((sum, file) => sum + file.bytes, 0);
  const checks: [isMet: boolean, failure: string][] = [
    [fieldsOf(info)('master_replid') === point.streamId, 'The engine has not taken the replication ID.'],
    [countOf(info, 'master_repl_offset') === point.offset, 'The engine has not taken the replication offset.'],
    [countOf(info, 'aof_enabled') === 1, 'The engine has turned its AOF off.'],
    [countOf(info, 'aof_current_size') === bytes, 'The engine has not loaded every file of the AOF.'],
    [countOf(info, 'unexpected_error_replies') === 0, 'A command of the AOF has failed.'],
    [keyspace === point.keyspace && !mayReplayWrongly, 'The AOF gives other keys than the engine had when it stopped.'],
  ];
  const failure = checks.find(([isMet]) => !isMet)?.[1];
  if (failure !== undefined) throw new Error(failure);
}
