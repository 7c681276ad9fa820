/**
 * The baseline: the same engine with the same settings, as a plain StatefulSet would run it. It is started again when
 * it exits, and a change of mode is CONFIG SET together with an edit of its config.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { specSchema } from '../../crds/persistentkv.ts';
import type { Mode } from '../../protocol/manager.ts';
import { policyOf } from '../../protocol/policy.ts';
import type { Settings } from '../../server/engine/config-file.ts';
import { sourceFor } from '../../server/manager/persistence/step.ts';
import { BareEngine } from '../integration/support/bare-engine.ts';
import type { Scenario } from './scenario.ts';
import { specOf, type Subject } from './subject.ts';

const STARTS_BEFORE_GIVING_UP = 4;
const RESTART_PAUSE_MS = 400;
const GRACE_MS = 5000;

export class BareSubject implements Subject {
  readonly #scenario: Scenario;
  readonly #dir: string;
  readonly #earlierLog: string[] = [];
  #mode: Mode;
  #engine: BareEngine | undefined;
  /** False once the round has ended the process: only the round starts it again then. */
  #wanted = false;

  constructor(scenario: Scenario, dir: string) {
    this.#scenario = scenario;
    this.#dir = dir;
    this.#mode = scenario.mode;
  }

  get log(): readonly string[] {
    return [...this.#earlierLog, ...(this.#engine?.log ?? [])];
  }

  #settings(): Settings {
    const spec = specSchema.parse({ storage: { size: '1Gi' }, ...specOf(this.#scenario, this.#mode) });
    const { directives, config } = policyOf(spec);
    return { ...directives, ...config, appendonly: sourceFor(this.#mode) === 'aof' ? 'yes' : 'no' };
  }

  async spawn(): Promise<void> {
    this.#wanted = true;
    await this.#replaceEngine();
  }

  async #replaceEngine(): Promise<void> {
    const old = this.#engine;
    this.#earlierLog.push(...(old?.log ?? []));
    await old?.[Symbol.asyncDispose]();
    this.#engine = await BareEngine.start(`${this.#scenario.engine}-server`, this.#dir, this.#settings());
    if (!this.#wanted) await this.#engine.kill();
  }

  async connect(): Promise<Redis> {
    for (let starts = 1; ; starts++) {
      const client = await this.#engine?.loaded();
      if (client !== undefined) return client;
      if (starts === STARTS_BEFORE_GIVING_UP) throw new Error(`It keeps exiting: ${this.log.at(-1)}`);
      if (this.#wanted) await sleep(RESTART_PAUSE_MS);
      if (!this.#wanted) throw new Error('It was ended.');
      await this.#replaceEngine();
    }
  }

  async changeMode(mode: Mode): Promise<void> {
    this.#mode = mode;
    const { save = '', appendonly = '' } = this.#settings();
    await (await this.connect()).config('SET', 'save', save, 'appendonly', appendonly);
  }

  async hasApplied(): Promise<boolean> {
    const info = await (await this.#engine?.loaded())?.info('persistence');
    return /aof_rewrite_in_progress:0[^]*aof_rewrite_scheduled:0[^]*aof_last_bgrewrite_status:ok/.test(info ?? '');
  }

  /** The engine cuts a torn tail as it loads, which is within milliseconds of its start. */
  onRepair(callback: () => void): Disposable {
    return setImmediate(callback);
  }

  async stop(): Promise<void> {
    this.#wanted = false;
    await this.#engine?.stop(GRACE_MS);
  }

  async kill(whileFrozen: () => Promise<void>): Promise<void> {
    this.#wanted = false;
    await this.#engine?.kill(whileFrozen);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#wanted = false;
    await this.#engine?.[Symbol.asyncDispose]();
  }
}
