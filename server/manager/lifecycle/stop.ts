/** Stopping the engine with every acknowledged write on the disk, or with a record of what is not. */
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isWriteError } from '../disk/guard.ts';
import { EngineClient, isBusy, isRefusal } from '../../engine/client.ts';
import type { Engine } from '../../engine/launch.ts';
import { messageOf } from '../../io/errors.ts';
import { isAofPresent } from '../persistence/presence.ts';
import { announceFirstSnapshot } from '../persistence/source.ts';
import { isAofRepairable } from '../scanner/scanner.ts';
import { exists, sizeOf } from '../../io/files.ts';
import type { Instance } from './instance.ts';

/** Longer than any grace period. The pause ends with the engine, or by CLIENT UNPAUSE. */
const DAY_MS = 86_400_000;
/** Left of the grace period for ending the engine and writing the record. */
const LAST_MOMENT_MS = 2000;
const RETRY_MS = 250;
const SIGNAL_AGAIN_MS = 60_000;

const SNAPSHOT_IS_SOURCE = { source: 'rdb', next: undefined, writeError: undefined, unsaved: undefined } as const;

interface RestartHooks {
  /** The data no longer changes, and the engine still answers. */
  readonly onPaused?: () => Promise<void>;
  readonly onBlocked?: (blocker: string) => Promise<void>;
}

interface StopRequest extends Pick<RestartHooks, 'onPaused'> {
  /** Make a snapshot if there is no AOF. */
  readonly keepData: boolean;
  /** The next engine has only this many databases, so it must start from a snapshot that needs no more. */
  readonly databases?: number;
}

/** For the end of the pod: tries until the grace period is nearly over. False if writes were lost. */
export async function stopForGood(instance: Instance, engine: Engine, request: StopRequest): Promise<boolean> {
  const { options, record, reserve, log, stopping } = instance;
  const left = options.gracePeriodMs - LAST_MOMENT_MS - (performance.now() - Number(stopping.reason));
  const lastMoment = setTimeout(() => engine.process.kill(), Math.max(left, 1000));
  let reported: string | undefined;
  while (engine.process.running) {
    const blocker = await tryToStop(instance, engine, request).catch(messageOf);
    if (blocker === undefined) break;
    if (blocker !== reported) log.warn(`Cannot stop yet: ${blocker}`);
    reported = blocker;
    await reserve.release().catch(() => {});
    await Promise.race([sleep(RETRY_MS), engine.process.ended]);
  }
  clearTimeout(lastMoment);
  const { unsaved } = record.state;
  if (unsaved !== undefined) log.error(`Stopped with acknowledged writes that are not on the disk. ${unsaved}`);
  return unsaved === undefined;
}

/**
 * For a restart in the pod: tries once, and answers the obstacle if the data is not safe. It returns that only once
 * clients can write again, which a script may put off for long, so `onBlocked` is told first.
 */
export async function stopToRestart(
  instance: Instance,
  engine: Engine,
  databases?: number,
  { onPaused, onBlocked }: RestartHooks = {},
): Promise<string | undefined> {
  const blocker = await tryToStop(instance, engine, { keepData: true, databases, onPaused }).catch(messageOf);
  if (blocker === undefined) return undefined;
  try {
    await onBlocked?.(blocker);
  } finally {
    instance.membership.roleController?.resume();
    await resumeWrites(instance, engine);
  }
  return blocker;
}

/** Also after a pause that seemed to fail: one that timed out takes effect when the engine gets to it. */
async function resumeWrites({ statusStore, stopping }: Instance, engine: Engine): Promise<void> {
  while (engine.process.running && !stopping.aborted) {
    try {
      await engine.client.call('CLIENT', 'UNPAUSE');
      return;
    } catch (error) {
      const message = `Writes may be paused until the engine answers the manager again: ${messageOf(error)}`;
      if (isBusy(error)) statusStore.busy();
      else statusStore.update({ serving: { ok: false, reason: 'WritesPaused', message } });
    }
    await sleep(RETRY_MS);
  }
}

async function tryToStop(instance: Instance, engine: Engine, request: StopRequest): Promise<string | undefined> {
  const { layout, record, membership } = instance;
  // An engine that cannot take this, as in a script or a full sync, stops all the same, at a less exact position.
  await membership.roleController?.retire().catch(() => {});
  try {
    await engine.client.call('CLIENT', 'PAUSE', String(DAY_MS), 'WRITE');
  } catch (error) {
    if (!instance.stopping.aborted || !engine.process.running) throw error;
    return isBusy(error) ? stopBusyEngine(instance, engine, request) : stopBySignal(instance, engine);
  }
  await request.onPaused?.();

  if (record.state.next === 'aof') {
    // The engine refuses to stop during a first rewrite.
    await engine.client.set({ appendonly: 'no' });
    const isMade = await exists(layout.manifest);
    await record.update({ next: undefined, ...(isMade ? { source: 'aof' } : {}) });
  }
  if (request.databases !== undefined) {
    const { highestDatabase } = await engine.client.info();
    if (highestDatabase >= request.databases) return `Database ${highestDatabase} holds keys.`;
  } else if (record.state.source === 'aof') {
    return stopWithAof(instance, engine);
  }
  if (request.keepData) return stopWithSnapshot(instance, engine);
  return shutDown(engine, 'NOSAVE');
}

