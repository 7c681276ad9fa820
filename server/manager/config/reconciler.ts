import type { Finding, Policy } from '../../../protocol/manager.ts';
import { BACKUP_USER } from '../../../protocol/transfer.ts';
import { DiskGuard } from '../disk/guard.ts';
import { backupRules, clientRules, syncRules } from '../../engine/acl.ts';
import type { Settings } from '../../engine/config-file.ts';
import { Forks } from '../../engine/forks.ts';
import type { EngineInfo } from '../../engine/info.ts';
import type { Engine } from '../../engine/launch.ts';
import { ModeChange } from '../persistence/controller.ts';
import { OUTLIVE_WRITE_ERRORS } from '../persistence/fsync.ts';
import { sourceFor, type Step } from '../persistence/step.ts';
import { BufferGuard } from './buffer-guard.ts';
import { converge } from './converge.ts';
import { containerMemoryLimit, MemoryCap } from './memory.ts';
import type { Choice } from './source.ts';
import { Schedule } from './schedule.ts';
import type { Tenure } from '../replication/role-controller.ts';
import { judgeDurability, judgePolicy, type Progress } from '../status/verdicts.ts';
import { Port } from '../tls/port.ts';
import { remove } from '../../io/files.ts';
import type { Instance } from '../lifecycle/instance.ts';
import { Restarts } from './restarts.ts';

/** While the snapshot is still the source, the AOF's policy of no snapshots must not apply yet. */
const INTERIM_SAVE_RULES = '3600 1';

type Outcome = 'settled' | 'working' | 'restart';

/** Holds one run of the engine to the policy. Each pass observes, decides, applies and reports. */
export class Keeper {
  readonly guard: DiskGuard;
  readonly #instance: Instance;
  readonly #engine: Engine;
  readonly #tenure: Tenure;
  readonly #forks: Forks;
  readonly #change: ModeChange;
  readonly #restarts: Restarts;
  readonly #port: Port;
  readonly #buffers: BufferGuard;
  readonly #schedule = new Schedule();
  readonly #memory = new MemoryCap();
  #opened = false;
  readonly #rules = new Map<string, string>();

