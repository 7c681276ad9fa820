import { randomBytes } from 'node:crypto';
import { addAbortListener } from 'node:events';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { EngineBinary } from '../../protocol/engine.ts';
import { ENGINE_SOCKET } from '../../protocol/manager.ts';
import type { BufferLimits } from '../../protocol/memory-budget.ts';
import type { StreamPosition } from '../formats/rdb/stream-position.ts';
import { Wakeup } from '../io/wakeup.ts';
import { EngineClient } from './client.ts';
import { renderConfig, type ConfigRequest } from './config-file.ts';
import { EngineProcess } from './process.ts';

/** The disk guard's verdicts, with the estimates behind them. */
interface SpaceForecast extends Record<'snapshot' | 'rewrite', { readonly bytes: number; readonly fits: boolean }> {
  readonly writesRefused: boolean;
}

export interface Engine {
  readonly binary: EngineBinary;
  readonly process: EngineProcess;
  readonly client: EngineClient;
  /** Where its data files are. */
  readonly dir: string;
  readonly socket: string;
  readonly managerPassword: string;
  /** Set if it was started from an AOF at this place in the replication stream. */
  readonly resumedAt?: StreamPosition;
  /** Absent until the disk guard has looked. */
  spaceForecast?: SpaceForecast;
  /** Absent until the buffer guard has looked. */
  buffers?: { readonly limits: BufferLimits; readonly dropped: Readonly<Record<'client' | 'replica', number>> };
  /** Absent unless the fork throttle has been in force. */
  throttled?: { readonly seconds: number; readonly aborts: Readonly<Record<'memory' | 'timeout', number>> };
}

export interface LaunchRequest extends Omit<ConfigRequest, 'socket' | 'managerPassword' | 'modulePaths'> {
  readonly binary: EngineBinary;
  /** Holds the config file and the socket. */
  readonly runDir: string;
  readonly onLine: (line: string) => void;
}

export async function launch(request: LaunchRequest): Promise<Engine> {
  const { binary, runDir, onLine } = request;
  const socket = join(runDir, ENGINE_SOCKET);
  const configFile = join(runDir, 'engine.conf');
  const managerPassword = randomBytes(32).toString('hex');
  await mkdir(runDir, { recursive: true });
  await rm(socket, { force: true });
  const config = renderConfig({ ...request, socket, managerPassword, modulePaths: binary.modules?.paths });
  await writeFile(configFile, config, { mode: 0o600 });

  const process = new EngineProcess(binary.program, configFile, onLine);
  const client = new EngineClient(socket, managerPassword);
  void process.ended.then(() => client.close());
  return { binary, process, client, dir: request.dir, socket, managerPassword };
}

/** Waits until the engine has loaded its data. False if it ended first. The signal kills it. */
export async function untilLoaded({ process, client }: Engine, signal: AbortSignal): Promise<boolean> {
  // A loading engine can take seconds to answer, and has nothing to lose.
  using _killOnAbort = addAbortListener(signal, () => process.kill());
  const ready = new Wakeup();
  const onLine = (line: string): void => {
    if (line.includes('Ready to accept connections')) ready.wake();
  };
  process.lines.on('line', onLine);
  using _listening = { [Symbol.dispose]: () => process.lines.off('line', onLine) };
  for (let pause = 5; process.running; pause = Math.min(pause + 2, 50)) {
    // The socket appears a moment after the process, and goes when a load fails.
    const info = await client.info().catch(() => undefined);
    if (info?.loading === false && !signal.aborted) return true;
    await ready.wait(pause);
  }
  return false;
}

/** A line of the engine's log without its process id, time and level. */
export function textOf(line: string): string {
  return line.replace(/^\d+:\w+ \d+ \w+ \d+ [\d:.]+ [.*#-] /, '');
}
