import type { Finding, Policy } from '../../../protocol/manager.ts';
import type { Limits } from '../../engine/acl.ts';
import type { Settings } from '../../engine/config-file.ts';
import { neededMemoryOf, type EngineInfo } from '../../engine/info.ts';
import { AccessControl } from '../access/access-control.ts';
import type { ArchiveTracker } from '../archive/tracker.ts';
import type { ExtraSlots } from '../clients/extra-slots.ts';
import type { ClientMonitor } from '../clients/monitor.ts';
import type { RunContext } from '../context.ts';
import type { DiskGuard } from '../disk/guard.ts';
import type { PersistenceController } from '../persistence/controller.ts';
import { OUTLIVE_WRITE_ERRORS } from '../persistence/fsync.ts';
import { PreambleFallback } from '../persistence/preamble.ts';
import { sourceFor, type Step } from '../persistence/step.ts';
import type { RoleController } from '../replication/role-controller.ts';
import type { StandbyRole } from '../standby/standby-role.ts';
import { inForceOf } from '../status/in-force.ts';
import { judgeDurability, judgePolicy, type Progress } from '../status/verdicts.ts';
import type { ForkThrottle } from '../throttle/throttle.ts';
import type { Port } from '../tls/port.ts';
import { REFUSE_WRITES, type WriteGate } from '../write-gate.ts';
import type { BacklogFacts } from './backlog.ts';
import type { BufferGuard } from './buffer-guard.ts';
import { converge } from './converge.ts';
import { containerMemoryLimit, MemoryCap } from './memory.ts';
import type { Restarts } from './restarts.ts';
import { Schedule } from './schedule.ts';
import type { EffectiveConfig } from './source.ts';

/** While the snapshot is still the source, the AOF's policy of no snapshots must not apply yet. */
const INTERIM_SAVE_RULES = '3600 1';

type Outcome = 'settled' | 'working' | 'restart';

interface Dependencies extends Pick<
  RunContext,
  'engine' | 'forks' | 'stateFile' | 'configSource' | 'statusStore' | 'log'
> {
  readonly gate: Pick<WriteGate, 'addRule' | 'enforce' | 'reconcile'>;
  readonly port: Pick<Port, 'secure' | 'rejection'>;
  readonly diskGuard: DiskGuard;
  readonly buffers: BufferGuard;
  readonly throttle: ForkThrottle;
  readonly clients: ClientMonitor;
  readonly slots: Pick<ExtraSlots, 'overrides'>;
  readonly persistence: PersistenceController;
  readonly restarts: Restarts;
  readonly roleController: Pick<RoleController, 'role' | 'serving' | 'prepare' | 'overrides' | 'health'>;
  readonly archiveTracker: ArchiveTracker;
  readonly standbyRole: Pick<StandbyRole, 'isReadOnly'>;
}

