import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { BEYOND_REPLICAS, type Assignment, type Member, type Position } from '../../../protocol/replication.ts';
import { messageOf } from '../../io/errors.ts';
import { NEVER_A_MEMBER } from '../../volume/membership.ts';
import type { ManagerContext } from '../context.ts';
import type { RestoreCoordinator } from '../restore/coordinator.ts';
import { positionOfAof } from './aof-offset.ts';
import { accept } from './assignment.ts';
import { detach } from './commands.ts';
import { formatSentBy } from './format-check.ts';
import { PositionTracker } from './position-tracker.ts';
import { RoleController, type Dependencies as RoleDependencies } from './role-controller.ts';
import { ownPosition, positionAtStart, positionOfFiles } from './stored.ts';

/** How long an answer waits for its assignment to be carried out. The operator gives a call one second. */
const ANSWER_WITHIN_MS = 400;
/** The operator renews twice a second, so it is not there if it has been silent for this long. */
const OPERATOR_GONE_MS = 2500;
/** A primary that stops bears a longer silence, since it would otherwise turn a switchover into a failover. */
const OPERATOR_STALL_MS = 8000;
const MAX_HANDOVER_MS = 15_000;
/** The nodes may still send clients here. A port that is closed refuses them at once; a pod that is gone lets them wait. */
const LINGER_MS = 1000;
const LOOK_EVERY_MS = 25;

interface Dependencies extends Pick<
  ManagerContext,
  'options' | 'binary' | 'layout' | 'stateFile' | 'configSource' | 'statusStore' | 'wakeup' | 'log' | 'stopping'
> {
  readonly restores: Pick<RestoreCoordinator, 'pending' | 'list'>;
}

/** This pod's part in replication, through restarts of its engine. */
export class ReplicationAgent {
  /** The latest one for this run. It is in memory alone: a member that restarts waits to be told again. */
  assignment: Assignment | undefined;
  roleController: RoleController | undefined;
  wantsRestart = false;
  wantsPause = false;
  #run = randomUUID();
  #runBeganAt = performance.now();
  /** Of this run. */
  #survey: { position: Position | undefined } | undefined;
  /** Set once the engine has been asked, which only a member needs. */
  #sent: { format?: string } | undefined;
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Whether the engine starts without the right to write. */
  get isMember(): boolean {
    const { options, configSource, stateFile } = this.#deps;
    return (
      !options.isFirstPod ||
      configSource.policy.replication !== undefined ||
      !!stateFile.state.membership?.voters.length
    );
  }

  /** Not before the operator has marked the replicas as out of sync, or a failover could undo a reported restore. */
  get mayRestore(): boolean {
    const { assignment } = this;
    if (!assignment) return this.roleController ? this.roleController.role === 'alone' : !this.isMember;
    return assignment.duty !== 'follow' && assignment.inSync.length === 0;
  }

  get isReplica(): boolean {
    return this.assignment?.duty === 'follow';
  }

  /** Members restart their engines one at a time. */
  get mayRestart(): boolean {
    return this.assignment?.mayRestart ?? true;
  }

  /** For a replica's fork. Only the operator would say that this has ended, so it ends when the operator is gone. */
  get mustPause(): boolean {
    const { assignment } = this;
    return assignment?.pauseWrites === true && performance.now() - assignment.stamp <= OPERATOR_GONE_MS;
  }

  describe(): Member {
    const { options, binary, stateFile, restores, statusStore, stopping } = this.#deps;
    const roleController = this.roleController?.isPrepared ? this.roleController : undefined;
    const stored = stateFile.state.membership ?? NEVER_A_MEMBER;
    // An assignment to hold counts once nothing leads or follows, even if the volume cannot record it.
    const applied = roleController ? roleController.heldFor : this.assignment;
    const { history, term } = applied ?? stored;
    const isHalted = statusStore.phase === 'Halted';
    return {
      podUid: options.podUid,
      volumeId: stateFile.state.id,
      engine: { name: binary.name, version: binary.version },
      format: roleController && this.assignment && this.#format(),
      run: this.#run,
      stamp: performance.now(),
      state: roleController?.role ?? (isHalted ? 'halted' : 'starting'),
      history,
      term,
      voters: stored.voters,
      position: roleController?.position,
      stored: roleController || isHalted ? undefined : this.#stored(),
      staleMs: roleController?.health.staleMs,
      silentMs: roleController?.health.silentMs(roleController.role) ?? performance.now() - this.#runBeganAt,
      fenced: roleController?.role === 'primary' && roleController.fence.hasLapsed,
      synced: roleController?.isSynced ?? false,
      leaving: stopping.aborted,
      restoring: restores.pending !== undefined || stateFile.state.swap !== undefined || this.#loadsRestore(),
      hung: roleController?.isHung ?? false,
      wantsRestart: this.wantsRestart,
      wantsPause: this.wantsPause || undefined,
      diskFailingMs: roleController?.health.diskFailingMs,
      problem: isHalted ? statusStore.serving.message : roleController?.currentProblem,
      heritage: roleController?.heritage,
      lags: roleController?.role === 'primary' ? roleController.fence.lags : undefined,
    };
  }

