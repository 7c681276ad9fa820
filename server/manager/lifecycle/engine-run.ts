import { setTimeout as sleep } from 'node:timers/promises';
import { STALL_REASONS } from '../../../protocol/manager.ts';
import { isCopyRestore } from '../../../protocol/standby.ts';
import { isTimeout } from '../../engine/client.ts';
import type { Settings } from '../../engine/config-file.ts';
import { deepValidationAmong, isOtherRelease, tellsOfRefusedRestore } from '../../engine/deep-validation.ts';
import { keyCountOf, modulesOf } from '../../engine/info.ts';
import { textOf, untilLoaded, type Engine, type LaunchRequest } from '../../engine/launch.ts';
import { tellsOfBadListpack } from '../../formats/rdb/checker.ts';
import { messageOf } from '../../io/errors.ts';
import { isOutOfSpace } from '../../io/files.ts';
import { otherLayoutHalt, otherLayoutRefusal } from '../../recovery/layout.ts';
import type { ArchiveTracker } from '../archive/tracker.ts';
import { ServerCopy } from '../bootstrap/replicate.ts';
import { CONNECTIONS_FULL } from '../clients/findings.ts';
import { refusesConnections, stallOf } from '../clients/stall.ts';
import type { ConfigReconciler } from '../config/reconciler.ts';
import { settingsOf } from '../config/trial.ts';
import type { ManagerContext } from '../context.ts';
import { tellsOfWriteError, type DiskGuard } from '../disk/guard.ts';
import { writerOf } from '../persistence/writer.ts';
import type { ReplicationAgent } from '../replication/agent.ts';
import { isHoldingNoise } from '../replication/commands.ts';
import type { RestoreCoordinator } from '../restore/coordinator.ts';
import { rejectSwap } from '../restore/swap.ts';
import { isUnwantedRestore } from '../restore/unwanted.ts';
import { acceptLoad } from './accept-load.ts';
import { startEngine } from './engine-start.ts';
import type { LossGuard } from './loss-guard.ts';
import type { StartBlocker } from './start-blocker.ts';
import type { EngineStopper } from './stopper.ts';

const PASS_EVERY_MS = { settled: 500, working: 25 };
const PAUSE_AFTER_WRITE_FAILURE_MS = 500;
const WARNING_LINE = /^\S+ \d+ \w+ \d+ \S+ # /;

export type RunResult =
  | { readonly kind: 'restart' }
  | { readonly kind: 'loadFailed'; readonly log: readonly string[] }
  /** The engine has refused the data of a server that it copied. To try again would only make that server fork. */
  | { readonly kind: 'halted'; readonly blocker: StartBlocker }
  | { readonly kind: 'exit'; readonly code: number };

/** The parts that live as long as one engine process. */
export interface RunParts {
  readonly diskGuard: Pick<DiskGuard, 'onWriteError'>;
  readonly reconciler: ConfigReconciler;
  readonly stopper: EngineStopper;
}

interface Dependencies extends ManagerContext {
  /** Is called once the engine has its data. */
  readonly createParts: (engine: Engine, startedWith: Settings, hasKeys: boolean) => Promise<RunParts>;
  readonly restores: RestoreCoordinator;
  readonly replication: ReplicationAgent;
  readonly archiveTracker: Pick<ArchiveTracker, 'beforeLaunch' | 'afterExit'>;
  readonly lossGuard: Pick<LossGuard, 'awaitsRestore'>;
}

