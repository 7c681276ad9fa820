/** The archiver's loop: tell the manager how far it is, learn how far it may go, and ship. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { ManagerAction, OfferedLog, Progress } from '../../protocol/archiver.ts';
import type { ArchiverSpec } from '../../protocol/jobs.ts';
import type { TaskContext } from '../io/task.ts';
import { StoreSecrets } from '../transfer/store-secrets.ts';
import { layoutOf } from '../volume/layout.ts';
import { Compactor } from './compactor.ts';
import type { ArchiverContext } from './context.ts';
import { ArchiverApiClient } from './manager-client.ts';
import type { Options } from './options.ts';
import { requireNoLaterLineage } from './resume.ts';
import { RetryingTask } from './retrying-task.ts';
import { Shipper } from './shipper.ts';

/** The share of a tick that it waits while a first base is on its way, so that a new window opens soon. */
const EAGER = 0.2;
/** After failures. Each attempt packs a piece of the backlog anew. */
const MAX_TICKS_PAUSED = 4;
/** Between segments, while the archive is crowded. */
const THROTTLED_TICKS = 60;

export class Archiver {
  readonly #context: ArchiverContext;
  readonly #compactor: Compactor;
  readonly #shipping: RetryingTask;
  /** The lineage that was last offered. */
  #lineage: string | undefined;
  #shipper: Shipper | undefined;
  /** Once is enough, since a pod keeps its volume. */
  #hasCheckedVolume = false;
  /** When it last had shipped all that there was. */
  #levelAt = -Infinity;

  constructor(jobSpec: ArchiverSpec, context: TaskContext & Options) {
    this.#context = {
      ...context,
      owner: jobSpec.owner,
      layout: layoutOf(context.dataDir),
      secrets: new StoreSecrets(jobSpec, context),
      managerApi: new ArchiverApiClient(context.runDir, () => this.#progress()),
      totals: { log: 0, stored: { log: 0, base: 0, merge: 0, head: 0 }, failures: 0 },
    };
    this.#compactor = new Compactor(this.#context);
    this.#shipping = new RetryingTask(this.#context, MAX_TICKS_PAUSED);
  }

  /** Once `stopping` aborts it goes on for as long as the manager does, which hands over the engine's last bytes. */
  async run(stopping: AbortSignal): Promise<void> {
    const { managerApi, tickMs } = this.#context;
    for (let waitMs = 0; ;) {
      let log: OfferedLog | undefined;
      try {
        log = await managerApi.ask(Math.max(0, waitMs));
      } catch {
        if (stopping.aborted) return;
        await sleep(tickMs * EAGER);
        waitMs = 0;
        continue;
      }
      const started = performance.now();
      if (!log) this.#compactor.survey();
      const isBehind = log && (await this.#step(log));
      const isOpening = log && !this.#shipping.problem && !this.#shipper?.shipped.hasBase;
      const period = isOpening ? tickMs * EAGER : tickMs;
      waitMs = isBehind ? 0 : period - (performance.now() - started);
    }
  }

  async #step(log: OfferedLog): Promise<boolean | undefined> {
    if (log.lineage.id !== this.#lineage) {
      this.#shipper?.bases.drop();
      this.#lineage = log.lineage.id;
      this.#shipper = undefined;
      this.#shipping.managerAction = undefined;
    }
    if ((this.#shipping.problem && !this.#shipping.isFree) || this.#holdsBack(log)) return false;
    return this.#shipping.run(async () => {
      this.#shipper ??= await this.#open(log);
      const isBehind = await this.#shipper.step(log);
      this.#levelAt = isBehind ? -Infinity : performance.now();
      this.#compactor.consider(this.#shipper, log);
      return isBehind;
    });
  }

  async #open(log: OfferedLog): Promise<Shipper> {
    const { secrets, owner } = this.#context;
    if (!this.#hasCheckedVolume) await requireNoLaterLineage((await secrets.access()).store, owner, log.lineage);
    this.#hasCheckedVolume = true;
    return Shipper.open(this.#context, log);
  }

  /** A restore or a stop that waits for the archive is served all the same. */
  #holdsBack({ wanted = 0 }: OfferedLog): boolean {
    const shipped = this.#shipper?.shipped;
    if (!this.#compactor.isCrowded || !shipped?.hasBase || wanted > shipped.recorded) return false;
    return performance.now() - this.#levelAt < THROTTLED_TICKS * this.#context.tickMs;
  }

  #managerAction(): ManagerAction | undefined {
    const shipper = this.#shipper;
    if (shipper && this.#compactor.broken === shipper.id) return 'ArchiveDamaged';
    return (
      this.#shipping.managerAction ??
      shipper?.bases.retrying.managerAction ??
      (shipper?.bases.wantsRewrite ? 'rewrite' : undefined)
    );
  }

  #progress(): Omit<Progress, 'waitMs'> {
    const shipper = this.#shipper;
    const baseProblem = shipper?.bases.retrying.problem;
    return {
      owner: this.#context.owner.uid,
      lineage: this.#lineage,
      shipped: shipper?.shipped,
      wish: this.#managerAction(),
      problem: this.#shipping.problem ?? (shipper?.bases.exists ? undefined : baseProblem),
      warning: (baseProblem ?? this.#compactor.retrying.problem)?.message,
      isThrottled: this.#compactor.isCrowded,
      namesake: this.#compactor.conflictingOwner,
      windows: this.#compactor.windows?.map((window) => ({
        ...window,
        lineage: window.lineage === shipper?.id ? shipper.lineage : window.lineage,
      })),
      lastFlush: this.#compactor.lastFlush(shipper?.flushShippedAt),
      heldThrough: this.#compactor.heldThrough,
      totals: this.#context.totals,
    };
  }
}
