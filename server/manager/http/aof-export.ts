/**
 * The live AOF as one file: the base, then each increment.
 *
 * The files are held open, so a rewrite may delete them meanwhile. No setting is changed and nothing forks.
 */
import type { ServerResponse } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Engine } from '../../engine/launch.ts';
import { liveFilesOf, parseManifest } from '../../formats/aof/manifest.ts';
import { FileSource, pieces } from '../../io/byte-source.ts';
import { readText, unlessMissing } from '../../io/files.ts';
import { written } from '../../io/streams/chunks.ts';
import type { Layout } from '../../volume/layout.ts';
import type { ManagerContext } from '../context.ts';
import { sourceFor } from '../persistence/step.ts';
import { HttpError } from './error.ts';

const CAPTURE_TIMEOUT_MS = 10_000;
const POLL_MS = 20;

interface Capture {
  readonly sources: readonly FileSource[];
  /** The last file may have grown past this, and may end inside a command there. */
  readonly length: number;
}

export interface Dependencies extends Pick<ManagerContext, 'layout' | 'stateFile' | 'configSource' | 'statusStore'> {
  readonly currentEngine: () => Engine | undefined;
}

export async function sendAof(deps: Dependencies, response: ServerResponse): Promise<void> {
  const { layout, stateFile, configSource } = deps;
  if (sourceFor(configSource.policy.mode) !== 'aof') {
    throw new HttpError(409, `Mode ${configSource.policy.mode} has no AOF. Set backup.method to RDB.`);
  }
  const deadline = AbortSignal.timeout(CAPTURE_TIMEOUT_MS);
  while (!deadline.aborted) {
    const engine = engineWithValidAof(deps);
    await using files = new AsyncDisposableStack();
    const capture = await tryToCapture(engine, layout, files, deadline);
    // A write error meanwhile may have left a hole, and then the engine's count of bytes is wrong.
    if (capture !== undefined && stateFile.state.writeError === undefined) return await send(capture, response);
    await sleep(POLL_MS);
  }
  throw new HttpError(
    503,
    'The files of the AOF kept changing while they were being opened. The disk may be too slow.',
  );
}

function engineWithValidAof({ currentEngine, stateFile, statusStore }: Dependencies): Engine {
  const engine = currentEngine();
  if (engine === undefined || !statusStore.serving.ok) throw new HttpError(503, statusStore.serving.message);
  if (stateFile.state.source !== 'aof') throw new HttpError(503, 'The first rewrite of the AOF has not ended.');
  if (stateFile.state.writeError !== undefined) {
    throw new HttpError(503, 'The AOF needs a repair after a write error. Until then, back up with backup.method RDB.');
  }
  return engine;
}

/** Undefined if a rewrite began or ended in between, since the engine's count of bytes then means other files. */
async function tryToCapture(
  engine: Engine,
  layout: Layout,
  files: AsyncDisposableStack,
  deadline: AbortSignal,
): Promise<Capture | undefined> {
  const text = await readText(layout.manifest);
  const reading = parseManifest(text ?? '');
  if (reading.kind === 'invalid') throw new HttpError(409, `${layout.manifest} ${reading.problem}.`);

  let info = await engine.client.info();
  // Behind a slow fsync, acknowledged writes wait in memory for up to two seconds.
  const acknowledged = info.aofSize + info.aofBuffered;
  while (info.aofBuffered > 0 && info.aofSize < acknowledged && !deadline.aborted) {
    await sleep(POLL_MS);
    info = await engine.client.info();
  }

  const sources: FileSource[] = [];
  for (const { name } of liveFilesOf(reading.manifest)) {
    const source = await unlessMissing(FileSource.open(join(layout.aofDir, name)));
    if (source === undefined) return undefined;
    sources.push(files.use(source));
  }
  const onDisk = sources.reduce((sum, { size }) => sum + size, 0);
  const isWhole = !deadline.aborted && !info.aofWriteFailed && onDisk >= info.aofSize;
  return isWhole && text === (await readText(layout.manifest)) ? { sources, length: info.aofSize } : undefined;
}

async function send({ sources, length }: Capture, response: ServerResponse): Promise<void> {
  response.writeHead(200, { 'content-type': 'application/octet-stream', 'content-length': length });
  let left = length;
  for (const source of sources) {
    const end = Math.min(source.size, left);
    for await (const piece of pieces(source, 0, end)) await written(piece, response);
    left -= end;
  }
  response.end();
}
