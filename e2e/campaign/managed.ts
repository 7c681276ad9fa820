import { existsSync, readFileSync, watch } from 'node:fs';
import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import type { Mode } from '../../protocol/manager.ts';
import { signal } from '../../server/engine/process.ts';
import { Manager } from '../integration/support/manager.ts';
import type { Scenario } from './scenario.ts';
import { specOf, type Subject } from './subject.ts';

const TIMEOUT_MS = 60_000;
/** The manager leaves this halt by itself when space returns. */
const PASSING_HALT = 'DiskFull';

/** The engine leads a process group, which holds its forks. */
function freezeAtOnce(manager: number): void {
  signal(manager, 'SIGSTOP');
  const list = `/proc/${manager}/task/${manager}/children`;
  const children = existsSync(list) ? (readFileSync(list, 'latin1').match(/\d+/g) ?? []) : [];
  for (const child of children) signal(-Number(child), 'SIGSTOP');
}

export class ManagedSubject implements Subject {
  readonly #manager: Manager;
  readonly #scenario: Scenario;
  #revisionBeforeChange: string | undefined;
  #running = false;

  private constructor(manager: Manager, scenario: Scenario) {
    this.#manager = manager;
    this.#scenario = scenario;
  }

  static async create(scenario: Scenario, dir: string): Promise<Subject> {
    return new ManagedSubject(await Manager.create(specOf(scenario, scenario.mode), dir), scenario);
  }

  get log(): readonly string[] {
    return this.#manager.log;
  }

  async spawn(): Promise<void> {
    await this.#manager.spawn();
    this.#running = true;
    void this.#manager.ended().then(() => (this.#running = false));
  }

  async connect(): Promise<Redis> {
    const deadline = performance.now() + TIMEOUT_MS;
    for (;;) {
      if (!this.#running) throw new Error('The manager exited.');
      const report = await this.#manager.report().catch(() => undefined);
      if (report?.serving.reason === 'Halted' && report.durable.reason !== PASSING_HALT) {
        throw new Error(`It halted: ${report.durable.message}`);
      }
      const client = report?.serving.ok ? await this.#manager.connect().catch(() => undefined) : undefined;
      if (client !== undefined) return client;
      if (performance.now() > deadline) throw new Error(`It does not serve: ${report?.serving.message}`);
      await sleep(40);
    }
  }

  async changeMode(mode: Mode): Promise<void> {
    this.#revisionBeforeChange = (await this.#manager.applied()).policy.revision;
    await this.#manager.setSpec(specOf(this.#scenario, mode));
  }

  async hasApplied(): Promise<boolean> {
    const { policy } = await this.#manager.report();
    return policy.ok && policy.revision !== this.#revisionBeforeChange;
  }

  onRepair(callback: () => void): Disposable {
    const { root, quarantine } = this.#manager.layout;
    const watcher = watch(root, (_, name) => {
      if (name === basename(quarantine)) callback();
    });
    return { [Symbol.dispose]: () => watcher.close() };
  }

  async stop(): Promise<void> {
    await this.#manager.stop();
  }

  kill(whileFrozen: () => Promise<void>): Promise<void> {
    // The harness stops one process after another, and a short fork would be over before its turn came.
    const { pid } = this.#manager;
    if (this.#running && pid !== undefined) freezeAtOnce(pid);
    return this.#manager.kill(whileFrozen);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#manager[Symbol.asyncDispose]();
  }
}
