/** One run of the engine as a part of a standby, or as the source of one. The RoleController calls it at each change. */
import { randomUUID } from 'node:crypto';
import type { FollowingEngine } from '../../../protocol/follower.ts';
import { formatIdentity, markOf, type Copy, type Heritage, type StandbyState } from '../../../protocol/standby.ts';
import { lastCompletedOf } from '../../../protocol/undo.ts';
import { DEFAULT_DATABASES } from '../../engine/config-file.ts';
import { countOf, keyCountOf } from '../../engine/info.ts';
import { Wakeup } from '../../io/wakeup.ts';
import { containerMemoryLimit } from '../config/memory.ts';
import type { RunContext } from '../context.ts';
import { promote } from '../replication/commands.ts';
import type { Role } from '../replication/health.ts';
import { readReplicationInfo, type ReplicationInfo } from '../replication/info.ts';
import { ownPosition, wasShortened } from '../replication/stored.ts';
import type { RestoreCoordinator } from '../restore/coordinator.ts';
import type { Port } from '../tls/port.ts';
import { REFUSE_WRITES } from '../write-gate.ts';
import { CopyTracker } from './copy-tracker.ts';
import * as say from './findings.ts';
import { FollowerLink } from './follower-link.ts';
import { IdentityPublisher, type Dependencies as PublisherDependencies } from './publisher.ts';
import { earlierOf, hasCopy, isStandby, shortened, stepOf, takesWrites, type Step } from './rules.ts';

const LOOK_EVERY_MS = { standby: 200, other: 500 };
/** The moment reached changes all the time, and each record of it is an fsync. */
const RECORD_EVERY_MS = 10_000;
/** A replica ignores maxmemory. A source that is a full cache stays a little over its own. */
const MEMORY_SLACK = 1.1;

interface Dependencies extends PublisherDependencies, Pick<RunContext, 'statusStore' | 'wakeup' | 'log'> {
  readonly port: Pick<Port, 'isSecure'>;
  readonly restores: Pick<RestoreCoordinator, 'pending'>;
  readonly isDiskFailing: () => boolean;
  /** Undefined until the follower has called. */
  readonly followerPort: () => number | undefined;
}

/** What it needs of the RoleController. */
interface Roles {
  readonly role: Role;
  readonly isPrepared: boolean;
  readonly isSynced: boolean;
  /** Calls `steer`, where no change of role can come between its commands. */
  act(): Promise<void>;
}

export class StandbyRole {
  readonly publisher: IdentityPublisher;
  readonly tracker: CopyTracker;
  /** Why the engine may be fed no more. */
  fault: StandbyState | undefined;
  /** As in `FollowingEngine`. */
  id: string = randomUUID();
  #restore: string | undefined;
  readonly #deps: Dependencies;
  readonly #link: FollowerLink;
  readonly #wakeup = new Wakeup();
  #roles: Roles | undefined;
  readonly #hadKeys: boolean;
  /** Counted only while the instance is read-only. */
  #keys: number | undefined;
  #isLinkUp = false;
  #errorsBefore: number | undefined;
  #recordedAt = -Infinity;
  /** Of the checkpoints that a replica expects. */
  #term: number | undefined;

  constructor(deps: Dependencies, hasKeys: boolean) {
    const { engine, stateFile, gate, port } = deps;
    this.#deps = deps;
    this.#hadKeys = hasKeys;
    this.#link = new FollowerLink(engine.client, port);
    this.#restore = lastCompletedOf(stateFile.state.restores)?.id;
    this.publisher = new IdentityPublisher(deps);
    this.tracker = new CopyTracker(stateFile.state.standby);
    gate.addRule(() => (this.isReadOnly ? REFUSE_WRITES : 0));
  }

