import type { Policy } from '../../../protocol/manager.ts';
import type { Settings } from '../../engine/config-file.ts';
import type { EngineInfo } from '../../engine/info.ts';
import { messageOf } from '../../io/errors.ts';
import { exists } from '../../io/files.ts';
import { spaceOf } from '../../volume/space.ts';
import { rewritesAutomatically, saveRulesOf } from '../config/directives.ts';
import type { RunContext } from '../context.ts';
import { isAofPresent } from '../persistence/presence.ts';
import { sourceFor } from '../persistence/step.ts';
import { isAofRepairable } from '../scanner/scanner.ts';
import { REFUSE_WRITES, type WriteGate } from '../write-gate.ts';
import { describeDisk, type DiskFindings } from './findings.ts';
import { planDisk, rewriteBytes, ROOMY, type AofWriteState, type DiskFacts, type DiskPlan } from './plan.ts';
import { Sizer } from './sizer.ts';

export const HOLD_REWRITES: Settings = { 'auto-aof-rewrite-percentage': '0' };
export const HOLD_SNAPSHOTS: Settings = { save: '' };

export function isWriteError(line: string): boolean {
  return /Short write while writing to the AOF|Error writing to the AOF|Fail to fsync the AOF/.test(line);
}

/** The engine logs one error in 30 seconds, but every recovery from one. */
export function tellsOfWriteError(line: string): boolean {
  return isWriteError(line) || line.includes('AOF write error looks solved');
}

interface Dependencies extends Pick<
  RunContext,
  'engine' | 'forks' | 'layout' | 'stateFile' | 'reserve' | 'statusStore' | 'log' | 'stopping'
> {
  readonly gate: Pick<WriteGate, 'addRule' | 'enforce'>;
}

