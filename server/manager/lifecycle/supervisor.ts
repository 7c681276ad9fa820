import { fingerprint } from '../../volume/fingerprint.ts';
import type { ManagerContext } from '../context.ts';
import type { ReplicationAgent } from '../replication/agent.ts';
import { mayReplaceNewerFiles, setAsideNewerFiles } from '../replication/newer-files.ts';
import type { RestoreCoordinator } from '../restore/coordinator.ts';
import { rejectSwap } from '../restore/swap.ts';
import type { DataVolume } from './data-volume.ts';
import type { RunResult } from './engine-run.ts';
import type { StartBlocker } from './start-blocker.ts';

const USE_ITS_ENGINE = 'Use an instance with the spec.engine, spec.version and spec.modules of the one that wrote it.';
const POLL_MS = 250;
/** Files must be this still before they are checked again: a copy that is half made looks like a torn tail. */
const QUIET_MS = 3000;
const RETRY_MS = 1000;

interface Dependencies extends Pick<
  ManagerContext,
  'binary' | 'layout' | 'stateFile' | 'configSource' | 'statusStore' | 'wakeup' | 'log' | 'stopping'
> {
  /** Launches the engine, and resolves when it has ended. */
  readonly runEngine: () => Promise<RunResult>;
  readonly volume: Pick<DataVolume, 'prepare'>;
  readonly restores: Pick<RestoreCoordinator, 'pending' | 'cleanUp'>;
  readonly replication: Pick<ReplicationAgent, 'mayRestore' | 'assignment'>;
}

/** Starts the engine, restarts it when a run asks for that, and waits while it may not start. */
export class Supervisor {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Returns the container's exit code, once the pod stops. */
  async run(): Promise<number> {
    const { volume, runEngine, configSource, stateFile, stopping } = this.#deps;
    let failedLoad: readonly string[] | undefined;
    while (!stopping.aborted) {
      await configSource.refresh();
      const blocker = await volume.prepare(failedLoad);
      const followsFailedLoad = failedLoad !== undefined;
      failedLoad = undefined;
      if (stopping.aborted) break;
      if (blocker && stateFile.state.swap?.step === 'try') {
        // A restore that is rolled back needs none of the advice.
        const advice = blocker.cause && blocker.reason === 'IncompatibleFormat' ? ` ${USE_ITS_ENGINE}` : '';
        await rejectSwap(stateFile, `The restored data does not load: ${blocker.cause ?? blocker.message}${advice}`);
      } else if (blocker && this.#mayReplaceFiles(blocker)) {
        await setAsideNewerFiles(this.#deps);
      } else if (blocker) {
        this.#report(blocker);
        await this.#waitForChange(blocker);
      } else if (!followsFailedLoad) {
        const result = await runEngine();
        if (result.kind === 'exit') return result.code;
        if (result.kind === 'loadFailed') failedLoad = result.log;
        if (result.kind === 'halted') {
          this.#report(result.blocker);
          await this.#waitForChange(result.blocker);
        }
      }
    }
    return 0;
  }

  #mayReplaceFiles(blocker: StartBlocker): boolean {
    return mayReplaceNewerFiles(this.#deps, blocker, this.#deps.replication.assignment);
  }

  #report({ kind, reason, message }: StartBlocker): void {
    const { statusStore, log } = this.#deps;
    if (statusStore.serving.message !== message) log[kind === 'unfilled' ? 'info' : 'error']({ reason }, message);
    if (kind === 'unfilled') statusStore.starting('Bootstrapping', message);
    else statusStore.halt({ reason, message });
  }

  /** Keeps the pod up with no engine, until there is a reason to try again. */
  async #waitForChange(blocker: StartBlocker): Promise<void> {
    const { kind } = blocker;
    const { layout, stateFile, configSource, restores, replication, wakeup, stopping } = this.#deps;
    const revision = configSource.policy.revision;
    let files = await fingerprint(layout);
    let retryAt = kind === 'passing' ? performance.now() + RETRY_MS : Infinity;
    while (!stopping.aborted && configSource.policy.revision === revision && performance.now() < retryAt) {
      await wakeup.wait(POLL_MS);
      if (restores.pending && replication.mayRestore && kind !== 'passing') return;
      if (this.#mayReplaceFiles(blocker)) return;
      await configSource.refresh();
      if (stateFile.loaded && kind !== 'passing') await restores.cleanUp();
      const now = await fingerprint(layout);
      if (now !== files) retryAt = performance.now() + QUIET_MS;
      files = now;
    }
  }
}