  constructor(instance: Instance, engine: Engine, tenure: Tenure, startedWith: Settings) {
    this.#instance = instance;
    this.#engine = engine;
    this.#tenure = tenure;
    this.#forks = new Forks(engine);
    this.#change = new ModeChange(instance, engine, this.#forks);
    this.#restarts = new Restarts(instance, engine, startedWith);
    this.#port = new Port(instance, engine);
    this.#buffers = new BufferGuard(engine, () => instance.bell.ring());
    this.guard = new DiskGuard(instance, engine, this.#forks);
  }

  async pass(): Promise<Outcome> {
    const { binary, options, orders, record } = this.#instance;
    const choice = await orders.choose(binary, options.trialDir, record.state);
    const wanted = sourceFor(choice.policy.mode);
    const info = await this.#engine.control.info();
    if (info.loading) {
      // A replica is taking in its primary's data, and refuses most commands until it has.
      this.#instance.board.update({ serving: this.#tenure.serving });
      return 'settled';
    }
    await this.#forks.settle(info);
    await this.guard.observe(info, choice.policy);
    this.#memory.observe(choice.policy, containerMemoryLimit(), info.usedMemory);
    await this.#buffers.observe(choice, this.#memory.maximum(choice.policy, containerMemoryLimit()), info);

    const stuck = await converge(this.#engine.control, () => this.#target(choice));
    await this.#port.secure();
    await this.#grantAccess(wanted === record.state.source);
    await this.guard.act(info);
    const step = await this.#change.advance({ wanted, info, disk: this.guard.plan, opened: this.#opened });
    await this.#instance.lineage.observe(this.#engine, info, choice.policy);
    await this.#rewriteIfDue(choice.policy, info, step);

    const restart = step === 'done' ? await this.#restarts.consider(choice, stuck, info, this.guard) : undefined;
    if (restart === 'stopped') return 'restart';
    const unsure = this.guard.plan.unsure;
    const progress: Progress = {
      step: unsure && step === 'noRoom' ? 'wait' : step,
      forkFailed: this.#forks.failures > 0,
      restart,
    };
    await this.#open(progress);
    const isApplied = progress.step === 'done' && restart === undefined;
    if (isApplied && record.state.policy?.revision !== choice.policy.revision) await this.#recordApplied(choice);
    await this.#report(choice, info, progress);
    const changing = step !== 'done' && step !== 'noRoom' && !progress.forkFailed;
    const isWatching = this.guard.measuring || this.guard.wounded || this.#buffers.isReclaiming;
    return changing || this.#forks.running || isWatching ? 'working' : 'settled';
  }

  #target({ policy, values }: Choice): Settings {
    const { source, policy: last } = this.#instance.record.state;
    const leavingSnapshots = source === 'rdb' && policy.mode === 'AOF';
    const lacksSoundAof = this.guard.wounded || (source !== 'aof' && sourceFor(policy.mode) === 'aof');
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
    const { orders, record, board } = this.#instance;
    const { plan, wounded } = this.guard;
    const { passwordHashes, tokenHash, revision } = orders.credentials;
    const maySnapshot = (plan.snapshotFits || plan.unsure) && !wounded;
    const rules = clientRules({
      passwordHashes,
      isBudgeted: this.#buffers.limitsClients,
      maySnapshot,
      mayRewrite: (plan.rewriteFits || plan.unsure) && !wounded && settled && record.state.source === 'aof',
    });
    const { role } = this.#tenure;
    rules.push(...syncRules(maySnapshot, role === 'alone' || role === 'primary'));
    for (const [user, wanted] of Object.entries({ default: rules, [BACKUP_USER]: backupRules(tokenHash) })) {
      // A change of role changes the rules too, so they are then sent again.
      const sent = [role, ...wanted].join();
      if (sent !== this.#rules.get(user)) await this.#engine.control.call('ACL', 'SETUSER', user, ...wanted);
      this.#rules.set(user, sent);
    }
    board.credentialsRevision = revision;
  }

  async #rewriteIfDue(policy: Policy, info: EngineInfo, step: Step): Promise<void> {
    const { desk } = this.#instance.lineage;
    const scheduled = this.#schedule.isDue(info.aofEnabled ? policy.rewriteSchedule : undefined, new Date());
    if (!scheduled && !desk.wantsRewrite) return;
    if (step !== 'done' || this.guard.wounded || !this.guard.plan.rewriteFits || !this.#forks.mayStart(info)) return;
    this.#instance.log.info(scheduled ? 'Starting the scheduled rewrite' : 'Starting a rewrite for the archive');
    await this.#forks.start('rewrite', () => (scheduled ? this.#schedule.served(new Date()) : desk.rewritten()));
  }

  /** Lets clients in, once their writes are kept as the policy says, or as well as they can be for now. */
  async #open({ step, forkFailed }: Progress): Promise<void> {
    const { record, log } = this.#instance;
    const { source } = record.state;
    const blocked = step === 'noRoom' || forkFailed;
    const leavingAof = source === 'aof' && step !== 'adoptAof';
    if (this.#opened || !(step === 'done' || leavingAof || (source === 'rdb' && blocked))) return;
    await record.update({ importing: undefined });
    this.#opened = await this.#tenure.prepare({ port: this.#port, refusesWrites: () => this.guard.refusesWrites });
    if (this.#opened) log.info({ source }, this.#tenure.role === 'alone' ? 'Serving clients' : 'Waiting for a role');
  }

  async #recordApplied({ policy, values }: Choice): Promise<void> {
    const { layout, record } = this.#instance;
    const lastMode = record.state.policy?.mode;
    // It would only grow stale, and the AOF holds all that it does.
    if (policy.mode === 'AOF' && lastMode !== undefined && lastMode !== 'AOF') await remove(layout.snapshot);
    await record.update({ policy, databases: Number(values['databases']) });
  }

  async #report(choice: Choice, info: EngineInfo, progress: Progress): Promise<void> {
    const { binary, record, board } = this.#instance;
    const { policy } = choice;
    const { findings } = this.guard;

    const { objection } = this.#port;
    const verdict = objection ? { ok: false, ...objection } : judgePolicy(choice, binary, progress);
    const unprotected = record.state.source === 'none' && policy.mode !== 'None' && this.#opened;
    const unsaved: Finding | undefined = findings.unsaved ?? (unprotected && !verdict.ok ? verdict : undefined);
    board.update({
      serving: this.#opened ? this.#tenure.serving : { ok: false, reason: 'Starting', message: verdict.message },
      policy: { ...verdict, revision: choice.asked.revision },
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
