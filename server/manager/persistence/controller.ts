import { isRefusal } from '../../engine/client.ts';
import type { EngineInfo } from '../../engine/info.ts';
import { exists, remove } from '../../io/files.ts';
import type { Source } from '../../volume/state-file.ts';
import type { Accepted } from '../config/trial.ts';
import type { RunContext } from '../context.ts';
import type { DiskPlan } from '../disk/plan.ts';
import { OUTLIVE_WRITE_ERRORS } from './fsync.ts';
import { announceFirstSnapshot, clearStaleFiles, removeAof } from './source.ts';
import { nextStep, type Step } from './step.ts';

interface ChangeRequest {
  readonly wanted: Source;
  readonly info: EngineInfo;
  readonly disk: DiskPlan;
  /** Whether clients have been able to write since the engine started. */
  readonly opened: boolean;
}

type Dependencies = Pick<RunContext, 'engine' | 'forks' | 'layout' | 'stateFile' | 'log'>;

/** Moves a running engine to the wanted mode, one step in each pass. */
export class PersistenceController {
  readonly #deps: Dependencies;
  /** The change under way. A snapshot counts only for the change that asked for it. */
  #goal: { readonly wanted: Source; snapshotTaken: boolean } | undefined;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  async advance({ wanted, info, disk, opened }: ChangeRequest): Promise<Step> {
    const { forks, layout, stateFile, log } = this.#deps;
    const { source = 'none', next } = stateFile.state;
    if (this.#goal?.wanted !== wanted) this.#goal = { wanted, snapshotTaken: false };
    const step = nextStep({
      wanted,
      source,
      next,
      aofEnabled: info.aofEnabled,
      aofWriteFailed: info.aofWriteFailed,
      rewriting: info.rewriting,
      hasManifest: next === 'aof' && (await exists(layout.manifest)),
      aheadOfSnapshot: source === 'none' ? opened : info.changesSinceSnapshot > 0,
      snapshotTaken: this.#goal.snapshotTaken,
      mayFork: forks.mayStart(info),
      snapshotFits: disk.snapshotFits,
      rewriteFits: disk.rewriteFits,
    });
    if (step === 'done') this.#goal.snapshotTaken = false;
    if (step === 'done' || step === 'wait' || step === 'noRoom') return step;
    log.info({ from: source, to: wanted, step }, 'Changing the persistence mode');
    await this.#take(step, this.#goal);
    return step;
  }

  /** Call it once the engine runs the policy in full. */
  async recordApplied({ policy, values }: Accepted): Promise<void> {
    const { layout, stateFile } = this.#deps;
    const last = stateFile.state.policy;
    if (last?.revision === policy.revision) return;
    // It would only grow stale, and the AOF holds all that it does.
    if (policy.mode === 'AOF' && last !== undefined && last.mode !== 'AOF') await remove(layout.snapshot);
    await stateFile.update({ policy, databases: Number(values['databases']) });
  }

  async #take(
    step: Exclude<Step, 'done' | 'wait' | 'noRoom'>,
    goal: { wanted: Source; snapshotTaken: boolean },
  ): Promise<void> {
    const { forks, layout, stateFile } = this.#deps;
    switch (step) {
      case 'snapshot':
        if (stateFile.state.source === 'none') await announceFirstSnapshot(layout, stateFile);
        return forks.start('snapshot', () => void (goal.snapshotTaken = true));
      case 'adoptSnapshot':
        await this.#leaveAofFor('rdb');
        return removeAof(layout);
      case 'startAof':
        return this.#startAof();
      case 'adoptAof':
        forks.failures = 0;
        return stateFile.update({ source: 'aof', next: undefined });
      case 'abandonAof':
        if (goal.wanted === 'aof') forks.failed();
        await stateFile.update({ next: undefined });
        return this.#stopAof();
      case 'stopAof':
        return this.#stopAof();
      case 'stopPersisting':
        await this.#leaveAofFor('none');
        await forks.abort();
        return clearStaleFiles(layout, 'none');
    }
  }

  async #leaveAofFor(source: 'rdb' | 'none'): Promise<void> {
    // From here on no file has the latest writes.
    await this.#deps.engine.client.set(OUTLIVE_WRITE_ERRORS);
    await this.#deps.stateFile.update({ source, next: undefined });
    await this.#deps.engine.client.set({ appendonly: 'no' });
  }

  async #startAof(): Promise<void> {
    const { layout, stateFile } = this.#deps;
    // From here on a manifest means that the first rewrite has ended, so none may be left from before.
    await clearStaleFiles(layout, stateFile.state.source ?? 'none');
    await stateFile.update({ next: 'aof' });
    try {
      await this.#deps.engine.client.set({ appendonly: 'yes' });
    } catch (error) {
      // The next pass finds no rewrite running, and abandons this attempt.
      if (!isRefusal(error)) throw error;
    }
  }

  async #stopAof(): Promise<void> {
    await this.#deps.engine.client.set({ appendonly: 'no' });
    await removeAof(this.#deps.layout);
  }
}
