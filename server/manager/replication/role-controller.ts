import pLimit from 'p-limit';
import type { EngineRelease } from '../../../protocol/engine.ts';
import { memoryBudget } from '../../../protocol/memory-budget.ts';
import type { Assignment, Position } from '../../../protocol/replication.ts';
import type { Heritage } from '../../../protocol/standby.ts';
import { isBusy, isTimeout, type EngineClient } from '../../engine/client.ts';
import type { Settings } from '../../engine/config-file.ts';
import { DEEP_VALIDATION, isOtherRelease, validateDeeply } from '../../engine/deep-validation.ts';
import { messageOf } from '../../io/errors.ts';
import { Wakeup } from '../../io/wakeup.ts';
import { NEVER_A_MEMBER } from '../../volume/membership.ts';
import type { ArchiveTracker } from '../archive/tracker.ts';
import { containerMemoryLimit } from '../config/memory.ts';
import type { RunContext } from '../context.ts';
import type { StandbyRole } from '../standby/standby-role.ts';
import type { Serving } from '../status/store.ts';
import type { Port } from '../tls/port.ts';
import type { WriteGate } from '../write-gate.ts';
import { mustKill } from './assignment.ts';
import { OffsetCheckpoint } from './checkpoint.ts';
import { acceptReplicas, denyPsync, detach, dropClients, follow, killScript, MEMBER_SETTINGS } from './commands.ts';
import { keepDivergedFiles, mayHaveDiverged } from './diverged.ts';
import { Fence } from './fence.ts';
import { FormatCheck } from './format-check.ts';
import { ReplicationHealth, type Role } from './health.ts';
import { readReplicationInfo } from './info.ts';
import type { PositionTracker, Stream } from './position-tracker.ts';
import { ownPosition } from './stored.ts';
import { clearSyncFile, syncProblemOf } from './sync.ts';

const LOOK_EVERY_MS = 200;
const LOOK_ALONE_MS = 60_000;
/** A former primary takes no connection for this long, so that clients that come back find the Service moved. */
const CLOSED_MS = 3000;
/** For this long after that, it drops its clients whenever one of them tries to write. */
const DROP_WRITERS_MS = 120_000;
/** Longer than the engine is given for a command. */
const STUCK_AFTER_MS = 15_000;

/** What the member has been told. It outlasts a run of the engine. */
interface Membership {
  readonly assignment: Assignment | undefined;
  readonly isMember: boolean;
}

export interface Dependencies extends Pick<
  RunContext,
  'engine' | 'options' | 'layout' | 'stateFile' | 'configSource' | 'wakeup' | 'log' | 'stopping'
> {
  readonly isDiskFailing: () => boolean;
  readonly gate: WriteGate;
  readonly port: Pick<Port, 'secure' | 'isSecure'>;
  readonly archiveTracker: Pick<ArchiveTracker, 'break' | 'setShipping'>;
  readonly standbyRole: Pick<StandbyRole, 'lead' | 'steer' | 'release' | 'obstacle' | 'heritage'>;
}

/** The roles of one run of the engine. It has a loop of its own, so that a slow pass of the ConfigReconciler delays no fence. */
export class RoleController {
  role: Role;
  readonly fence: Fence;
  readonly health: ReplicationHealth;
  /** The assignment to hold that the engine is carrying out. */
  heldFor: Assignment | undefined;
  readonly #deps: Dependencies;
  readonly #membership: Membership;
  readonly #client: EngineClient;
  readonly #checkpoint: OffsetCheckpoint;
  readonly #formatCheck: FormatCheck;
  readonly #wakeup = new Wakeup();
  readonly #mutex = pLimit(1);
  #isPrepared = false;
  /** The assignment that the role comes from. */
  #carriedOut: Assignment | undefined;
  #problem: string | undefined;
  #retired = false;
  /** A command that timed out may still be carried out, so the engine may have a role that `role` does not show. */
  #mayHaveRole = false;
  #nextStep: Promise<void> | undefined;
  #stepBeganAt: number | undefined;
  #steppedDownAt = -Infinity;
  #open = false;
  /** Since it last followed, so that clients may still have a primary's rights. */
  #hasLed = false;
  #followsOverTls = false;
  /** Where the data of the primary that it follows stood when that was elected. */
  #since: Stream['since'];
  /** In force while the primary that it follows runs another release. */
  #validation: Settings = {};

