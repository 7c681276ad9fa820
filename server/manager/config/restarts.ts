import { APPLYING, type Finding } from '../../../protocol/manager.ts';
import type { Settings } from '../../engine/config-file.ts';
import type { EngineInfo } from '../../engine/info.ts';
import type { ManagerContext } from '../context.ts';
import type { DiskGuard } from '../disk/guard.ts';
import type { EngineStopper } from '../lifecycle/stopper.ts';
import type { ReplicationAgent } from '../replication/agent.ts';
import type { EffectiveConfig } from './source.ts';

const PAUSE_AFTER_REFUSAL_MS = 30_000;

interface Dependencies extends Pick<ManagerContext, 'stateFile' | 'statusStore' | 'log'> {
  readonly stopper: Pick<EngineStopper, 'stopToRestart'>;
  readonly replication: Pick<ReplicationAgent, 'wantsRestart' | 'mayRestart'>;
}

/** Restarts the engine inside its pod, for settings that it reads only at start and for an AOF that it cannot go on with. */
export class Restarts {
  readonly #deps: Dependencies;
  readonly #startedWith: Settings;
  #refused: { readonly blocker: string; readonly until: number } | undefined;

  constructor(deps: Dependencies, startedWith: Settings) {
    this.#deps = deps;
    this.#startedWith = startedWith;
  }

  /** Stops the engine if that is needed and safe. A finding says why the policy still waits for a restart. */
  async consider(
    effective: EffectiveConfig,
    unapplied: readonly string[],
    info: EngineInfo,
    guard: DiskGuard,
  ): Promise<'stopped' | Finding | undefined> {
    const { replication } = this.#deps;
    replication.wantsRestart = false;
    const repairing = guard.plan.action === 'restart';
    if (unapplied.length === 0 && !repairing) return undefined;
    const names = unapplied.join(', ');
    const held = (cause: string): Finding => ({
      reason: 'RestartHeld',
      message: `A change to ${names} needs a restart of the engine, but the restart is postponed. ${cause}`,
    });

    const databases = Number(effective.values['databases']);
    const dropAof = !repairing && databases < Number(this.#startedWith['databases']);
    if (!repairing) {
      if (unapplied.every((name) => this.#startedWith[name] === effective.values[name])) {
        return {
          reason: 'NotAccepted',
          message: `The engine keeps its own value for ${names}. Remove it from spec.config.`,
        };
      }
      if (info.highestDatabase >= databases) {
        return held(`Database ${info.highestDatabase} holds keys: empty it, or raise config.databases again.`);
      }
      const needsSnapshot = dropAof || !info.aofEnabled;
      if (guard.aofNeedsRepair || (needsSnapshot && !guard.plan.snapshotFits && !guard.plan.unsure)) {
        return held('The disk is too full to save the data first: raise spec.storage.size.');
      }
      if (needsSnapshot && guard.plan.unsure) {
        return { reason: APPLYING, message: 'Measuring a snapshot before a restart.' };
      }
    }
    replication.wantsRestart = true;
    if (!replication.mayRestart) {
      return repairing
        ? undefined
        : { reason: APPLYING, message: `The pods restart one at a time to change ${names}.` };
    }
    if (this.#refused === undefined || performance.now() >= this.#refused.until) {
      const blocker = await this.#stop(
        repairing ? 'to repair its AOF' : `to change ${names}`,
        dropAof ? databases : undefined,
      );
      if (blocker === undefined) return 'stopped';
      this.#refused = { blocker, until: performance.now() + PAUSE_AFTER_REFUSAL_MS };
    }
    return repairing ? undefined : held(this.#refused.blocker);
  }

  async #stop(purpose: string, fewerDatabases: number | undefined): Promise<string | undefined> {
    const { stateFile, statusStore, log } = this.#deps;
    const message = `The engine is restarting ${purpose}.`;
    log.info(message);
    statusStore.notServing('Restarting', message);
    // An AOF's history may name databases that are empty now, so fewer databases start from a snapshot.
    const blocker = await this.#deps.stopper.stopToRestart(fewerDatabases);
    if (blocker === undefined && fewerDatabases !== undefined) await stateFile.update({ databases: fewerDatabases });
    return blocker;
  }
}