/** Holds one run of the engine to the policy. Each pass observes, decides, applies and reports. */
export class ConfigReconciler {
  readonly #deps: Dependencies;
  readonly #schedule = new Schedule();
  readonly #memory = new MemoryCap();
  readonly #preamble: PreambleFallback;
  readonly #access: AccessControl;
  #opened = false;
  /** A repair of the AOF suspends `appendfsync always`, so writes must wait until that is back. */
  #hasRepairSettings = false;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    this.#preamble = new PreambleFallback(deps.engine);
    this.#access = new AccessControl(deps.engine.client);
    deps.gate.addRule(() => (this.#hasRepairSettings ? REFUSE_WRITES : 0));
  }

  async pass(): Promise<Outcome> {
    const { configSource, stateFile, statusStore, engine, gate, port, forks } = this.#deps;
    const { diskGuard, buffers, persistence, restarts, roleController, archiveTracker } = this.#deps;
    const effective = await configSource.choose(engine.binary, stateFile.state);
    const wanted = sourceFor(effective.policy.mode);
    const info = await engine.client.info();
    if (info.loading) {
      // A replica is taking in its primary's data, and refuses most commands until it has.
      statusStore.update({ serving: roleController.serving });
      return 'settled';
    }
    await forks.settle(info);
    this.#preamble.observe(effective.policy);
    await diskGuard.observe(info, effective.policy);
    await this.#budgetMemory(effective, info);

    await gate.reconcile();
    const unapplied = await converge(engine.client, () => this.#target(effective));
    this.#hasRepairSettings = diskGuard.aofNeedsRepair;
    await gate.enforce();
    await port.secure();
    await this.#grantAccess(effective.policy, wanted === stateFile.state.source);
    await diskGuard.act(info);
    const step = await persistence.advance({ wanted, info, disk: diskGuard.plan, opened: this.#opened });
    await archiveTracker.observe(engine, info, effective.policy);
    await this.#rewriteIfDue(effective.policy, info, step);

    const restart = step === 'done' ? await restarts.consider(effective, unapplied, info, diskGuard) : undefined;
    if (restart === 'stopped') return 'restart';
    const unsure = diskGuard.plan.unsure;
    const progress: Progress = {
      step: unsure && step === 'noRoom' ? 'wait' : step,
      forkFailed: forks.failures > 0,
      restart,
    };
    await this.#open(progress);
    if (progress.step === 'done' && restart === undefined) await persistence.recordApplied(effective);
    await this.#report(effective, info, progress);
    const changing = step !== 'done' && step !== 'noRoom' && !progress.forkFailed;
    const isWatching = diskGuard.measuring || diskGuard.aofNeedsRepair || buffers.isReclaiming;
    return changing || forks.running || isWatching ? 'working' : 'settled';
  }

  async #budgetMemory(effective: EffectiveConfig, info: EngineInfo): Promise<void> {
    const { throttle, buffers, statusStore } = this.#deps;
    const limit = containerMemoryLimit();
    const protection = throttle.configure(effective.policy, limit);
    this.#memory.observe(effective.policy, limit, info.usedMemory, protection);
    const max = this.#memory.maximum(effective.policy, limit);
    statusStore.memory = { max: max || undefined, forkProtection: limit === undefined ? undefined : protection };
    await buffers.observe(effective, max, info, protection, this.#streamOf(effective.policy));
  }

  /** None where no member could resume from the backlog: there is no other, or none has files. */
  #streamOf({ mode }: Policy): Pick<BacklogFacts, 'offset' | 'isPrimary'> | undefined {
    const { role, health } = this.#deps.roleController;
    if (role === 'alone' || mode === 'None') return undefined;
    const isPrimary = role === 'primary';
    return { offset: isPrimary || health.follows ? health.info?.offset : undefined, isPrimary };
  }

  #target({ policy, values }: EffectiveConfig): Settings {
    const { stateFile, diskGuard, buffers, archiveTracker, roleController, slots, throttle } = this.#deps;
    const { source, policy: last } = stateFile.state;
    const leavingSnapshots = source === 'rdb' && policy.mode === 'AOF';
    const lacksValidAof = diskGuard.aofNeedsRepair || (source !== 'aof' && sourceFor(policy.mode) === 'aof');
    return {
      ...values,
      ...(lacksValidAof && values['appendfsync'] === 'always' ? OUTLIVE_WRITE_ERRORS : {}),
      maxmemory: String(this.#memory.maximum(policy, containerMemoryLimit())),
      ...buffers.settings,
      ...this.#preamble.overrides,
      ...slots.overrides,
      ...(leavingSnapshots ? { save: last?.directives['save'] || INTERIM_SAVE_RULES } : {}),
      ...archiveTracker.settings(policy),
      ...roleController.overrides(),
      ...throttle.overrides,
      ...diskGuard.overrides(),
    };
  }

  /** Clients may start a save or a rewrite only when the manager could. */
  async #grantAccess(policy: Policy, settled: boolean): Promise<void> {
    const { configSource, stateFile, statusStore, diskGuard, buffers, roleController, standbyRole } = this.#deps;
    const { plan, aofNeedsRepair } = diskGuard;
    const { credentials } = configSource;
    const limits = (): Limits => ({
      isBudgeted: buffers.limitsClients,
      maySnapshot: (plan.snapshotFits || plan.unsure) && !aofNeedsRepair,
      mayRewrite: (plan.rewriteFits || plan.unsure) && !aofNeedsRepair && settled && stateFile.state.source === 'aof',
      isPrimary: (roleController.role === 'alone' || roleController.role === 'primary') && !standbyRole.isReadOnly,
    });
    // A change of role changes the rules too, and acl-pubsub-default changes what they mean.
    await this.#access.grant(credentials, limits, `${roleController.role} ${policy.config['acl-pubsub-default']}`);
    statusStore.credentialsRevision = credentials.revision;
    statusStore.users = this.#access.report;
  }

  async #rewriteIfDue(policy: Policy, info: EngineInfo, step: Step): Promise<void> {
    const { archiveTracker, diskGuard, forks, log } = this.#deps;
    const { archiverApi } = archiveTracker;
    const scheduled = this.#schedule.isDue(info.aofEnabled ? policy.rewriteSchedule : undefined, new Date());
    const isRetry = this.#preamble.wantsRewrite(info);
    if (!scheduled && !archiverApi.wantsRewrite && !isRetry) return;
    if (step !== 'done' || diskGuard.aofNeedsRepair || !diskGuard.plan.rewriteFits || !forks.mayStart(info)) return;
    if (isRetry) {
      log.warn('A rewrite as commands crashed. Starting one with an RDB preamble');
      return forks.start('rewrite');
    }
    log.info(scheduled ? 'Starting the scheduled rewrite' : 'Starting a rewrite for the archive');
    await forks.start('rewrite', () => (scheduled ? this.#schedule.served(new Date()) : archiverApi.rewritten()));
  }

  /** Lets clients in, once their writes are kept as the policy says, or as well as they can be for now. */
  async #open({ step, forkFailed }: Progress): Promise<void> {
    const { stateFile, log, roleController } = this.#deps;
    const { source } = stateFile.state;
    const blocked = step === 'noRoom' || forkFailed;
    const leavingAof = source === 'aof' && step !== 'adoptAof';
    if (this.#opened || !(step === 'done' || leavingAof || (source === 'rdb' && blocked))) return;
    await stateFile.update({ importing: undefined });
    this.#opened = await roleController.prepare();
    if (this.#opened) log.info({ source }, roleController.role === 'alone' ? 'Serving clients' : 'Waiting for a role');
  }

  async #report(effective: EffectiveConfig, info: EngineInfo, progress: Progress): Promise<void> {
    const { stateFile, statusStore, diskGuard, port, engine, roleController, buffers, clients } = this.#deps;
    const { policy } = effective;
    const met = await clients.observe(effective, this.#target(effective), info);
    const { findings } = diskGuard;
    const { serving } = roleController;
    // If the lease has just ended, the engine must refuse writes before the report says that it does.
    await this.#deps.gate.enforce();

    const { rejection } = port;
    const verdict = rejection ? { ok: false, ...rejection } : judgePolicy(effective, engine.binary, progress);
    const unprotected = stateFile.state.source === 'none' && policy.mode !== 'None' && this.#opened;
    const unsaved: Finding | undefined = findings.unsaved ?? (unprotected && !verdict.ok ? verdict : undefined);
    statusStore.update({
      serving: this.#opened ? serving : { ok: false, reason: 'Starting', message: verdict.message },
      policy: { ...verdict, revision: effective.asked.revision },
      inForce: inForceOf(policy),
      durable: judgeDurability(policy, stateFile.state, findings.fault, Date.now()),
      unsaved: unsaved && { reason: unsaved.reason, message: unsaved.message },
      refusals: met.refusals,
      warnings: [
        ...findings.warnings,
        ...met.warnings,
        ...this.#memory.warnings(policy, containerMemoryLimit()),
        ...buffers.warnings,
        ...this.#deps.throttle.warnings,
        ...this.#access.warnings,
        ...this.#preamble.warnings,
      ],
      usedMemory: neededMemoryOf(info),
    });
    await stateFile.update({ unsaved: findings.unsaved && 'The disk was full or failing.' });
  }
}
