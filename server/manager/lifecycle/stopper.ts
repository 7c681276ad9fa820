/** Stopping the engine with every acknowledged write on the disk, or with a record of what is not. */
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isBusy, isTimeout } from '../../engine/client.ts';
import { shutDown } from '../../engine/shutdown.ts';
import { messageOf } from '../../io/errors.ts';
import { exists, sizeOf } from '../../io/files.ts';
import { stallOf } from '../clients/stall.ts';
import type { RunContext } from '../context.ts';
import { isWriteError } from '../disk/guard.ts';
import { isAofPresent } from '../persistence/presence.ts';
import { announceFirstSnapshot } from '../persistence/source.ts';
import type { RoleController } from '../replication/role-controller.ts';
import { isAofRepairable } from '../scanner/scanner.ts';
import type { WriteGate } from '../write-gate.ts';

/** Left of the grace period for ending the engine and writing the state file. */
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

interface Dependencies extends Pick<
  RunContext,
  'engine' | 'options' | 'layout' | 'stateFile' | 'reserve' | 'statusStore' | 'log' | 'stopping'
> {
  readonly gate: Pick<WriteGate, 'pause' | 'unpause'>;
  readonly roleController: Pick<RoleController, 'retire' | 'resume'>;
}

export class EngineStopper {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** For the end of the pod: tries until the grace period is nearly over. False if writes were lost. */
  async stopForGood(request: StopRequest): Promise<boolean> {
    const { engine, options, stateFile, reserve, log, stopping } = this.#deps;
    const left = options.gracePeriodMs - LAST_MOMENT_MS - (performance.now() - Number(stopping.reason));
    const lastMoment = setTimeout(() => engine.process.kill(), Math.max(left, 1000));
    let reported: string | undefined;
    while (engine.process.running) {
      const blocker = await this.#tryToStop(request).catch(messageOf);
      if (blocker === undefined) break;
      if (blocker !== reported) log.warn(`Cannot stop yet: ${blocker}`);
      reported = blocker;
      await reserve.release().catch(() => {});
      await Promise.race([sleep(RETRY_MS), engine.process.ended]);
    }
    clearTimeout(lastMoment);
    const { unsaved } = stateFile.state;
    if (unsaved !== undefined) log.error(`Stopped with acknowledged writes that are not on the disk. ${unsaved}`);
    return unsaved === undefined;
  }

  /**
   * For a restart in the pod: tries once, and returns the reason if the data is not safe. It returns that only once
   * clients can write again, which a script may put off for long, so `onBlocked` is told first.
   */
  async stopToRestart(databases?: number, { onPaused, onBlocked }: RestartHooks = {}): Promise<string | undefined> {
    const { roleController } = this.#deps;
    const blocker = await this.#tryToStop({ keepData: true, databases, onPaused }).catch(messageOf);
    if (blocker === undefined) return undefined;
    try {
      await onBlocked?.(blocker);
    } finally {
      roleController.resume();
      await this.#resumeWrites();
    }
    return blocker;
  }

