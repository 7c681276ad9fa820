import type { Finding } from '../../../protocol/manager.ts';
import type { Assignment } from '../../../protocol/replication.ts';
import type { Settings } from '../../engine/config-file.ts';
import type { EngineInfo } from '../../engine/info.ts';
import type { EffectiveConfig } from '../config/source.ts';
import type { RunContext } from '../context.ts';
import type { DiskGuard } from '../disk/guard.ts';
import type { RoleController } from '../replication/role-controller.ts';
import { WRITES_STOPPED } from '../standby/findings.ts';
import type { StandbyRole } from '../standby/standby-role.ts';
import type { ForkThrottle } from '../throttle/throttle.ts';
import type { WriteGate } from '../write-gate.ts';
import { ConnectionCapacity, MemoryCapacity } from './capacity.ts';
import type { ExtraSlots } from './extra-slots.ts';
import { readClientFigures, type ClientFigures, type ConnectionFigures } from './figures.ts';
import * as say from './findings.ts';
import { KeySizeSampler } from './key-sizes.ts';
import { PauseProbe } from './pause-probe.ts';
import { StuckClients } from './stuck.ts';

/** Longer than replicas take to find a new primary, and than any pause of our own that a pass could see. */
const PASSING_MS = 3000;

interface Dependencies extends Pick<RunContext, 'engine' | 'configSource' | 'statusStore' | 'log'> {
  readonly gate: Pick<WriteGate, 'required' | 'unpausedAt'>;
  readonly diskGuard: Pick<DiskGuard, 'refusesWrites' | 'findings' | 'plan'>;
  readonly roleController: Pick<RoleController, 'role'>;
  readonly replication: { readonly assignment: Assignment | undefined };
  readonly slots: ExtraSlots;
  readonly standbyRole: Pick<StandbyRole, 'isReadOnly' | 'publisher'>;
  readonly throttle: Pick<ForkThrottle, 'refusal'>;
}

export interface ClientFindings {
  readonly refusals: Finding[];
  readonly warnings: Finding[];
}

/** Judges what a client of one run of the engine would meet. The manager's own connection meets little of it. */
export class ClientMonitor {
  readonly #deps: Dependencies;
  readonly #memory = new MemoryCapacity();
  readonly #connections = new ConnectionCapacity();
  readonly #pause: PauseProbe;
  readonly #sampler: KeySizeSampler;
  readonly #stuck: StuckClients;
  readonly #since = new Map<'paused' | 'tooFewReplicas', number>();
  /** For a policy that names no maxclients. */
  #maxClientsAtStart: number | undefined;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    this.#pause = new PauseProbe(deps.engine);
    this.#sampler = new KeySizeSampler(deps.engine.client);
    this.#stuck = new StuckClients(deps);
  }

  /** Call it in each pass, once `settings` have reached the engine. */
  async observe(effective: EffectiveConfig, settings: Settings, info: EngineInfo): Promise<ClientFindings> {
    const { engine, statusStore, roleController, standbyRole } = this.#deps;
    const figures = await readClientFigures(engine.client);
    await this.#stuck.drop();
    const findings: ClientFindings = { refusals: [], warnings: this.#stuck.warnings };
    const notAfter = statusStore.served?.notAfter;
    if (notAfter !== undefined && Date.parse(notAfter) <= Date.now()) {
      findings.refusals.push(say.certificateExpired(notAfter));
    }
    if ((roleController.role === 'alone' || roleController.role === 'primary') && !standbyRole.isReadOnly) {
      this.#judgeWrites(findings, figures, settings, info);
      await this.#judgeMemory(findings, figures, effective);
    } else {
      this.#since.clear();
      statusStore.usage.memory = undefined;
    }
    await this.#judgeConnections(findings, figures.connections, effective);
    return findings;
  }

  #judgeWrites({ refusals }: ClientFindings, figures: ClientFigures, settings: Settings, info: EngineInfo): void {
    const { gate, diskGuard, configSource, throttle } = this.#deps;
    const stopsOnFailure = settings['stop-writes-on-bgsave-error'] === 'yes' && settings['save'] !== '';
    const cannotSave = diskGuard.refusesWrites || info.aofWriteFailed || (info.snapshotFailed && stopsOnFailure);
    if (cannotSave) refusals.push(diskGuard.findings.fault ?? say.SAVE_FAILED);
    const { stopsWrites } = this.#deps.standbyRole.publisher;
    if (stopsWrites) refusals.push(WRITES_STOPPED);
    if (this.#lasts('tooFewReplicas', !cannotSave && !stopsWrites && figures.goodReplicas < gate.required)) {
      refusals.push(say.tooFewReplicas(configSource.policy.replication?.minReplicas ?? 0));
    }
    const { refusal } = throttle;
    if (refusal) refusals.push(refusal);
    if (this.#lasts('paused', !refusal && this.#pause.isPaused(figures, performance.now()))) {
      refusals.push(say.WRITES_PAUSED);
    }
  }

  async #judgeMemory(
    { refusals, warnings }: ClientFindings,
    figures: ClientFigures,
    { policy }: EffectiveConfig,
  ): Promise<void> {
    const memory = { ...figures.memory, sizes: await this.#sampler.sizes(figures, performance.now()) };
    const { level, share } = this.#memory.observe(memory, performance.now());
    this.#deps.statusStore.usage.memory = share;
    const hasOwnMax = policy.maxMemory !== undefined;
    if (level === 'full') refusals.push(say.memoryFull(memory.policy, hasOwnMax));
    if (level === 'filling') warnings.push(say.memoryFilling(memory.policy, hasOwnMax));
  }

  async #judgeConnections(
    { refusals, warnings }: ClientFindings,
    connections: ConnectionFigures,
    { values }: EffectiveConfig,
  ): Promise<void> {
    const { statusStore, diskGuard, slots } = this.#deps;
    this.#maxClientsAtStart ??= connections.maxClients;
    const limit = Number(values['maxclients'] ?? this.#maxClientsAtStart);
    const { level, share } = this.#connections.observe(connections, limit, performance.now());
    statusStore.usage.connections = share;
    if (level === 'full') refusals.push(say.CONNECTIONS_FULL);
    if (level === 'filling') warnings.push(say.connectionsFilling(limit));
    const isAwaited = this.#lacksReplica(connections) || diskGuard.plan.action === 'measure';
    await slots.reconcile(connections, { limit, isFull: level === 'full', isAwaited });
  }

  /** Whether a member that was told to follow this primary has no connection to it. */
  #lacksReplica({ replicas }: ConnectionFigures): boolean {
    const { assignment } = this.#deps.replication;
    if (assignment?.duty !== 'lead') return false;
    return (assignment.followers ?? assignment.voters).some(
      (name) => name !== assignment.name && !replicas.includes(name),
    );
  }

  #lasts(state: 'paused' | 'tooFewReplicas', holds: boolean): boolean {
    const now = performance.now();
    const since = this.#since.get(state) ?? now;
    if (holds) this.#since.set(state, since);
    else this.#since.delete(state);
    return holds && now - since >= PASSING_MS;
  }
}
