/** Everything between an untouched volume and files that the engine may load. */
import { randomUUID } from 'node:crypto';
import { constants } from 'node:fs';
import { access } from 'node:fs/promises';
import { join } from 'node:path';
import { isOutOfSpace, namesIn, unlessMissing } from '../../io/files.ts';
import type { Recovery } from '../../recovery/request.ts';
import { removeTemporaryFiles } from '../../recovery/temporary.ts';
import type { Layout } from '../../volume/layout.ts';
import { spaceOf } from '../../volume/space.ts';
import type { ManagerContext } from '../context.ts';
import { clearStaleFiles, forgetUnfinishedImport, isUnused, settleSource } from '../persistence/source.ts';
import { writerOf } from '../persistence/writer.ts';
import type { RestoreCoordinator } from '../restore/coordinator.ts';
import { advanceSwap } from '../restore/swap.ts';
import { recoverFiles } from '../scanner/scanner.ts';
import type { LossGuard } from './loss-guard.ts';
import { startBlockerOf, type StartBlocker } from './start-blocker.ts';
import { VolumeLock } from './volume-lock.ts';

interface Dependencies extends Pick<
  ManagerContext,
  'options' | 'binary' | 'layout' | 'stateFile' | 'reserve' | 'configSource' | 'statusStore' | 'log' | 'stopping'
> {
  readonly restores: Pick<RestoreCoordinator, 'begin'>;
  readonly lossGuard: Pick<LossGuard, 'check' | 'noteRestore'>;
}

export class DataVolume {
  readonly #deps: Dependencies;
  readonly #lock: VolumeLock;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    this.#lock = new VolumeLock(deps);
  }

  /** Locks, checks and repairs the volume. `failedLoad` is the log of an engine that has just refused these files. */
  async prepare(failedLoad?: readonly string[]): Promise<StartBlocker | undefined> {
    const { layout, reserve } = this.#deps;
    try {
      await this.#lock.ensure();
      return await this.#prepareFiles(failedLoad).catch(async (error: unknown) => {
        if (!isOutOfSpace(error)) throw error;
        await reserve.release();
        return this.#prepareFiles(failedLoad);
      });
    } catch (error) {
      return startBlockerOf(error, layout);
    }
  }

  async #prepareFiles(failedLoad: readonly string[] | undefined): Promise<StartBlocker | undefined> {
    const { options, layout, stateFile, configSource, restores, statusStore } = this.#deps;
    await checkWritable(layout);
    const { size, free } = await spaceOf(layout.root);
    statusStore.volume = { size, used: size - free, short: false };

    const unreadable = await stateFile.load();
    if (unreadable) return { ...unreadable, kind: 'lasting' };
    await stateFile.update({ id: stateFile.state.id ?? randomUUID() });
    await this.#reportUnsavedWrites();
    await forgetUnfinishedImport(layout, stateFile);

    if (!failedLoad) {
      await restores.begin();
      const swap = await advanceSwap(layout, stateFile);
      if (swap) this.#deps.lossGuard.noteRestore();
      if (swap?.checked) return undefined;
    }
    const lost = await this.#deps.lossGuard.check();
    if (lost) return { ...lost, kind: 'lasting' };
    const { bootstrap } = configSource.policy;
    if (bootstrap !== undefined && options.isFirstPod && (await isUnused(layout, stateFile))) {
      if (bootstrap.server === undefined) {
        return {
          kind: 'unfilled',
          reason: 'Bootstrapping',
          message: 'The new volume waits for the data of spec.bootstrap.',
        };
      }
      await stateFile.update({ source: 'none', importing: true });
    }

    let source = await settleSource(layout, stateFile, configSource.policy.mode);
    if (source !== 'none') {
      const recovery = await this.#recover(source, failedLoad);
      if (recovery.kind === 'halted') return { ...recovery, kind: 'lasting' };
      source = recovery.source;
    } else {
      await removeTemporaryFiles(layout);
    }
    await stateFile.update({ source, writeError: undefined, sealedSizes: undefined });
    await clearStaleFiles(layout, source);
    return undefined;
  }

  #recover(source: 'aof' | 'rdb', failedLoad: readonly string[] | undefined): Promise<Recovery> {
    const { layout, stateFile, binary, configSource, log } = this.#deps;
    const { modules, writeError, sealedSizes, swap } = stateFile.state;
    const writer = writerOf(stateFile.state, binary);
    // A restore that does not load whole is taken back.
    const onCorruption = swap ? 'Halt' : configSource.policy.onCorruption;
    const files = { root: layout.root, source, engine: binary, writer, modules, sealedSizes };
    return recoverFiles({ ...files, onCorruption, hadWriteError: writeError === 'hole' }, failedLoad, {
      signal: this.#deps.stopping,
      record: async (repair) => {
        log.warn({ reason: repair.reason }, repair.message);
        await stateFile.addRepair(repair);
      },
    });
  }

  async #reportUnsavedWrites(): Promise<void> {
    const { stateFile, log } = this.#deps;
    const { unsaved } = stateFile.state;
    if (unsaved === undefined) return;
    const message = `The engine last stopped with acknowledged writes that were not on the disk, and they are lost. ${unsaved}`;
    log.warn(message);
    await stateFile.addRepair({ key: 'unsaved', bytes: 0, reason: 'WritesLost', message });
    await stateFile.update({ unsaved: undefined });
  }
}

/** Fails now on what would otherwise fail at the first write or save. */
async function checkWritable(layout: Layout): Promise<void> {
  await access(layout.root, constants.R_OK | constants.W_OK | constants.X_OK);
  for (const dir of [layout.aofDir, layout.records]) {
    await unlessMissing(access(dir, constants.R_OK | constants.W_OK | constants.X_OK));
    for (const name of await namesIn(dir)) {
      const isWrittenInPlace = name.endsWith('.incr.aof') || dir === layout.records;
      await access(join(dir, name), isWrittenInPlace ? constants.R_OK | constants.W_OK : constants.R_OK);
    }
  }
}
