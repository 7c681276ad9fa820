import type { Finding, Policy } from '../../../protocol/manager.ts';
import { BACKUP_USER } from '../../../protocol/transfer.ts';
import { DiskGuard } from '../disk/guard.ts';
import { backupRules, clientRules, syncRules } from '../../engine/acl.ts';
import type { Settings } from '../../engine/config-file.ts';
import { Forks } from '../../engine/forks.ts';
import type { EngineInfo } from '../../engine/info.ts';
import type { Engine } from '../../engine/launch.ts';
import { PersistenceController } from '../persistence/controller.ts';
import { OUTLIVE_WRITE_ERRORS } from '../persistence/fsync.ts';
import { sourceFor, type Step } from '../persistence/step.ts';
import { BufferGuard } from './buffer-guard.ts';
import { converge } from './converge.ts';
import { containerMemoryLimit, MemoryCap } from './memory.ts';
import type { EffectiveConfig } from './source.ts';
import { Schedule } from './schedule.ts';
import type { RoleController } from '../replication/role-controller.ts';
import { judgeDurability, judgePolicy, type Progress } from '../status/verdicts.ts';
import { Port } from '../tls/port.ts';
import { remove } from '../../io/files.ts';
import type { Instance } from '../lifecycle/instance.ts';
import { Restarts } from './restarts.ts';

/** While the snapshot is still the source, the AOF's policy of no snapshots must not apply yet. */
const INTERIM_SAVE_RULES = '3600 1';

type Outcome = 'settled' | 'working' | 'restart';

/** Holds one run of the engine to the policy. Each pass observes, decides, applies and reports. */
export class ConfigReconciler {
  readonly guard: DiskGuard;
  readonly #instance: Instance;
  readonly #engine: Engine;
  readonly #roleController: RoleController;
  readonly #forks: Forks;
  readonly #change: PersistenceController;
  readonly #restarts: Restarts;
  readonly #port: Port;
  readonly #buffers: BufferGuard;
  readonly #schedule = new Schedule();
  readonly #memory = new MemoryCap();
  #opened = false;
  readonly #rules = new Map<string, string>();

