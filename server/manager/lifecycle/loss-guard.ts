/** Keeps an instance that has held data from starting on a blank volume, as `storage.whenLost` says. */
import { once } from 'node:events';
import { rm } from 'node:fs/promises';
import type { Server } from 'node:http';
import { lossSocketOf, type ArchiverState, type Need } from '../../../protocol/loss-socket.ts';
import { DATA_LOST, type LossReport } from '../../../protocol/loss.ts';
import type { Finding } from '../../../protocol/manager.ts';
import type { ManagerContext } from '../context.ts';
import { isUnused } from '../persistence/source.ts';

/** The archiver asks every second. After this long without a word, the operator's Job takes its place. */
const ARCHIVER_GONE_MS = 30_000;

type Dependencies = Pick<ManagerContext, 'options' | 'layout' | 'stateFile' | 'configSource'>;

export class LossGuard {
  readonly #deps: Dependencies;
  readonly #createServer: () => Server;
  #isHalted = false;
  #archiver: (ArchiverState & { readonly heardAt: number }) | undefined;

  /** `createServer` makes what answers the archiver. */
  constructor(deps: Dependencies, createServer: () => Server) {
    this.#deps = deps;
    this.#createServer = createServer;
  }

  /** Whether a restore that no person asked for may fill the volume. */
  get awaitsRestore(): boolean {
    return this.#isHalted && this.#deps.configSource.policy.whenLost === 'Restore';
  }

  /** Before each start of the engine: why it must not start, if the data is lost. */
  async check(): Promise<Finding | undefined> {
    const { options, layout, stateFile, configSource } = this.#deps;
    const { whenLost } = configSource.policy;
    const isLost = whenLost !== undefined && options.isFirstPod && (await isUnused(layout, stateFile));
    this.#isHalted = isLost && whenLost !== 'StartEmpty';
    if (!isLost) return undefined;
    const at = stateFile.state.loss?.at ?? new Date().toISOString();
    await stateFile.update({ loss: { at, ...(!this.#isHalted && { startedEmpty: true }) } });
    if (!this.#isHalted) return undefined;

    const fact = 'The volume is blank, although the instance has held data, so the engine does not start.';
    const usesArchiver = whenLost === 'Restore' && configSource.policy.archive !== undefined;
    if (usesArchiver) await this.#listen();
    const next = usesArchiver
      ? "The container archiver restores the newest state, and logs any failure. See the resource's status.dataLoss."
      : "The resource's status.dataLoss gives the next step, once the operator runs.";
    return { reason: DATA_LOST, message: `${fact} ${next}` };
  }

  /** A restore's files are in place, so no second one may begin. If they do not load, `check` halts again. */
  noteRestore(): void {
    this.#isHalted = false;
  }

  hearArchiver({ problem }: ArchiverState): Need {
    this.#archiver = { problem, heardAt: performance.now() };
    return { restore: this.awaitsRestore };
  }

  report(): LossReport | undefined {
    const { stateFile, configSource } = this.#deps;
    const { loss } = stateFile.state;
    const { heardAt = -Infinity, problem } = this.#archiver ?? {};
    const hasArchiver = configSource.policy.archive !== undefined && performance.now() - heardAt < ARCHIVER_GONE_MS;
    return loss && { ...loss, archiver: hasArchiver ? { problem } : undefined };
  }

  async #listen(): Promise<void> {
    if (this.#archiver) return;
    const socket = lossSocketOf(this.#deps.options.runDir);
    await rm(socket, { force: true });
    await once(this.#createServer().listen(socket), 'listening');
    this.#archiver = { heardAt: performance.now() };
  }
}