  constructor(deps: Dependencies, membership: Membership, role: 'alone' | 'holding', tracker: PositionTracker) {
    this.#membership = membership;
    this.#deps = deps;
    this.#client = deps.engine.client;
    this.role = role;
    this.health = new ReplicationHealth(tracker, () => performance.now());
    this.#checkpoint = new OffsetCheckpoint(deps);
    this.#formatCheck = new FormatCheck(deps.engine.binary);
    this.fence = new Fence(deps, () => membership.assignment);
  }

  /** Whether the data is kept as the policy wants, so that the member may be given a role. */
  get isPrepared(): boolean {
    return this.#isPrepared;
  }

  get position(): Position | undefined {
    return this.role === 'alone' ? ownPosition(this.#deps.stateFile.state) : this.health.tracker.position;
  }

  get isSynced(): boolean {
    return this.role === 'replica' && this.#open && this.health.follows;
  }

  get heritage(): Heritage | undefined {
    return this.role === 'primary' ? this.#deps.standbyRole.heritage : undefined;
  }

  get isHung(): boolean {
    return this.role === 'primary' && this.health.isHung;
  }

  /** Why it cannot carry out its assignment. */
  get currentProblem(): string | undefined {
    const isStuck = performance.now() - (this.#stepBeganAt ?? Infinity) > STUCK_AFTER_MS;
    if (isStuck) return this.#problem ?? 'Its change of role has not finished. Check its volume.';
    const { info, isOverdue } = this.health;
    return (
      this.#problem ??
      (this.role === 'replica' && isOverdue && info ? syncProblemOf(info, this.#deps.engine) : undefined)
    );
  }

  get serving(): Serving {
    const { assignment } = this.#membership;
    if (this.role === 'primary' && this.fence.hasLapsed) {
      const message =
        'Writes are refused: the primary has lost contact with both the operator and the majority of the members.';
      return { ok: false, reason: 'Fenced', message };
    }
    const { obstacle } = this.#deps.standbyRole;
    if (obstacle !== undefined && this.#open) return { ok: false, reason: 'Bootstrapping', message: obstacle };
    const servesReads =
      this.health.isFresh && (assignment?.duty === 'lead' || assignment?.inSync.includes(assignment.name));
    if (this.#open && (this.role === 'primary' || this.role === 'alone' || servesReads)) {
      return { ok: true, reason: 'Serving', message: 'The engine serves clients.' };
    }
    if (this.currentProblem) return { ok: false, reason: 'CannotReplicate', message: this.currentProblem };
    if (this.role === 'holding') return { ok: false, reason: 'Waiting', message: 'It waits to be given a role.' };
    return { ok: false, reason: 'Syncing', message: 'It is catching up with the primary.' };
  }

  /** Settings that take the place of the policy's. */
  overrides(): Settings {
    if (this.role === 'alone') return {};
    const { policy } = this.#deps.configSource;
    const isCovered = this.role === 'primary' && !!this.#membership.assignment?.inSync.length;
    return {
      ...MEMBER_SETTINGS,
      ...this.#validation,
      ...(isCovered && policy.replication?.snapshotsOnPrimary === false && { save: '' }),
    };
  }

  /** Opens the port of an engine that stands alone, and starts the loop. False if the port cannot be opened yet. */
  async prepare(): Promise<boolean> {
    if (this.role === 'alone') await this.#deps.standbyRole.steer();
    if (this.role === 'alone' && !(await this.#deps.gate.openPort())) return false;
    // Or its first answers would show the whole start as silence of its engine, which loses elections.
    if (this.role !== 'alone') await this.#look();
    this.#open = this.role === 'alone';
    this.#isPrepared = true;
    void this.#loop();
    return true;
  }

  /** Resolves once the latest assignment has been tried. */
  async act(): Promise<void> {
    if (!this.#isPrepared) return;
    // Callers share a step that has not begun, or they would pile up behind an engine that hangs.
    this.#nextStep ??= this.#mutex(() => {
      this.#nextStep = undefined;
      return this.#step();
    });
    await this.#nextStep;
    // The loop of an engine that stood alone is asleep.
    this.#wakeup.wake();
  }

  /** Gives up any role before the engine stops, so that its last position is exact. */
  async retire(): Promise<void> {
    this.#retired = true;
    if (!this.#isPrepared || this.role === 'alone') return;
    await this.#mutex(() => this.#hold());
    await this.#checkpoint.noteLastData();
  }

  /** The engine did not stop after all. A primary must be elected again. */
  resume(): void {
    this.#retired = false;
  }

  /** The engine has ended. */
  async end(): Promise<void> {
    this.fence.stop();
    this.#wakeup.wake();
    const isSaved = this.#deps.engine.process.exitedCleanly && this.#deps.stateFile.state.unsaved === undefined;
    const { tracker } = this.health;
    const isExact = this.role === 'holding' && tracker.isOnDisk(this.#deps.stateFile.state.source);
    if (isSaved && isExact && this.isPrepared) await this.#checkpoint.seal(tracker.position, tracker.streamPosition);
  }

  async #loop(): Promise<void> {
    // The engine refuses writes from this line on, until the fence has seen that the replica is gone.
    this.#deps.engine.process.lines.on('line', (line) => {
      if (!/Connection with replica .* lost/.test(line)) return;
      this.fence.noteReplicaLeft();
      this.#wakeup.wake();
    });
    while (this.#deps.engine.process.running) {
      await this.#mutex(() => this.#step());
      await this.#wakeup.wait(this.role === 'alone' && !this.#problem ? LOOK_ALONE_MS : LOOK_EVERY_MS);
    }
  }

  async #step(): Promise<void> {
    const { engine, wakeup, log } = this.#deps;
    const before = this.serving.message;
    this.#stepBeganAt = performance.now();
    try {
      this.#killIfHung();
      await this.#applyAssignment();
      if ((this.role === 'primary' || this.role === 'alone') && !this.#retired) await this.#deps.standbyRole.steer();
      if (this.role !== 'alone') await this.#look();
      if (this.role === 'replica') await this.#updateReplica();
      this.#problem = undefined;
    } catch (error) {
      const problem = messageOf(error);
      if (isBusy(error)) await this.#handleBusyScript();
      else if (isTimeout(error)) this.health.noteTimeout();
      if (problem !== this.#problem && engine.process.running) log.warn(`Replication is blocked: ${problem}`);
      this.#problem = problem;
    }
    this.#stepBeganAt = undefined;
    if (this.serving.message !== before) wakeup.wake();
  }

  #killIfHung(): void {
    const { stateFile, log } = this.#deps;
    // It gives no answer while it writes its last snapshot.
    if (this.#retired && this.role !== 'primary') return;
    if (!mustKill(this.role, this.health, this.#membership.assignment, stateFile.state.source)) return;
    log.error('Killing the engine, which does not answer and blocks an election');
    this.#deps.engine.process.kill();
  }

  /** A reader's script must not hold up a change of role. */
  async #handleBusyScript(): Promise<void> {
    this.health.noteAnswer();
    const { assignment } = this.#membership;
    const isDue = assignment?.term !== this.#carriedOut?.term || assignment?.duty !== this.#carriedOut?.duty;
    if (isDue && (this.role === 'replica' || this.role === 'holding')) await killScript(this.#client);
  }

  async #applyAssignment(): Promise<void> {
    const { stateFile } = this.#deps;
    const { assignment } = this.#membership;
    if (this.#retired) return;
    if (!assignment) {
      if (this.role === 'holding' && !this.#membership.isMember) await this.#standAlone();
      return;
    }

    const { duty, history, term, voters } = assignment;
    const continues = term === this.#carriedOut?.term && duty === this.#carriedOut.duty;
    if (duty === 'alone') {
      if (this.role === 'primary') await this.#standAlone();
      return;
    }
    if (duty === 'follow' && this.#isAofBufferFull()) return this.#pauseFollowing();
    // An engine that stands alone goes on to lead without a pause.
    const leavesRole = this.role === 'alone' ? duty === 'follow' : !continues;
    if (duty === 'hold' || leavesRole) await this.#hold();
    this.heldFor = duty === 'hold' ? assignment : undefined;
    const own = this.role === 'alone' ? { position: this.position } : {};
    if (duty === 'follow' && this.role === 'holding') await this.#checkBeforeFollowing(assignment);
    // A write waits for those before it, and a slow disk must not hold up the lease.
    if (!continues || voters.join() !== this.#carriedOut?.voters.join() || this.role === 'alone') {
      await stateFile.updateMembership({ history, term, ...(duty !== 'hold' && { voters }), ...own });
    }

    // A primary that has stepped down may have been replaced, so it does not lead again in the same term.
    if (duty === 'lead' && (this.role === 'alone' || !continues)) await this.#lead(assignment);
    const isLinkStale =
      assignment.password !== this.#carriedOut?.password || this.#deps.port.isSecure !== this.#followsOverTls;
    if (duty === 'follow' && (this.role === 'holding' || isLinkStale)) {
      await this.#follow(assignment);
    }
    if (this.role === 'primary') {
      if (assignment.password !== this.#carriedOut?.password) await acceptReplicas(this.#client, assignment.password);
      this.#open = await this.#deps.gate.openPort();
    }
    this.#carriedOut = assignment;
  }

  /** A replica whose appends fail keeps them in memory. No fork runs meanwhile, so they may use its share. */
  #isAofBufferFull(): boolean {
    const limit = containerMemoryLimit();
    const { aofFailing = false, aofBuffered = 0 } = this.health.info ?? {};
    const protection = this.#deps.configSource.policy.throttle && 'Throttle';
    return limit !== undefined && aofFailing && aofBuffered > memoryBudget(limit, protection).fork / 2;
  }

  async #pauseFollowing(): Promise<never> {
    await this.#hold();
    await this.#look();
    throw new Error(
      'It has stopped following the primary, because it cannot write to its volume and has no memory for more writes. ' +
        'Raise spec.storage.size, or free space on the volume.',
    );
  }

  async #hold(): Promise<void> {
    if (this.role === 'holding' && !this.#mayHaveRole) return;
    const led = this.role === 'primary' || this.role === 'alone';
    const own = this.role === 'alone' ? this.position : undefined;
    if (led) {
      this.#hasLed = true;
      await this.#deps.gate.closePort();
      this.#open = false;
      await dropClients(this.#client);
    }
    const database = await detach(this.#client);
    await this.#look();
    this.health.tracker.noteDetached(database);
    if (led) {
      if (own) this.health.tracker.position = own;
      this.health.tracker.noteSteppedDown();
      this.#steppedDownAt = performance.now();
    }
    this.fence.close();
    this.#become('holding');
  }

  async #lead(assignment: Assignment): Promise<void> {
    const { stateFile, archiveTracker } = this.#deps;
    const { position } = this;
    const isUnbroken =
      this.role === 'alone' || (stateFile.state.membership?.led && position?.term === assignment.term - 1);
    await this.#checkpoint.loosen();
    if (!isUnbroken) {
      await archiveTracker.break(position || stateFile.state.lineage ? 'NewPrimary' : 'FirstStart', assignment.term);
    }
    await stateFile.updateMembership({ led: true });
    await this.#client.set(MEMBER_SETTINGS);
    await acceptReplicas(this.#client, assignment.password);
    await this.fence.lead(assignment);
    this.#mayHaveRole = true;
    await this.#deps.standbyRole.lead();
    this.#become('primary');
    this.#carriedOut = assignment;
    this.health.noteAnswer();
    await this.#look();
    archiveTracker.setShipping(true);
  }

  async #checkBeforeFollowing(assignment: Assignment): Promise<void> {
    const { stateFile } = this.#deps;
    if (assignment.primary) await this.#formatCheck.requireReadable(assignment.primary);
    const { position } = this.health.tracker;
    const { led = false } = stateFile.state.membership ?? NEVER_A_MEMBER;
    if (assignment.term === this.#carriedOut?.term && this.#carriedOut.duty === 'follow') return;
    if (!mayHaveDiverged(position, led, assignment)) return;
    await keepDivergedFiles(this.#deps, `${position?.history}/${position?.term}/${assignment.term}`);
  }

  async #follow({ name, primary, password }: Assignment): Promise<void> {
    if (!primary) throw new Error('The assignment names no primary.');
    await this.#checkpoint.loosen();
    await this.#deps.stateFile.updateMembership({ led: false });
    this.#deps.archiveTracker.setShipping(false);
    const { port, standbyRole } = this.#deps;
    await standbyRole.release();
    await port.secure();
    const { isSecure } = port;
    // Only this ends a TLS greeting to a primary that has none, which would otherwise wait for repl-timeout.
    if (this.role === 'replica' && isSecure !== this.#followsOverTls) await detach(this.#client);
    if (this.#hasLed) await denyPsync(this.#client);
    this.#hasLed = false;
    await this.#validateDataOf(primary.engine);
    this.#mayHaveRole = true;
    await follow(this.#client, name, { host: primary.host, port: this.#deps.options.enginePort, password });
    this.#followsOverTls = isSecure;
    this.#since = primary.since;
    this.health.noteFollowing();
    this.#become('replica');
  }

  async #validateDataOf({ name, version }: EngineRelease): Promise<void> {
    const { engine, stateFile } = this.#deps;
    if (!isOtherRelease({ name, version }, engine.binary)) return;
    await stateFile.update({ copiedFrom: { name, version } });
    // First, or a pass of the ConfigReconciler could undo the settings.
    this.#validation = DEEP_VALIDATION;
    await validateDeeply(this.#client);
  }

  async #standAlone(): Promise<void> {
    const { stateFile, archiveTracker } = this.#deps;
    await stateFile.updateMembership({ voters: [], position: ownPosition(stateFile.state) });
    await this.#deps.standbyRole.lead();
    this.#become('alone');
    await this.fence.lift();
    archiveTracker.setShipping(true);
    this.#open = await this.#deps.gate.openPort();
  }

  #become(role: Role): void {
    if (role !== this.role) {
      this.#deps.log.info({ term: this.#membership.assignment?.term }, `Now ${role}`);
    }
    this.role = role;
    this.#mayHaveRole = false;
    if (role !== 'replica') this.#validation = {};
  }

  async #look(): Promise<void> {
    const { refusedWrites = Infinity, gatedWrites = Infinity } = this.health.info ?? {};
    const { role } = this;
    const { stateFile, configSource } = this.#deps;
    const { history = '', term } = stateFile.state.membership ?? NEVER_A_MEMBER;
    const askedAt = performance.now();
    const info = await readReplicationInfo(this.#client);
    const onDisk = this.health.observe(info, {
      askedAt,
      role,
      stream: { history, term, since: this.#since },
      source: stateFile.state.source,
      diskRefusesWrites: this.#isPrepared && this.#deps.isDiskFailing(),
    });
    this.#checkpoint.observe(onDisk, info, role === 'primary');
    if (role === 'primary') await this.fence.observe(askedAt, info);
    const wasDemoted = info.refusedWrites > refusedWrites && askedAt - this.#steppedDownAt < DROP_WRITERS_MS;
    const isFenced = info.gatedWrites > gatedWrites && role === 'primary' && this.fence.hasLapsed;
    // Most Sentinel clients ask for the primary again only when their connection closes.
    if (wasDemoted || (isFenced && configSource.credentials.sentinel)) await dropClients(this.#client);
  }

  async #updateReplica(): Promise<void> {
    const { info, follows, askedAt } = this.health;
    if (info?.up && !(follows && this.#open)) await clearSyncFile(this.#deps, follows);
    // A primary whose pod is stopping has no readers to wait for, only writers that a late Service still sends here.
    const mayOpen = !this.#deps.stopping.aborted && askedAt - this.#steppedDownAt >= CLOSED_MS;
    if (follows && !this.#open && mayOpen) this.#open = await this.#deps.gate.openPort();
  }
}