  constructor(instance: Instance, engine: Engine, roleController: RoleController, startedWith: Settings) {
    this.#instance = instance;
    this.#engine = engine;
    this.#roleController = roleController;
    this.#forks = new Forks(engine);
    this.#change = new PersistenceController(instance, engine, this.#forks);
    this.#restarts = new Restarts(instance, engine, startedWith);
    this.#port = new Port(instance, engine);
    this.#buffers = new BufferGuard(engine, () => instance.wakeup.wake());
    this.guard = new DiskGuard(instance, engine, this.#forks);
  }

  async pass(): Promise<Outcome> {
    const { binary, options, configSource, record } = this.#instance;
    const effective = await configSource.choose(binary, options.trialDir, record.state);
    const wanted = sourceFor(effective.policy.mode);
    const info = await this.#engine.client.info();
    if (info.loading) {
      // A replica is taking in its primary's data, and refuses most commands until it has.
      this.#instance.statusStore.update({ serving: this.#roleController.serving });
      return 'settled';
    }
    await this.#forks.settle(info);
    await this.guard.observe(info, effective.policy);
    this.#memory.observe(effective.policy, containerMemoryLimit(), info.usedMemory);
    await this.#buffers.observe(effective, this.#memory.maximum(effective.policy, containerMemoryLimit()), info);

    const stuck = await converge(this.#engine.client, () => this.#target(effective));
    await this.#port.secure();
    await this.#grantAccess(wanted === record.state.source);
    await this.guard.act(info);
    const step = await this.#change.advance({ wanted, info, disk: this.guard.plan, opened: this.#opened });
    await this.#instance.lineage.observe(this.#engine, info, effective.policy);
    await this.#rewriteIfDue(effective.policy, info, step);

    const restart = step === 'done' ? await this.#restarts.consider(effective, stuck, info, this.guard) : undefined;
    if (restart === 'stopped') return 'restart';
    const unsure = this.guard.plan.unsure;
    const progress: Progress = {
      step: unsure && step === 'noRoom' ? 'wait' : step,
      forkFailed: this.#forks.failures > 0,
      restart,
    };
    await this.#open(progress);
    const isApplied = progress.step === 'done' && restart === undefined;
    if (isApplied && record.state.policy?.revision !== effective.policy.revision) await this.#recordApplied(effective);
    await this.#report(effective, info, progress);
    const changing = step !== 'done' && step !== 'noRoom' && !progress.forkFailed;
    const isWatching = this.guard.measuring || this.guard.aofNeedsRepair || this.#buffers.isReclaiming;
    return changing || this.#forks.running || isWatching ? 'working' : 'settled';
  }

  #target({ policy, values }: EffectiveConfig): Settings {
    const { source, policy: last } = this.#instance.record.state;
    const leavingSnapshots = source === 'rdb' && policy.mode === 'AOF';
    const lacksSoundAof = this.guard.aofNeedsRepair || (source !== 'aof' && sourceFor(policy.mode) === 'aof');
    return {
      ...values,
      ...(lacksSoundAof && values['appendfsync'] === 'always' ? OUTLIVE_WRITE_ERRORS : {}),
      maxmemory: String(this.#memory.maximum(policy, containerMemoryLimit())),
      ...this.#buffers.settings,
      ...(leavingSnapshots ? { save: last?.directives['save'] || INTERIM_SAVE_RULES } : {}),
      ...this.#instance.lineage.settings(policy),
      ...this.#instance.membership.overrides(),
      ...this.guard.overrides(),
    };
  }

  /** Clients may start a save or a rewrite only when the manager could. */
  async #grantAccess(settled: boolean): Promise<void> {
    const { configSource, record, statusStore } = this.#instance;
    const { plan, aofNeedsRepair } = this.guard;
    const { passwordHashes, tokenHash, revision } = configSource.credentials;
    const maySnapshot = (plan.snapshotFits || plan.unsure) && !aofNeedsRepair;
    const rules = clientRules({
      passwordHashes,
      isBudgeted: this.#buffers.limitsClients,
      maySnapshot,
      mayRewrite: (plan.rewriteFits || plan.unsure) && !aofNeedsRepair && settled && record.state.source === 'aof',
    });
    const { role } = this.#roleController;
    rules.push(...syncRules(maySnapshot, role === 'alone' || role === 'primary'));
    for (const [user, wanted] of Object.entries({ default: rules, [BACKUP_USER]: backupRules(tokenHash) })) {
      // A change of role changes the rules too, so they are then sent again.
      const sent = [role, ...wanted].join();
      if (sent !== this.#rules.get(user)) await this.#engine.client.call('ACL', 'SETUSER', user, ...wanted);
      this.#rules.set(user, sent);
    }
    statusStore.credentialsRevision = revision;
  }

  async #rewriteIfDue(policy: Policy, info: EngineInfo, step: Step): Promise<void> {
    const { archiverApi } = this.#instance.lineage;
    const scheduled = this.#schedule.isDue(info.aofEnabled ? policy.rewriteSchedule : undefined, new Date());
    if (!scheduled && !archiverApi.wantsRewrite) return;
    if (step !== 'done' || this.guard.aofNeedsRepair || !this.guard.plan.rewriteFits || !this.#forks.mayStart(info))
      return;
    this.#instance.log.info(scheduled ? 'Starting the scheduled rewrite' : 'Starting a rewrite for the archive');
    await this.#forks.start('rewrite', () => (scheduled ? this.#schedule.served(new Date()) : archiverApi.rewritten()));
  }

  /** Lets clients in, once their writes are kept as the policy says, or as well as they can be for now. */
  async #open({ step, forkFailed }: Progress): Promise<void> {
    const { record, log } = this.#instance;
    const { source } = record.state;
    const blocked = step === 'noRoom' || forkFailed;
    const leavingAof = source === 'aof' && step !== 'adoptAof';
    if (this.#opened || !(step === 'done' || leavingAof || (source === 'rdb' && blocked))) return;
    await record.update({ importing: undefined });
    this.#opened = await this.#roleController.prepare({
      port: this.#port,
      refusesWrites: () => this.guard.refusesWrites,
    });
    if (this.#opened)
      log.info({ source }, this.#roleController.role === 'alone' ? 'Serving clients' : 'Waiting for a role');
  }

  async #recordApplied({ policy, values }: EffectiveConfig): Promise<void> {
    const { layout, record } = this.#instance;
    const lastMode = record.state.policy?.mode;
    // It would only grow stale, and the AOF holds all that it does.
    if (policy.mode === 'AOF' && lastMode !== undefined && lastMode !== 'AOF') await remove(layout.snapshot);
    await record.update({ policy, databases: Number(values['databases']) });
  }

  async #report(effective: EffectiveConfig, info: EngineInfo, progress: Progress): Promise<void> {
    const { binary, record, statusStore } = this.#instance;
    const { policy } = effective;
    const { findings } = this.guard;

    const { objection } = this.#port;
    const verdict = objection ? { ok: false, ...objection } : judgePolicy(effective, binary, progress);
    const unprotected = record.state.source === 'none' && policy.mode !== 'None' && this.#opened;
    const unsaved: Finding | undefined = findings.unsaved ?? (unprotected && !verdict.ok ? verdict : undefined);
    statusStore.update({
      serving: this.#opened
        ? this.#roleController.serving
        : { ok: false, reason: 'Starting', message: verdict.message },
      policy: { ...verdict, revision: effective.asked.revision },
      durable: judgeDurability(policy, record.state, findings.fault, Date.now()),
      unsaved: unsaved && { reason: unsaved.reason, message: unsaved.message },
      warnings: [
        ...findings.warnings,
        ...this.#memory.warnings(policy, containerMemoryLimit()),
        ...this.#buffers.warnings,
      ],
      usedMemory: info.usedMemory,
    });
    await record.update({ unsaved: findings.unsaved && 'The disk was full or failing.' });
  }
}