  get isReadOnly(): boolean {
    return !takesWrites({ isStandby: this.#isStandby, copy: this.#deps.stateFile.state.standby });
  }

  get leads(): boolean {
    return this.#roles?.isPrepared === true && (this.#roles.role === 'primary' || this.#roles.role === 'alone');
  }

  get step(): Step {
    const { stateFile, configSource, restores } = this.#deps;
    return stepOf({
      isStandby: this.#isStandby,
      copy: stateFile.state.standby,
      keys: this.#keys,
      isReplacing: restores.pending !== undefined,
      mayStartEmpty: configSource.policy.mayStartEmpty === true,
    });
  }

  /** Why it must not count as serving: it would pass for an empty instance. */
  get obstacle(): string | undefined {
    if (!this.isReadOnly || (this.#keys ?? Number(this.#hadKeys)) > 0 || hasCopy(this.copy)) return undefined;
    return this.#isStandby ? say.NO_COPY_YET : say.NEVER_COPIED.message;
  }

  get copy(): Copy | undefined {
    return this.tracker.reached?.copy;
  }

  get heritage(): Heritage | undefined {
    const { promotion } = this.#deps.stateFile.state;
    return this.tracker.reached ?? (promotion && { promotion });
  }

  /** Undefined until the keys have been counted, on which the judgement of a source rests. */
  describe(): FollowingEngine | undefined {
    const { state } = this.#deps.stateFile;
    if (this.#keys === undefined) return undefined;
    return {
      id: this.id,
      restore: this.#restore,
      history: markOf(ownPosition(state).history),
      keys: this.#keys,
      databases: state.databases ?? DEFAULT_DATABASES,
      memoryLimit: containerMemoryLimit(),
      copy: this.copy,
      isFull: this.fault !== undefined,
    };
  }

  async run(roles: Roles): Promise<void> {
    this.#roles = roles;
    while (this.#deps.engine.process.running) {
      // The ConfigReconciler reports an engine that does not answer, and the RoleController a step that fails.
      if (roles.isPrepared) await this.#look(roles).catch(() => {});
      if (this.leads && this.#isDue()) await roles.act();
      await this.#wakeup.wait(LOOK_EVERY_MS[this.isReadOnly ? 'standby' : 'other']);
    }
  }

  wake(): void {
    this.#wakeup.wake();
  }

  /** In place of REPLICAOF NO ONE, as the member becomes the primary. */
  async lead(): Promise<void> {
    this.tracker.reset(this.copy);
    // A replica's port is open already.
    await this.publisher.publish();
    await (hasCopy(this.#deps.stateFile.state.standby) ? this.#link.begin() : promote(this.#deps.engine.client));
  }

  /** Before the member follows another, which replaces its data. */
  async release(): Promise<void> {
    this.#forgetStream();
    await this.#link.release();
    await this.#lowerTo(this.#deps.replication.assignment?.primary?.heritage?.copy);
  }

  /** Call it before the state file forgets the repairs of this start. */
  async begin(): Promise<void> {
    if (wasShortened(this.#deps.stateFile.state)) await this.#lowerTo(shortened(this.copy));
  }

  /** For a primary, before its port opens and then whenever something is due. */
  async steer(): Promise<void> {
    const { stateFile, followerPort } = this.#deps;
    if (this.step === 'markBlank') {
      await stateFile.update({ standby: {}, promotion: undefined });
      this.tracker.reset({});
    } else if (this.step === 'promote') {
      await this.#promote();
    } else if (this.#needsLink()) {
      await this.#link.connect(followerPort() ?? 0, this.id);
    }
    await this.publisher.publish();
  }

  get #isStandby(): boolean {
    return isStandby(this.#deps.configSource.policy, this.#deps.replication.assignment);
  }

  #isDue(): boolean {
    return this.step === 'markBlank' || this.step === 'promote' || this.#needsLink() || this.publisher.isDue;
  }

  #needsLink(): boolean {
    return this.step === 'follow' && !(this.#isLinkUp && this.#link.port === this.#deps.followerPort());
  }

  async #lowerTo(copy: Copy | undefined): Promise<void> {
    const { stateFile } = this.#deps;
    this.tracker.reset(earlierOf(this.copy, copy));
    await stateFile.update({ standby: earlierOf(stateFile.state.standby, copy) });
  }

  #forgetStream(): void {
    this.id = randomUUID();
    this.#restore = this.fault = this.#errorsBefore = undefined;
  }

  /** The gate opens only once the state file has it, so no restart takes data with writes of its own for a copy. */
  async #promote(): Promise<void> {
    const { stateFile, gate, wakeup, log } = this.#deps;
    const { reached, source } = this.copy ?? {};
    await this.#link.promote();
    this.#forgetStream();
    this.#recordedAt = Infinity;
    await stateFile.update({
      standby: undefined,
      promotion: { at: Date.now(), reached, from: source?.history, drained: source?.stopped },
    });
    this.tracker.reset(undefined);
    this.#recordedAt = -Infinity;
    await gate.enforce();
    log.info({ reached: reached && new Date(reached) }, 'Promoted: the instance is no longer a standby');
    wakeup.wake();
  }

  async #look({ role, isSynced }: Roles): Promise<void> {
    const { engine, stateFile, replication, gate } = this.#deps;
    const { assignment } = replication;
    const heritage = role === 'replica' ? assignment?.primary && (assignment.primary.heritage ?? {}) : undefined;
    if (heritage) await this.#inherit(heritage, assignment?.term);
    if (!this.isReadOnly) this.#keys = undefined;
    if (!this.isReadOnly && this.leads) this.tracker.reset(undefined);
    if (!this.isReadOnly && !this.copy) return;

    const { id } = this;
    // The keys are to be counted when no more can come.
    await gate.enforce();
    const info = await readReplicationInfo(engine.client);
    // After the offset, so that no command before it can have failed unseen.
    const figures = String(await engine.client.call('INFO', 'memory', 'stats', 'keyspace'));
    if (id !== this.id || role !== this.#roles?.role || info.loading) return;
    this.#keys = keyCountOf(figures);
    this.#isLinkUp = info.up;
    if (this.leads && this.fault !== say.COMMANDS_FAILED) {
      this.fault = hasCopy(stateFile.state.standby) ? this.#faultOf(info, figures) : undefined;
    }
    const isTrusted = this.leads
      ? this.fault !== say.COMMANDS_FAILED
      : isSynced && replication.assignment?.term === this.#term;
    if (isTrusted) this.#record(this.tracker.observe(info, stateFile.state.source, performance.now()));
  }

  #faultOf({ aofFailing }: ReplicationInfo, figures: string): StandbyState | undefined {
    const { stateFile, statusStore, isDiskFailing } = this.#deps;
    const errors = countOf(figures, 'unexpected_error_replies');
    this.#errorsBefore ??= errors;
    if (errors > this.#errorsBefore) return say.COMMANDS_FAILED;
    if (isDiskFailing() || (stateFile.state.source === 'aof' && aofFailing)) return say.DISK_FULL;
    const used = countOf(figures, 'used_memory') - countOf(figures, 'mem_not_counted_for_evict');
    return used > (statusStore.memory.max ?? Infinity) * MEMORY_SLACK ? say.MEMORY_FULL : undefined;
  }

  /** A replica knows of its data only what its primary says, and needs that if it is elected. */
  async #inherit({ copy, offset = 0, promotion }: Heritage, term: number | undefined): Promise<void> {
    if (term !== this.#term) this.tracker.reset(this.copy);
    this.#term = term;
    if (copy && hasCopy(copy)) return this.tracker.expect([{ offset, copy }]);
    this.tracker.reset(copy);
    await this.#deps.stateFile.update({ standby: copy, promotion });
  }

  /** It does not wait for the disk. */
  #record(copy: Copy | undefined): void {
    const { stateFile } = this.#deps;
    const stored = stateFile.state.standby;
    const isNews = !hasCopy(stored) || formatIdentity(stored?.source) !== formatIdentity(copy?.source);
    const age = performance.now() - this.#recordedAt;
    if (!hasCopy(copy) || !this.isReadOnly || age < (isNews ? 0 : RECORD_EVERY_MS)) return;
    this.#recordedAt = performance.now();
    // What is recorded stays true, and a failing volume is reported by the disk guard.
    stateFile.update({ standby: copy, promotion: undefined }).catch(() => {});
  }
}
