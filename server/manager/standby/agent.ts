/** This pod's part in a standby, through restarts of its engine: it answers the follower, and reports. */
import { once } from 'node:events';
import { rm } from 'node:fs/promises';
import type { Server } from 'node:http';
import { followerSocketOf, type Progress, type Task } from '../../../protocol/follower.ts';
import type { Assignment } from '../../../protocol/replication.ts';
import type { StandbyReport, StandbyState } from '../../../protocol/standby.ts';
import { messageOf } from '../../io/errors.ts';
import type { ManagerContext } from '../context.ts';
import * as say from './findings.ts';
import { isStandby } from './rules.ts';
import type { StandbyRole } from './standby-role.ts';

/** The follower calls several times a second. */
const FOLLOWER_GONE_MS = 15_000;

interface Dependencies extends Pick<
  ManagerContext,
  'options' | 'stateFile' | 'configSource' | 'statusStore' | 'log' | 'stopping'
> {
  readonly replication: { readonly assignment: Assignment | undefined; readonly isReplica: boolean };
}

function isoOf(time: number | undefined): string | undefined {
  return time === undefined ? undefined : new Date(time).toISOString();
}

export class StandbyAgent {
  /** From the load of an engine's data until its end. */
  role: StandbyRole | undefined;
  readonly #deps: Dependencies;
  #progress: Progress | undefined;
  /** Undefined until the socket is opened. */
  #heardAt: number | undefined;

  /** `createServer` makes what answers the follower. An instance that is never a standby has no such server. */
  constructor(deps: Dependencies, createServer: () => Server) {
    this.#deps = deps;
    deps.statusStore.standby = (): StandbyReport => this.#report();
    deps.statusStore.on('change', () => {
      if (this.#heardAt !== undefined || !deps.configSource.policy.standby) return;
      this.#heardAt = performance.now();
      this.#listen(createServer()).catch((error: unknown) => {
        deps.log.warn(`Cannot listen for the follower: ${messageOf(error)}`);
        this.#heardAt = undefined;
      });
    });
  }

  get isStandby(): boolean {
    return isStandby(this.#deps.configSource.policy, this.#deps.replication.assignment);
  }

  get followerPort(): number | undefined {
    return this.#progress?.port;
  }

  hear(progress: Progress): Task {
    const { configSource, replication, stopping } = this.#deps;
    const { role } = this;
    if (progress.port !== this.followerPort) role?.wake();
    if (progress.series !== this.#progress?.series && role?.leads) role.tracker.withdraw();
    this.#progress = progress;
    this.#heardAt = performance.now();
    if (role?.leads && progress.engine === role.id) role.tracker.expect(progress.checkpoints);

    const { standby } = configSource.policy;
    if (!standby || !this.isStandby || replication.isReplica || stopping.aborted) return { isWanted: false };
    return {
      isWanted: true,
      server: standby.server && { ...standby.server, ...configSource.credentials.standbyLogin },
      accepted: standby.accepted,
      engine: role?.leads ? role.describe() : undefined,
    };
  }

  #report(): StandbyReport {
    const { standby: stored, promotion } = this.#deps.stateFile.state;
    const { reached, source } = (this.role ? this.role.copy : stored) ?? {};
    const isPromoted = promotion !== undefined && !stored && !this.isStandby;
    return {
      state: this.#state(),
      reached: isoOf(reached),
      lagSeconds: reached === undefined ? undefined : Math.max(0, Date.now() - reached) / 1000,
      drained: isPromoted ? promotion.drained : source?.stopped,
      promoted: isPromoted
        ? { at: new Date(promotion.at).toISOString(), reached: isoOf(promotion.reached) }
        : undefined,
      history: this.role?.leads ? this.role.publisher.published?.history : undefined,
      sourceHistory: source?.history,
      writesStopped: this.role?.leads ? this.role.publisher.published?.stopped : undefined,
    };
  }

  #state(): StandbyState | undefined {
    const { role } = this;
    const { state } = this.#progress ?? {};
    if (!this.isStandby) return role?.leads && role.step === 'awaitData' ? say.NEVER_COPIED : undefined;
    // The engine restarts on a full copy.
    if (!role?.leads) return state?.phase === 'Copying' && !this.#deps.replication.isReplica ? state : undefined;
    if (performance.now() - (this.#heardAt ?? Infinity) > FOLLOWER_GONE_MS) return say.FOLLOWER_DOWN;
    return role.fault ?? state ?? say.STARTING;
  }

  async #listen(server: Server): Promise<void> {
    const socket = followerSocketOf(this.#deps.options.runDir);
    await rm(socket, { force: true });
    await once(server.listen(socket), 'listening');
  }
}