/** One run of the engine's process, from its launch to its end. */
export class EngineRun {
  /** From its launch until it ends. */
  engine: Engine | undefined;
  readonly #deps: Dependencies;
  #parts: RunParts | undefined;
  #lastFailure: string | undefined;
  /** Noted as it is logged, since a crash report follows that is longer than the log that is kept. */
  #hasRefusedListpack = false;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  async run(): Promise<RunResult> {
    const { binary, options, layout, configSource, stateFile, replication, archiveTracker, statusStore } = this.#deps;
    const { source } = stateFile.state;
    statusStore.starting('Loading', 'The engine is loading its data.');
    const { policy, values } = await configSource.choose(binary, stateFile.state);
    const storedDatabases = source === 'none' ? 0 : (stateFile.state.databases ?? 0);
    const databases = String(Math.max(Number(values['databases']), storedDatabases));
    const isOthersData = source !== 'none' && isOtherRelease(writerOf(stateFile.state, binary), binary);
    const validation = isOthersData ? deepValidationAmong(values) : {};
    await archiveTracker.beforeLaunch();
    const launchedAt = performance.now();
    const request: LaunchRequest = {
      binary,
      // No snapshot or rewrite starts before the disk guard has seen that it fits.
      settings: { ...settingsOf(policy), ...validation, databases, save: '', 'auto-aof-rewrite-percentage': '0' },
      dir: layout.root,
      runDir: options.runDir,
      bind: options.host ?? '* -::*',
      appendOnly: source === 'aof',
      onLine: (line) => this.#onLogLine(line),
    };
    const { engine, load } = await startEngine(this.#deps, request);
    this.engine = engine;
    void engine.process.ended.then(() => this.#deps.wakeup.wake());
    try {
      if (load && !(await load())) return { kind: 'restart' };
      return await this.#loadAndServe(engine, { ...values, databases }, launchedAt);
    } finally {
      this.engine = undefined;
      engine.process.kill();
      await engine.process.ended;
      await replication.end();
      await archiveTracker.afterExit();
    }
  }

  #onLogLine(line: string): void {
    const { replication, statusStore, wakeup, log } = this.#deps;
    // An engine that resumes its stream holds from its start.
    const mayHold = (replication.roleController?.role ?? 'holding') === 'holding' || statusStore.copy !== undefined;
    if (mayHold && isHoldingNoise(line)) return;
    log[WARNING_LINE.test(line) ? 'warn' : 'info']({ from: 'engine' }, textOf(line));
    this.#hasRefusedListpack ||= tellsOfBadListpack(line) || tellsOfRefusedRestore(line);
    if (!tellsOfWriteError(line)) return;
    this.#parts?.diskGuard.onWriteError();
    wakeup.wake();
  }

