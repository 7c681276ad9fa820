import { EventEmitter, once } from 'node:events';
import type { EngineRelease } from '../../../protocol/engine.ts';
import { APPLYING, type Finding, type Report, type Verdict } from '../../../protocol/manager.ts';
import type { Certificate } from '../../../protocol/tls.ts';
import { messageOf } from '../../io/errors.ts';
import { isOutOfSpace } from '../../io/files.ts';
import { kernelWarnings, readKernelSettings } from '../../io/kernel-settings.ts';
import type { StateFile, VolumeState } from '../../volume/state-file.ts';
import type { ConfigSource } from '../config/source.ts';

/** Where the pod is in its life. It is reported as the reason of `serving`. */
export type Phase =
  | 'Starting'
  | 'VolumeInUse'
  | 'Loading'
  | 'Bootstrapping'
  | 'Halted'
  | 'Waiting'
  | 'Syncing'
  | 'CannotReplicate'
  | 'Fenced'
  | 'Serving'
  | 'Busy'
  | 'NotAnswering'
  | 'ClientsPaused'
  | 'WritesPaused'
  | 'Restoring'
  | 'Restarting'
  | 'Stopping';

export interface Serving extends Verdict {
  readonly reason: Phase;
}

interface Findings extends Pick<
  Report,
  'policy' | 'inForce' | 'durable' | 'unsaved' | 'refusals' | 'warnings' | 'usedMemory'
> {
  readonly serving: Serving;
}

type MemoryReport = NonNullable<Report['memory']>;

/** Data that is still being copied or tried may yet be taken back. */
function isInitialized({ source, importing, swap }: VolumeState): boolean {
  return !importing && (swap ? swap.outgoing.source : source) !== undefined;
}

/** What the manager last knew. Probes and reports read it and never the engine, so they answer whatever it does. */
export class StatusStore extends EventEmitter<{ change: [] }> {
  volume: Report['volume'];
  /** Set while a live server is copied. */
  copy: Report['copy'];
  /** Set for good if the volume cannot be locked. */
  lockWarning: Finding | undefined;
  readonly measured: NonNullable<Report['measured']> = {};
  /** The maximum and the protection in force, and what the latest forks say of them. */
  memory: Pick<MemoryReport, 'max' | 'forkProtection'> = {};
  copyOnWrite: Pick<MemoryReport, 'copyOnWritePercent' | 'allowedMax'> = {};
  /** The shares of the memory for data, and of maxclients, that the engine cannot give to another client. */
  usage: { memory?: number; connections?: number } = {};
  /** Absent while no engine runs: the next one starts with the latest credentials. */
  credentialsRevision: string | undefined;
  /** Absent while no engine runs, like `credentialsRevision`. */
  served: Partial<Certificate> | undefined;
  /** Absent while no engine runs. */
  users: Report['users'];
  /** Asked for each report, since the lag changes all the time. */
  standby: (() => Report['standby']) | undefined;
  #findings: Findings;
  readonly #podUid: string;
  readonly #engine: EngineRelease;
  readonly #configSource: ConfigSource;
  readonly #stateFile: StateFile;

  constructor(podUid: string, { name, version }: EngineRelease, configSource: ConfigSource, stateFile: StateFile) {
    super();
    this.#podUid = podUid;
    this.#engine = { name, version };
    this.#configSource = configSource;
    this.#stateFile = stateFile;
    this.#findings = this.#withoutEngine('Starting', 'The data files are being checked.');
    // Each held probe listens.
    this.setMaxListeners(0);
  }

  get phase(): Phase {
    return this.serving.reason;
  }

  get serving(): Serving {
    return this.#findings.serving;
  }

  update(findings: Partial<Findings>): void {
    const isStopping = this.phase === 'Stopping';
    this.#findings = { ...this.#findings, ...findings, ...(isStopping ? { serving: this.serving } : {}) };
    this.emit('change');
  }

  /** Returns once the condition is false, or the time is up. It is checked at each change. */
  async waitWhile(condition: () => boolean, milliseconds: number): Promise<void> {
    if (!condition()) return;
    const signal = AbortSignal.timeout(milliseconds);
    while (condition() && !signal.aborted) await once(this, 'change', { signal }).catch(() => {});
  }

  notServing(reason: Phase, message: string): void {
    this.update({ serving: { ok: false, reason, message } });
  }

  starting(reason: 'Starting' | 'VolumeInUse' | 'Loading' | 'Restarting' | 'Bootstrapping', message: string): void {
    this.credentialsRevision = this.served = this.users = undefined;
    this.usage = {};
    this.update(this.#withoutEngine(reason, message));
  }

  halt(cause: Finding): void {
    const findings = this.#withoutEngine('Halted', cause.message);
    const message = 'The engine is not running. See the Durable condition.';
    this.credentialsRevision = this.served = this.users = undefined;
    this.usage = {};
    this.volume &&= { ...this.volume, short: cause.reason === 'DiskFull' };
    this.update({
      ...findings,
      policy: { ...findings.policy, reason: 'Halted', message },
      durable: { ok: false, ...cause },
    });
  }

  /** A pass failed, so what the last one said about the data no longer stands. */
  failing(error: unknown): void {
    const reason = isOutOfSpace(error) ? 'DiskFull' : 'ManagerError';
    const message = `The manager cannot check or protect the data: ${messageOf(error)}. Check the volume and the pod's log.`;
    this.update({ durable: { ok: false, reason, message } });
  }

  async report(): Promise<Report> {
    const kernel = await readKernelSettings();
    const { fingerprint, notBefore, notAfter, own } = this.served ?? this.#configSource.credentials.tls ?? {};
    return {
      ...this.#findings,
      podUid: this.#podUid,
      engine: this.#engine,
      credentialsRevision: this.credentialsRevision ?? this.#configSource.credentials.revision,
      warnings: [
        ...this.#findings.warnings,
        ...(this.lockWarning ? [this.lockWarning] : []),
        ...(this.#configSource.policy.mode === 'None' ? [] : kernelWarnings(kernel)),
      ],
      tls: { fingerprint, notBefore, notAfter, hasOwn: fingerprint === undefined ? undefined : own !== undefined },
      users: this.users ?? { refused: [] },
      incidents: this.#stateFile.state.incidents,
      kernel,
      volume: this.volume,
      measured: this.measured,
      copy: this.copy,
      standby: this.standby?.(),
      memory: { ...this.memory, ...this.copyOnWrite },
      volumeId: this.#stateFile.state.id,
      initialized: this.#stateFile.loaded ? isInitialized(this.#stateFile.state) : undefined,
    };
  }

  #withoutEngine(reason: Phase, message: string): Findings {
    return {
      serving: { ok: false, reason, message },
      policy: { ok: false, reason: APPLYING, message, revision: this.#configSource.policy.revision },
      durable: { ok: false, reason: 'Starting', message },
      inForce: undefined,
      unsaved: undefined,
      refusals: [],
      warnings: [],
      usedMemory: undefined,
    };
  }
}