/** Keeps a running engine from harming its files when the volume fills, and lets it resume when space returns. */
export class DiskGuard {
  plan: DiskPlan = ROOMY;
  findings: DiskFindings = { warnings: [] };
  readonly #deps: Dependencies;
  readonly #sizer: Sizer;
  #aofState: AofWriteState = 'none';
  /** Counts errors, so that a rewrite or an inspection that one of them overtook does not count. */
  #errors = 0;
  #sawFailedFork = false;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    this.#sizer = new Sizer(deps.engine, deps.log);
    deps.gate.addRule(() => (this.refusesWrites ? REFUSE_WRITES : 0));
  }

  get aofNeedsRepair(): boolean {
    return this.#aofState !== 'none';
  }

  get refusesWrites(): boolean {
    return this.plan.refuseWrites || this.aofNeedsRepair;
  }

  get measuring(): boolean {
    return this.#sizer.measuring;
  }

  /** Settings that take the place of the policy's for now. */
  overrides(): Settings {
    return {
      ...(this.plan.rewriteFits && !this.aofNeedsRepair ? {} : HOLD_REWRITES),
      ...(this.plan.snapshotFits && !this.aofNeedsRepair ? {} : HOLD_SNAPSHOTS),
    };
  }

  /**
   * Stops writes at once, without waiting for the next pass.
   *
   * After a short write the engine's idea of the file's length is wrong. If it takes more writes and fails again, it
   * cuts the file at that wrong length, through commands that it has acknowledged.
   */
  onWriteError(): void {
    const { engine, gate, forks, stateFile, log } = this.#deps;
    this.#aofState = 'failing';
    this.#errors += 1;
    Promise.all([
      gate.enforce(),
      engine.client.set(this.overrides()),
      stateFile.noteWriteError(),
      // A fork's file takes the space that the buffered writes need, and a rewrite could hold them twice.
      forks.abort(),
    ]).catch((error: unknown) => log.warn(`Could not act on a write error: ${messageOf(error)}`));
  }

  /** Looks at the volume and decides. The overrides must reach the engine before `act`. */
  async observe(info: EngineInfo, policy: Policy): Promise<void> {
    const { engine, layout, stateFile, reserve, statusStore } = this.#deps;
    await this.#trackAofState(info);
    const failedFork = info.snapshotFailed || info.rewriteFailed;
    if (failedFork && !this.#sawFailedFork) this.#sizer.doubt();
    this.#sawFailedFork = failedFork;

    const source = stateFile.state.source ?? 'none';
    const space = await spaceOf(layout.root);
    const facts: DiskFacts = {
      ...space,
      reserveSize: reserve.sizeFor(space.size),
      reserveHeld: await reserve.held(),
      source,
      aofState: this.#aofState,
      snapshotMissing: source === 'rdb' && !(await exists(layout.snapshot)),
      info: { ...info, forked: info.forked || this.measuring },
      snapshotBytes: this.#sizer.estimate(info),
      worthMeasuring: this.#sizer.isOutdated(info),
      policy: { ...diskPolicyOf(policy, info), changesMode: source !== sourceFor(policy.mode) },
    };
    this.plan = planDisk(facts, this.plan);
    const findings = describeDisk(facts, this.plan);
    this.findings = info.forked ? { ...findings, warnings: this.findings.warnings } : findings;
    const lacksRoom = this.plan.full || !(source === 'aof' ? this.plan.rewriteFits : this.plan.snapshotFits);
    const short = lacksRoom && !this.plan.unsure && policy.mode !== 'None';
    statusStore.volume = { size: facts.size, used: facts.size - facts.free, short };
    engine.spaceForecast = {
      snapshot: { bytes: facts.snapshotBytes, fits: this.plan.snapshotFits || this.plan.unsure },
      rewrite: { bytes: rewriteBytes(facts), fits: this.plan.rewriteFits || this.plan.unsure },
      writesRefused: this.refusesWrites,
    };
  }

  async act(info: EngineInfo): Promise<void> {
    const { forks, layout, stateFile, reserve, log, stopping } = this.#deps;
    const { action, releaseReserve, growReserveBy } = this.plan;
    const errors = this.#errors;
    const forking = (action === 'rewrite' || action === 'snapshot') && forks.mayStart(info);
    if (releaseReserve && (forking || action === undefined)) await reserve.release();
    if (growReserveBy > 0) await reserve.grow(growReserveBy);

    if (action === 'measure') {
      void this.#sizer.measure(info);
    } else if (action === 'inspect') {
      const repairable = await isAofRepairable(layout.root, info.aofSize, { signal: stopping });
      if (errors === this.#errors) this.#aofState = repairable ? 'holed' : 'damaged';
      if (!repairable) await stateFile.update({ writeError: 'damaged' });
    } else if (forking && errors === this.#errors) {
      log.info(`Starting a ${action} to protect the data on the volume`);
      await forks.start(action, () => (action === 'rewrite' ? this.#afterRewrite(errors) : undefined));
    }
  }

  async #trackAofState(info: EngineInfo): Promise<void> {
    const { layout, stateFile } = this.#deps;
    if (info.aofWriteFailed && info.aofBuffered === 0 && stateFile.state.source === 'aof') {
      this.#aofState = 'stalled';
      // The stop before the restart then saves a snapshot.
      await stateFile.update({ writeError: 'damaged' });
    } else if (info.aofWriteFailed) {
      if (this.#aofState !== 'failing' || info.forked) this.onWriteError();
    } else if (!info.aofEnabled) {
      this.#aofState = 'none';
    } else if (this.#aofState === 'stalled') {
      this.#aofState = 'damaged';
    } else if (this.#aofState === 'failing' && info.aofBuffered === 0) {
      this.#aofState = 'written';
    } else if (this.#aofState !== 'damaged' && stateFile.state.source === 'aof' && !(await isAofPresent(layout))) {
      this.#aofState = 'damaged';
      await stateFile.update({ writeError: 'damaged' });
    }
    await (this.aofNeedsRepair ? stateFile.noteWriteError() : stateFile.update({ writeError: undefined }));
  }

  async #afterRewrite(errorsAtStart: number): Promise<void> {
    if (!this.aofNeedsRepair || errorsAtStart !== this.#errors) return;
    this.#aofState = 'none';
    await this.#deps.stateFile.addRepair({
      key: `rewrite:${Date.now()}`,
      bytes: 0,
      reason: 'RewrittenAfterWriteError',
      message:
        'An append to the AOF failed, or one of its files was deleted. The AOF was rewritten from memory; nothing was lost.',
    });
  }
}

function diskPolicyOf(policy: Policy, info: EngineInfo): Omit<DiskFacts['policy'], 'changesMode'> {
  const { directives } = policy;
  const rules = saveRulesOf(policy);
  return {
    hasSaveRules: rules.length > 0,
    snapshotDue: rules.some(
      ({ seconds, changes }) => info.secondsSinceSnapshot > seconds && info.changesSinceSnapshot >= changes,
    ),
    stopWritesOnError: directives['stop-writes-on-bgsave-error'] === 'yes',
    rewritesAutomatically: rewritesAutomatically(policy),
    rdbPreamble: directives['aof-use-rdb-preamble'] === 'yes',
  };
}