  async assign(next: Assignment): Promise<void> {
    const { stateFile, wakeup } = this.#deps;
    const last = this.assignment;
    const stored = stateFile.state.membership ?? NEVER_A_MEMBER;
    const accepted = stateFile.loaded && accept(next, { run: this.#run, now: performance.now(), last, stored });
    if (!accepted) return;
    this.assignment = accepted;
    const isNews = next.revision !== last?.revision || next.term !== last.term || next.duty !== last.duty;
    if (isNews || next.mayRestart !== last.mayRestart) wakeup.wake();
    if (isNews) await this.refresh();
  }

  /** Gives the engine a moment to be looked at, and to take up its assignment. */
  async refresh(): Promise<void> {
    await Promise.race([this.roleController?.act(), sleep(ANSWER_WITHIN_MS)]);
  }

  /** The data that has just loaded is a restore's. */
  async noteRestore(): Promise<void> {
    const { stateFile } = this.#deps;
    if (stateFile.state.membership) {
      await stateFile.updateMembership({ position: ownPosition(stateFile.state), led: true });
    }
  }

  /** The engine has loaded its data, and its port is closed. */
  async begin(run: RoleDependencies, hasKeys: boolean): Promise<RoleController> {
    const { options, stateFile } = this.#deps;
    const position = positionAtStart(stateFile.state, {
      isFirstPod: options.isFirstPod,
      hasKeys,
      ofAof: await this.#ofAof(),
    });
    const role = this.isMember ? 'holding' : 'alone';
    const tracker = new PositionTracker(position, this.#runBeganAt, run.engine.resumedAt);
    const roleController = new RoleController(run, this, role, tracker);
    run.archiveTracker.setShipping(role === 'alone');
    if (role === 'holding') {
      // A copy of a volume that stood alone may hold writes that no member has.
      const isCopy = !options.isFirstPod && !stateFile.state.membership && hasKeys;
      await stateFile.updateMembership({ position, ...(isCopy && { history: position?.history, led: true }) });
      await detach(run.engine.client);
      roleController.fence.close();
    } else if (stateFile.state.membership) {
      await stateFile.updateMembership({ position: ownPosition(stateFile.state) });
    }
    this.roleController = roleController;
    return roleController;
  }

  /** The engine has ended. */
  async end(): Promise<void> {
    const { roleController } = this;
    // The engine of a failed load never had a role, so what the operator said of a restore still stands.
    if (!roleController) return;
    await roleController.end().catch(() => {});
    this.roleController = undefined;
    this.assignment = undefined;
    this.wantsRestart = this.wantsPause = false;
    this.#survey = undefined;
    this.#run = randomUUID();
    this.#runBeganAt = performance.now();
  }

  /** Before the pod stops: gives the operator time to move the primary, or to mark the replica as out of sync. */
  async handOver(withinMs: number): Promise<void> {
    const isNeeded = (goneAfterMs: number): boolean => {
      const { assignment, roleController } = this;
      if (!assignment || performance.now() - assignment.stamp > goneAfterMs) return false;
      if (assignment.duty === 'follow') return assignment.inSync.includes(assignment.name);
      return (
        (roleController?.role === 'primary' || roleController?.position?.kind === 'whole') &&
        assignment.inSync.length > 0
      );
    };
    if (!isNeeded(this.isReplica ? OPERATOR_GONE_MS : OPERATOR_STALL_MS)) return;
    const deadline = performance.now() + Math.min(withinMs, this.isReplica ? OPERATOR_GONE_MS : MAX_HANDOVER_MS);
    while (isNeeded(OPERATOR_STALL_MS) && performance.now() < deadline) await sleep(LOOK_EVERY_MS);
    if (this.isReplica) await sleep(LINGER_MS);
  }

  #format(): string | undefined {
    if (!this.#sent) {
      this.#sent = {};
      void formatSentBy(this.#deps.binary).then((format) => (this.#sent = { format }));
    }
    return this.#sent.format;
  }

  /** Until its files have been looked at, they may hold anything of the last term that it knew. */
  #stored(): Position | undefined {
    const { stateFile } = this.#deps;
    const { history, term } = stateFile.state.membership ?? NEVER_A_MEMBER;
    if (history === undefined || stateFile.state.source === 'none') return undefined;
    if (!this.#survey) {
      const survey: { position: Position | undefined } = {
        position: { history, term, offset: BEYOND_REPLICAS, kind: 'atLeast' },
      };
      this.#survey = survey;
      void this.#ofAof().then((ofAof) => (survey.position = positionOfFiles(stateFile.state, ofAof)));
    }
    return this.#survey.position;
  }

  async #ofAof(): Promise<Position | undefined> {
    const { layout, stateFile, log } = this.#deps;
    const { membership } = stateFile.state;
    if (!membership) return undefined;
    return positionOfAof(layout, membership.mark).catch((error: unknown) => {
      log.warn(`Could not tell how far the AOF reaches, so the recorded offset counts: ${messageOf(error)}`);
      return undefined;
    });
  }

  #loadsRestore(): boolean {
    const { restores } = this.#deps;
    return !this.roleController?.isPrepared && restores.list().some(({ phase }) => phase === 'Running');
  }
}