  async #loadAndServe(engine: Engine, startedWith: Settings, launchedAt: number): Promise<RunResult> {
    const { createParts, binary, configSource, stateFile, statusStore, stopping } = this.#deps;
    const databases = Number(startedWith['databases']);
    if (!(await untilLoaded(engine, stopping))) return this.#afterUnfinishedLoad(engine);
    statusStore.measured.load = (performance.now() - launchedAt) / 1000;
    if (!(await acceptLoad(this.#deps, engine))) return { kind: 'restart' };
    const origin = stateFile.state.importing ? configSource.policy.bootstrap?.server : undefined;
    const copy = origin && new ServerCopy(this.#deps, engine, origin);
    if (copy && !(await copy.run(databases))) return this.#afterUnfinishedCopy(engine, copy);
    const parts = await createParts(engine, startedWith, (await engine.client.info()).highestDatabase >= 0);
    const modules = modulesOf(String(await engine.client.call('INFO', 'modules')));
    const writer = { name: binary.name, version: binary.version };
    const dataset = { writer, copiedFrom: undefined, modules: modules.length > 0 ? modules : undefined, databases };
    await stateFile.update({ ...dataset, repairKeys: [] });
    this.#parts = parts;
    while (engine.process.running && !stopping.aborted) {
      if ((await this.#pass(engine, parts)) === 'restart') return { kind: 'restart' };
    }
    return this.#finish(engine, parts.stopper);
  }

  async #afterUnfinishedCopy(engine: Engine, { address, release }: ServerCopy): Promise<RunResult> {
    if (this.#hasRefusedListpack) {
      return halted(otherLayoutRefusal(`The data of ${address}`, { engine: engine.binary, writer: release }));
    }
    return engine.process.running ? { kind: 'restart' } : this.#afterUnfinishedLoad(engine);
  }

  async #afterUnfinishedLoad(engine: Engine): Promise<RunResult> {
    const { stateFile, log, stopping } = this.#deps;
    // No client has been let in, so there is nothing to save.
    if (stopping.aborted) return { kind: 'exit', code: 0 };
    const ending = await engine.process.ended;
    if (endedOnWriteError(engine)) return this.#restartForReads();
    if (!engine.process.wasKilled && stateFile.state.source !== 'none') {
      return { kind: 'loadFailed', log: engine.process.log };
    }
    const hint = engine.process.wasKilled ? ' If it ran out of memory, raise resources.limits.memory.' : '';
    const message = `The engine ${ending} while it was starting.${hint}`;
    log.error(message);
    if (stateFile.state.swap === undefined) return { kind: 'exit', code: 1 };
    await rejectSwap(stateFile, message);
    return { kind: 'restart' };
  }

  /** Reconciles once, and waits until the next pass is due. */
  async #pass(engine: Engine, { reconciler, stopper }: RunParts): Promise<'restart' | 'continue'> {
    const { configSource, restores, replication, wakeup } = this.#deps;
    try {
      await configSource.refresh();
      if (replication.isReplica || isUnwantedRestore(this.#deps, restores.pending?.id)) restores.drop();
      if (restores.pending && replication.mayRestore && (await this.#stopForRestore(engine, stopper))) return 'restart';
      const outcome = await reconciler.pass();
      if (outcome === 'restart') return 'restart';
      if (outcome === 'settled') await restores.cleanUp();
      this.#lastFailure = undefined;
      await wakeup.wait(PASS_EVERY_MS[outcome]);
    } catch (error) {
      await this.#reportFailedPass(engine, error);
      await wakeup.wait(PASS_EVERY_MS.settled);
    }
    return 'continue';
  }

  async #reportFailedPass(engine: Engine, error: unknown): Promise<void> {
    const { reserve, statusStore, log } = this.#deps;
    const failure = messageOf(error);
    if (failure !== this.#lastFailure) log.warn(`Could not manage the engine: ${failure}`);
    this.#lastFailure = failure;
    // A file system that copies on write needs space even to overwrite the state file.
    if (isOutOfSpace(error)) await reserve.release().catch(() => {});
    const stall = await stallOf(engine, error);
    if (stall) return statusStore.update({ serving: stall });
    if (isTimeout(error) || !engine.process.running) return;
    statusStore.failing(error);
    if (await refusesConnections(engine)) statusStore.update({ refusals: [CONNECTIONS_FULL] });
  }

  /** The present data goes to the disk whole first, so that the restore can be undone. */
  async #stopForRestore(engine: Engine, stopper: EngineStopper): Promise<boolean> {
    const { restores, statusStore } = this.#deps;
    const { serving } = statusStore;
    const what = isCopyRestore(restores.pending?.id ?? '') ? "a full copy of the standby's source" : 'a restore';
    statusStore.notServing('Restoring', `The data is being replaced by ${what}.`);
    const blocker = await stopper.stopToRestart(undefined, {
      onPaused: async () => restores.noteReplacedKeys(keyCountOf(String(await engine.client.call('INFO', 'keyspace')))),
      onBlocked: (cause) => {
        // Finding the stall again takes another timeout.
        if (STALL_REASONS.has(serving.reason)) statusStore.update({ serving });
        return restores.giveUp(cause);
      },
    });
    return blocker === undefined;
  }

  /** The pod is stopping, or the engine has ended by itself. */
  async #finish(engine: Engine, stopper: EngineStopper): Promise<RunResult> {
    const { options, configSource, stateFile, replication, log } = this.#deps;
    if (engine.process.running) await replication.handOver(options.gracePeriodMs / 2);
    if (engine.process.running) {
      await configSource.refresh();
      // Even a policy that the engine has not taken up yet is reason enough to keep the data.
      const keepData = configSource.policy.mode !== 'None' || stateFile.state.source !== 'none';
      return { kind: 'exit', code: (await stopper.stopForGood({ keepData })) ? 0 : 1 };
    }
    const ending = await engine.process.ended;
    if (endedOnWriteError(engine)) return this.#restartForReads();
    const { copiedFrom: writer } = stateFile.state;
    if (this.#hasRefusedListpack && replication.isReplica && writer !== undefined) {
      return halted(otherLayoutHalt("The primary's data", { engine: engine.binary, writer }).message);
    }
    log.error(`The engine ${ending}.`);
    return { kind: 'exit', code: 1 };
  }

  async #restartForReads(): Promise<RunResult> {
    const { statusStore, reserve } = this.#deps;
    statusStore.starting('Restarting', 'The engine stopped because it could not write to its AOF, as on a full disk.');
    // Even with writes refused, it logs each key that expires.
    await reserve.release();
    await sleep(PAUSE_AFTER_WRITE_FAILURE_MS);
    return { kind: 'restart' };
  }
}

function halted(message: string): RunResult {
  return { kind: 'halted', blocker: { kind: 'lasting', reason: 'IncompatibleFormat', message } };
}

/** With appendfsync always, the engine exits rather than acknowledge a write that failed. */
function endedOnWriteError({ process }: Engine): boolean {
  return process.log.some((line) => /Can't (recover from AOF write error|persist AOF for fsync error)/.test(line));
}