  /** Also after a pause that seemed to fail: one that timed out takes effect when the engine gets to it. */
  async #resumeWrites(): Promise<void> {
    const { engine, statusStore, stopping, gate } = this.#deps;
    while (engine.process.running && !stopping.aborted) {
      try {
        await gate.unpause();
        return;
      } catch (error) {
        const message = `Writes may be paused until the engine answers the manager again: ${messageOf(error)}`;
        const stall = await stallOf(engine, error);
        statusStore.notServing(stall?.reason ?? 'WritesPaused', stall?.message ?? message);
      }
      await sleep(RETRY_MS);
    }
  }

  async #tryToStop(request: StopRequest): Promise<string | undefined> {
    const { engine, layout, stateFile, roleController, gate, stopping } = this.#deps;
    // An engine that cannot take this, as in a script or a full sync, stops all the same, at a less exact position.
    await roleController.retire().catch(() => {});
    try {
      await gate.pause();
    } catch (error) {
      if (!stopping.aborted || !engine.process.running) throw error;
      return isBusy(error) || isTimeout(error) ? this.#stopBusyEngine(request, error) : this.#stopBySignal();
    }
    await request.onPaused?.();

    if (stateFile.state.next === 'aof') {
      // The engine refuses to stop during a first rewrite.
      await engine.client.set({ appendonly: 'no' });
      const isMade = await exists(layout.manifest);
      await stateFile.update({ next: undefined, ...(isMade ? { source: 'aof' } : {}) });
    }
    if (request.databases !== undefined) {
      const { highestDatabase } = await engine.client.info();
      if (highestDatabase >= request.databases) return `Database ${highestDatabase} holds keys.`;
    } else if (stateFile.state.source === 'aof') {
      return this.#stopWithAof();
    }
    if (request.keepData) return this.#stopWithSnapshot();
    return shutDown(engine, 'NOSAVE');
  }

  async #stopWithAof(): Promise<string | undefined> {
    const { engine, layout, stateFile, options } = this.#deps;
    const { aofWriteFailed, aofBuffered, aofSize } = await engine.client.info();
    if (aofWriteFailed && aofBuffered > 0) {
      // The engine would exit with code 0 and drop them.
      const unsaved = 'The disk was full or failing, so the end of the AOF could not be written.';
      await engine.process.abortFork(layout.root);
      await stateFile.noteWriteError();
      await stateFile.update({ unsaved });
      return unsaved;
    }
    if (!(await isAofPresent(layout))) await stateFile.update({ writeError: 'damaged' });
    const { writeError } = stateFile.state;
    // The rest of the grace period is for the snapshot that takes the place of the AOF.
    const limits = { withinMs: options.gracePeriodMs / 4 };
    if (writeError === 'damaged' || (writeError && !(await isAofRepairable(layout.root, aofSize, limits)))) {
      return this.#stopWithSnapshot();
    }
    return this.#endAof();
  }

  async #endAof(): Promise<string | undefined> {
    const { engine, layout, stateFile } = this.#deps;
    const lastLine = engine.process.log.at(-1) ?? '';
    const blocker = await shutDown(engine, 'NOSAVE');
    if (blocker !== undefined) return blocker;

    const { log } = engine.process;
    if (log.slice(log.lastIndexOf(lastLine) + 1).some(isWriteError)) {
      await stateFile.noteWriteError();
      await stateFile.update({ unsaved: 'The last write to the AOF failed as the engine stopped.' });
      return undefined;
    }
    const sealedSizes: Record<string, number> = {};
    for (const name of await readdir(layout.aofDir)) sealedSizes[name] = (await sizeOf(join(layout.aofDir, name))) ?? 0;
    await stateFile.update({ sealedSizes, unsaved: undefined });
    return undefined;
  }

  async #stopWithSnapshot(): Promise<string | undefined> {
    const { engine, layout, stateFile } = this.#deps;
    const { source, writeError } = stateFile.state;
    const { changesSinceSnapshot } = await engine.client.info();
    const isSaved =
      source === 'rdb'
        ? changesSinceSnapshot === 0 && (await exists(layout.snapshot))
        : source === 'aof' && !writeError;
    const unsaved =
      'The final snapshot failed or ran out of time: check the free space on the volume, and ' +
      'pod.terminationGracePeriodSeconds.';
    await this.#expectSnapshot(isSaved ? undefined : unsaved);

    const blocker = await shutDown(engine, 'SAVE');
    if (blocker === undefined) {
      await stateFile.update(SNAPSHOT_IS_SOURCE);
      return undefined;
    }
    return isSaved && source === 'rdb' && engine.process.running ? shutDown(engine, 'NOSAVE') : blocker;
  }

  async #stopBusyEngine(request: StopRequest, error: unknown): Promise<string | undefined> {
    const { engine, stateFile } = this.#deps;
    // Either may be refused: the script is of the other kind, has written, or has just ended.
    for (const kind of ['SCRIPT', 'FUNCTION']) {
      if ((await engine.client.call(kind, 'KILL').catch(() => undefined)) === 'OK') {
        return 'A running script is being killed.';
      }
    }
    // What a running script wrote is not in the AOF and was never acknowledged.
    if (stateFile.state.source === 'aof' && !stateFile.state.writeError) return this.#endAof();
    if (!request.keepData) return shutDown(engine, 'NOSAVE');
    const unsaved = isBusy(error)
      ? 'A script that had written was still running, so the engine could not save.'
      : 'The engine did not answer, so it could not save.';
    await stateFile.update({ unsaved });
    return unsaved;
  }

  /** For an engine that takes no connection. It saves on SIGTERM, and stays up if that fails. */
  async #stopBySignal(): Promise<string | undefined> {
    const { engine, stateFile } = this.#deps;
    if (stateFile.state.source !== 'aof') {
      await this.#expectSnapshot('The engine accepted no connections, and did not save in time.');
    }
    engine.process.terminate();
    await Promise.race([engine.process.ended, sleep(SIGNAL_AGAIN_MS)]);
    if (!engine.process.exitedCleanly) return 'The engine accepts no connections, and has been sent SIGTERM.';
    const isAofValid = stateFile.state.source === 'aof' && !stateFile.state.writeError;
    await stateFile.update(isAofValid ? { unsaved: undefined } : SNAPSHOT_IS_SOURCE);
    return undefined;
  }

  /** Noted first, in case the pod is killed before the snapshot ends. */
  async #expectSnapshot(unsaved: string | undefined): Promise<void> {
    const { layout, stateFile } = this.#deps;
    if (stateFile.state.source === 'none') await announceFirstSnapshot(layout, stateFile);
    await stateFile.update({ unsaved });
  }
}
