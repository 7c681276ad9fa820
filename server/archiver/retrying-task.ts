import type { ManagerAction } from '../../protocol/archiver.ts';
import type { Finding } from '../../protocol/manager.ts';
import { endingOf } from '../io/failure.ts';
import { NeedsManagerError, type ArchiverContext } from './context.ts';
import { ManagerAway, Withdrawn } from './manager-client.ts';

const MAX_TICKS_PAUSED = 60;
const DAMAGED = 'AofDamaged';

type Dependencies = Pick<ArchiverContext, 'log' | 'tickMs'> & { readonly totals: { failures: number } };

/** Work that is done over and over, one run at a time, and how the last run went. */
export class RetryingTask {
  /** Worded as it was first met, so that a status holds still. */
  problem: Finding | undefined;
  managerAction: ManagerAction | undefined;
  readonly #context: Dependencies;
  readonly #maxTicksPaused: number;
  #running = false;
  #failures = 0;
  #notBefore = 0;

  constructor(context: Dependencies, maxTicksPaused: number = MAX_TICKS_PAUSED) {
    this.#context = context;
    this.#maxTicksPaused = maxTicksPaused;
  }

  /** It neither runs, nor pauses after a failure. */
  get isFree(): boolean {
    return !this.#running && performance.now() >= this.#notBefore;
  }

  /** It never throws. */
  async run<T>(work: () => Promise<T>): Promise<T | undefined> {
    this.#running = true;
    try {
      const result = await work();
      if (this.problem) this.#context.log.info(`Working again after ${this.problem.reason}`);
      this.problem = undefined;
      this.managerAction = undefined;
      this.#failures = 0;
      return result;
    } catch (error) {
      this.#note(error);
      return undefined;
    } finally {
      this.#running = false;
    }
  }

  #note(error: unknown): void {
    const { log, totals, tickMs } = this.#context;
    if (error instanceof Withdrawn || error instanceof ManagerAway) return;
    this.#notBefore = performance.now() + tickMs * Math.min(2 ** this.#failures++, this.#maxTicksPaused);
    if (error instanceof NeedsManagerError) {
      if (this.managerAction !== error.managerAction) log.warn({ reason: error.managerAction }, error.message);
      this.managerAction = error.managerAction;
      // Being stuck shows nothing about the store, so a failure of that stands until some work succeeds.
      if (error.managerAction === 'mend') {
        this.problem = { reason: DAMAGED, message: `${error.message} An AOF rewrite will repair it.` };
      } else if (this.problem?.reason === DAMAGED) this.problem = undefined;
      return;
    }
    totals.failures += 1;
    const { result } = endingOf(error);
    if (result.outcome !== 'failed' || result.reason === this.problem?.reason) return;
    this.problem = { reason: result.reason, message: result.message.replaceAll(/\b(the|The) Job\b/g, '$1 archiver') };
    log.warn({ reason: result.reason }, this.problem.message);
  }
}