async function stopWithAof(instance: Instance, engine: Engine): Promise<string | undefined> {
  const { layout, record } = instance;
  const { aofWriteFailed, aofBuffered, aofSize } = await engine.client.info();
  if (aofWriteFailed && aofBuffered > 0) {
    // The engine would exit with code 0 and drop them.
    const unsaved = 'The disk was full or failing, so the end of the AOF could not be written.';
    await engine.process.abortFork(layout.root);
    await record.noteWriteError();
    await record.update({ unsaved });
    return unsaved;
  }
  if (!(await isAofPresent(layout))) await record.update({ writeError: 'damaged' });
  const { writeError } = record.state;
  // The rest of the grace period is for the snapshot that takes the place of the AOF.
  const limits = { withinMs: instance.options.gracePeriodMs / 4 };
  if (writeError === 'damaged' || (writeError && !(await isAofRepairable(layout.root, aofSize, limits)))) {
    return stopWithSnapshot(instance, engine);
  }
  return endAof(instance, engine);
}

async function endAof({ layout, record }: Instance, engine: Engine): Promise<string | undefined> {
  const lastLine = engine.process.log.at(-1) ?? '';
  const blocker = await shutDown(engine, 'NOSAVE');
  if (blocker !== undefined) return blocker;

  const { log } = engine.process;
  if (log.slice(log.lastIndexOf(lastLine) + 1).some(isWriteError)) {
    await record.noteWriteError();
    await record.update({ unsaved: 'The last write to the AOF failed as the engine stopped.' });
    return undefined;
  }
  const sealedSizes: Record<string, number> = {};
  for (const name of await readdir(layout.aofDir)) sealedSizes[name] = (await sizeOf(join(layout.aofDir, name))) ?? 0;
  await record.update({ sealedSizes, unsaved: undefined });
  return undefined;
}

async function stopWithSnapshot(instance: Instance, engine: Engine): Promise<string | undefined> {
  const { layout, record } = instance;
  const { source, writeError } = record.state;
  const { changesSinceSnapshot } = await engine.client.info();
  const isSaved =
    source === 'rdb' ? changesSinceSnapshot === 0 && (await exists(layout.snapshot)) : source === 'aof' && !writeError;
  const unsaved =
    'The final snapshot failed or ran out of time: check the free space on the volume, and ' +
    'pod.terminationGracePeriodSeconds.';
  await expectSnapshot(instance, isSaved ? undefined : unsaved);

  const blocker = await shutDown(engine, 'SAVE');
  if (blocker === undefined) {
    await record.update(SNAPSHOT_IS_SOURCE);
    return undefined;
  }
  return isSaved && source === 'rdb' && engine.process.running ? shutDown(engine, 'NOSAVE') : blocker;
}

async function stopBusyEngine(instance: Instance, engine: Engine, request: StopRequest): Promise<string | undefined> {
  const { record } = instance;
  // Either may be refused: the script is of the other kind, has written, or has just ended.
  for (const kind of ['SCRIPT', 'FUNCTION']) {
    if ((await engine.client.call(kind, 'KILL').catch(() => undefined)) === 'OK') return 'A script is being ended.';
  }
  // What a running script wrote is not in the AOF and was never acknowledged.
  if (record.state.source === 'aof' && !record.state.writeError) return endAof(instance, engine);
  if (!request.keepData) return shutDown(engine, 'NOSAVE');
  const unsaved = 'A script that had written was still running, so the engine could not save.';
  await record.update({ unsaved });
  return unsaved;
}

/** For an engine that takes no connection. It saves on SIGTERM, and stays up if that fails. */
async function stopBySignal(instance: Instance, engine: Engine): Promise<string | undefined> {
  const { record } = instance;
  if (record.state.source !== 'aof') {
    await expectSnapshot(instance, 'The engine took no connection, and did not save in time.');
  }
  engine.process.terminate();
  await Promise.race([engine.process.ended, sleep(SIGNAL_AGAIN_MS)]);
  if (!engine.process.exitedCleanly) return 'The engine takes no connection, and has been sent SIGTERM.';
  const isAofSound = record.state.source === 'aof' && !record.state.writeError;
  await record.update(isAofSound ? { unsaved: undefined } : SNAPSHOT_IS_SOURCE);
  return undefined;
}

/** Noted first, in case the pod is killed before the snapshot ends. */
async function expectSnapshot({ layout, record }: Instance, unsaved: string | undefined): Promise<void> {
  if (record.state.source === 'none') await announceFirstSnapshot(layout, record);
  await record.update({ unsaved });
}

/**
 * A SHUTDOWN that waits for a replica and then fails leaves its connection broken: the next command on it crashes Redis,
 * and Valkey never answers it. So it gets a connection of its own or, when clients have taken every slot, does not wait.
 */
async function shutDown(engine: Engine, how: 'SAVE' | 'NOSAVE'): Promise<string | undefined> {
  await engine.client.connect();
  const own = new EngineClient(engine.socket, engine.managerPassword);
  using _closing = { [Symbol.dispose]: () => own.close() };
  // HELLO is answered during a script too.
  const isConnected = (await own.call('HELLO').catch(() => undefined)) !== undefined;
  try {
    if (isConnected) await own.callWithoutDeadline('SHUTDOWN', how);
    else await engine.client.callWithoutDeadline('SHUTDOWN', how, 'NOW');
  } catch (error) {
    // Success is a closed connection.
    if (isRefusal(error) || isBusy(error)) return `The engine refused to shut down (${messageOf(error)}).`;
  }
  const ending = await engine.process.ended;
  return engine.process.exitedCleanly ? undefined : `The engine ${ending}.`;
}
