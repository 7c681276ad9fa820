import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { CATCH_UP_ROUTE, type Window } from '../../../protocol/archive.ts';
import type { ArchiverSpec, Origin, Owner, PointSummary } from '../../../protocol/jobs.ts';
import { OWNER, type Jobs } from './jobs.ts';
import type { Manager, PartialSpec } from './manager.ts';
import { Sidecar } from './sidecar.ts';
import { until } from './until.ts';

/** The manager reads only the window from this. The archiver gets its store from its ArchiverSpec. */
export function continuous(spec: PartialSpec = {}, window = '72h'): PartialSpec {
  return { ...spec, backup: { store: { s3: { bucket: 'unused' } }, continuous: { window } } };
}

interface ArchiverOptions {
  readonly owner?: Owner;
  /** Where its pod runs. When absent, in the owner's. */
  readonly namespace?: string;
  readonly encrypted?: boolean;
  /** In seconds. When absent, as in a pod. */
  readonly pace?: { readonly tick?: number; readonly heartbeat?: number; readonly upkeep?: number };
}

/** The bundled archiver beside a manager, with the store and the keys that `jobs` has. */
export class Archiver extends Sidecar {
  readonly #manager: Manager;
  readonly #jobs: Jobs;
  readonly #options: ArchiverOptions;

  private constructor(manager: Manager, jobs: Jobs, options: ArchiverOptions) {
    super();
    this.#manager = manager;
    this.#jobs = jobs;
    this.#options = options;
  }

  static async beside(manager: Manager, jobs: Jobs, options: ArchiverOptions = {}): Promise<Archiver> {
    const archiver = new Archiver(manager, jobs, options);
    await archiver.mountS3Keys(jobs.env);
    await archiver.start();
    return archiver;
  }

  async start(): Promise<void> {
    const { owner = OWNER, encrypted = false, pace } = this.#options;
    const { store } = this.#jobs;
    const jobSpec: ArchiverSpec = { owner, store, encrypted, hasKeys: store.kind === 's3' };
    const flags = { data: this.#manager.layout.root, run: this.#manager.runDir, ...pace };
    await this.spawn('archiver', { jobSpec, namespace: this.#options.namespace ?? owner.namespace, flags }, this.#jobs);
  }

  /** Waits until a restore from the store would hold every write so far. */
  async caughtUp(): Promise<void> {
    const ask = async (): Promise<string> => {
      const answer = await this.#manager.fetch(CATCH_UP_ROUTE, { method: 'POST' });
      return answer.ok ? 'caught up' : `${await answer.text()} ${this.log.slice(-10).join('\n')}`;
    };
    await until(ask, (answer) => answer === 'caught up', 120);
  }

  /** Waits until the report shows windows that began for just these reasons, the last of them open. */
  async windows(...began: string[]): Promise<Window[]> {
    const { archive } = await this.#manager.until(({ archive: { windows = [] } = {} }) => {
      return windows.map((window) => window.began).join() === began.join() && windows.at(-1)?.to === undefined;
    });
    assert.ok(archive?.windows);
    return archive.windows;
  }
}

/** Waits for the next second to begin, and names it. A restore to it holds all that was written before the call. */
export async function nextSecond(): Promise<string> {
  const second = (Math.floor(Date.now() / 1000) + 1) * 1000;
  while (Date.now() < second) await sleep(second - Date.now());
  return new Date(second).toISOString().replace('.000Z', 'Z');
}

/** Restores as another instance does, which takes the archive for all that there is. */
export async function restoreCopy(jobs: Jobs, target: Manager, origin: Origin): Promise<PointSummary | undefined> {
  const owner = { ...OWNER, name: 'copy', uid: 'uid-of-copy' };
  const { result, log } = await jobs.run({ ...jobs.restoreJobSpec(target, origin), owner }, target);
  assert.ok(result?.outcome === 'restored', log);
  return result.point;
}

/** Without a time: the moment before the last flush. */
export function inArchive({ store }: Jobs, time?: string): Origin {
  return { kind: 'archive', store, instance: OWNER.name, time };
}
