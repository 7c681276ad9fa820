import type { Readable } from 'node:stream';
import pLimit from 'p-limit';
import { isAutomaticRestore } from '../../../protocol/loss.ts';
import type { Assignment } from '../../../protocol/replication.ts';
import { isCopyRestore } from '../../../protocol/standby.ts';
import {
  DRY_RUN_PREFIX,
  type Commit,
  type DataFormat,
  type RestoreState,
  type Staged,
} from '../../../protocol/transfer.ts';
import { lastCompletedOf, NOTHING_TO_UNDO, supersededOn } from '../../../protocol/undo.ts';
import { DEFAULT_DATABASES } from '../../engine/config-file.ts';
import { exists, move, remove } from '../../io/files.ts';
import { layoutOf, type Layout } from '../../volume/layout.ts';
import { NEVER_A_MEMBER } from '../../volume/membership.ts';
import { containerMemoryLimit } from '../config/memory.ts';
import type { ManagerContext } from '../context.ts';
import { HttpError } from '../http/error.ts';
import { sourceFor } from '../persistence/step.ts';
import { checkStagedFiles } from '../scanner/scanner.ts';
import { checkCapacity, isLoadableSnapshot, markEmptyAof, receive, seedAof } from './stage.ts';
import { beginSwap, folderOf, withRestore, type SwapRequest } from './swap.ts';
import { afterAssignment } from './undo.ts';
import type { Upload } from './upload.ts';

/** A Job commits at once, so an upload this old has lost its Job. */
const UNCLAIMED_MS = 600_000;

type Dependencies = Pick<
  ManagerContext,
  'binary' | 'layout' | 'stateFile' | 'configSource' | 'statusStore' | 'wakeup' | 'log' | 'stopping'
>;

/** Takes restores from Jobs, one at a time, and hands each to the supervisor once its data is checked. */
export class RestoreCoordinator {
  /** Waits for the engine to be stopped. It is in memory alone: after a crash the Job just begins again. */
  pending: SwapRequest | undefined;
  readonly #deps: Dependencies;
  readonly #staging: Layout;
  #staged: (Staged & { readonly id: string; readonly format: DataFormat; readonly at: number }) | undefined;
  #upload: { readonly id: string; readonly body: Readable } | undefined;
  /** The restore whose commit is being judged. It may go ahead even if its Job dies meanwhile. */
  #checking: string | undefined;
  /** The restore that the engine now starting carries. */
  #starting: string | undefined;
  readonly #mutex = pLimit(1);

  constructor(deps: Dependencies) {
    this.#deps = deps;
    this.#staging = layoutOf(folderOf(deps.layout, 'incoming'));
    deps.statusStore.on('change', () => {
      const { serving, phase } = deps.statusStore;
      if (serving.ok || phase === 'Halted' || phase === 'Bootstrapping') this.#starting = undefined;
    });
  }

  /** A restore counts as running from its commit until clients are let in again. One that is refused leaves no trace. */
  list(): RestoreState[] {
    const { restores = [], swap } = this.#deps.stateFile.state;
    const running = this.pending?.id ?? swap?.id ?? this.#starting ?? this.#checking;
    if (running === undefined) return restores;
    const message = this.#progressOf(running);
    return [...restores.filter(({ id }) => id !== running), { id: running, phase: 'Running', message }];
  }

  find(id: string): RestoreState | undefined {
    return this.list().find((restore) => restore.id === id);
  }

  /** Returns when the restore does not run, or the time is up. */
  awaitEnd(id: string, ms: number): Promise<void> {
    return this.#deps.statusStore.waitWhile(() => this.find(id)?.phase === 'Running', ms);
  }

  stage(id: string, format: DataFormat, upload: Upload): Promise<Staged> {
    const { body } = upload;
    if (isAutomaticRestore(id) && this.#hasChosenUpload()) {
      return Promise.reject(new HttpError(409, 'A manual restore is in progress.'));
    }
    if (id.startsWith(DRY_RUN_PREFIX) && this.#realUpload() !== undefined) {
      return Promise.reject(new HttpError(409, 'A restore is in progress. Try again when it has ended.'));
    }
    // An upload from a Job that died may never end by itself.
    this.#upload?.body.destroy(new Error('A later upload replaced this one.'));
    this.#upload = { id, body };
    return this.#mutex(async () => {
      if (this.find(id)) throw new HttpError(409, `Restore ${id} has already begun.`);
      this.#requireIdle();
      await this.#discard();
      // A standby takes one copy after another, and needs no room for a third.
      if (isCopyRestore(id)) await this.#dropUndo();
      const staged = await receive(this.#staging, format, upload);
      this.#staged = { ...staged, id, format, at: performance.now() };
      return staged;
    }).finally(() => {
      if (this.#upload?.body === body) this.#upload = undefined;
    });
  }

  commit(id: string, commit: Commit): Promise<RestoreState> {
    if (id.startsWith(DRY_RUN_PREFIX)) return Promise.reject(new HttpError(409, 'A dry run cannot be committed.'));
    return this.#request(id, async () => {
      const prepared = await this.#accept(id, commit);
      return { id, from: 'incoming', minKeys: commit.minKeys, provenance: commit.provenance, ...prepared };
    });
  }

  /** Refuses what a commit would refuse, and keeps nothing. */
  check(id: string, commit: Commit): Promise<void> {
    return this.#mutex(async () => {
      this.#requireIdle();
      await this.#accept(id, commit);
      await this.#discard();
    });
  }

  undo(id: string): Promise<RestoreState> {
    return this.#request(id, async () => {
      const { layout, stateFile } = this.#deps;
      const { undo } = stateFile.state;
      if (undo === undefined || !(await exists(folderOf(layout, 'previous')))) {
        throw new HttpError(409, NOTHING_TO_UNDO);
      }
      if (lastCompletedOf(stateFile.state.restores)?.superseded) throw new HttpError(409, supersededOn('This pod'));
      return { id, from: 'previous', incoming: undo.dataset, checked: false };
    });
  }

  /** Call it before the assignment is carried out: a pod that has copied another must know what its undo is worth. */
  async noteAssignment(assignment: Assignment): Promise<void> {
    const { stateFile } = this.#deps;
    const { restores = [], membership = NEVER_A_MEMBER } = stateFile.state;
    const last = lastCompletedOf(restores);
    const next = last && afterAssignment(last, assignment, membership);
    if (!next || (this.#isBusy() && !next.superseded)) return;
    const written = stateFile.update({ restores: restores.map((restore) => (restore === last ? next : restore)) });
    // A slow disk must not hold up a lease. A term that goes unrecorded can only make an undo be refused.
    if (next.superseded) await written;
    else written.catch(() => {});
  }

  /** For the supervisor, once writes are paused for the pending restore. */
  noteReplacedKeys(keys: number): void {
    this.pending &&= { ...this.pending, replaced: { at: new Date().toISOString(), keys } };
  }

  /** For the supervisor, once no engine runs. */
  async begin(): Promise<void> {
    if (this.pending === undefined) return;
    await beginSwap(this.#deps.stateFile, { replaced: { at: new Date().toISOString() }, ...this.pending });
    this.#starting = this.pending.id;
    this.pending = undefined;
  }

  /** For the supervisor, when the engine could not be stopped with its data safe. */
  async giveUp(blocker: string): Promise<void> {
    const { stateFile } = this.#deps;
    if (this.pending === undefined) return;
    const message = `The current data could not be saved to the disk first, so nothing was replaced. ${blocker}`;
    await stateFile.update(withRestore(stateFile.state, { id: this.pending.id, phase: 'Failed', message }));
    this.pending = undefined;
  }

  /** For the supervisor, when another pod has become the primary. The Job begins again there. */
  drop(): void {
    this.pending = undefined;
  }

  /** Frees the space of uploads that no one claims, and of replaced data whose time is up. */
  async cleanUp(): Promise<void> {
    const { stateFile } = this.#deps;
    if (this.#mutex.activeCount > 0 || this.#isBusy()) return;
    await this.#mutex(async () => {
      if (this.#staged === undefined || performance.now() - this.#staged.at > UNCLAIMED_MS) await this.#discard();
      const { undo } = stateFile.state;
      if (undo !== undefined && Date.parse(undo.until) <= Date.now()) await this.#dropUndo();
    });
  }

  async #dropUndo(): Promise<void> {
    const { layout, stateFile } = this.#deps;
    if (stateFile.state.undo === undefined) return;
    await remove(folderOf(layout, 'previous'));
    await stateFile.update({ undo: undefined });
  }

  /** Discards what it refuses. */
  async #accept(id: string, commit: Commit): Promise<Pick<SwapRequest, 'incoming' | 'checked'>> {
    const staged = this.#staged;
    if (staged?.id !== id) throw new HttpError(503, `Nothing is staged for restore ${id}. Upload it again.`);
    try {
      if (staged.sha256 !== commit.sha256) {
        throw new HttpError(422, 'What arrived is not what was sent: the SHA-256 differs.');
      }
      if (staged.bytes === 0 && staged.format === 'aof' && commit.writer) await markEmptyAof(this.#staging);
      return await this.#prepare(staged.format, commit);
    } catch (error) {
      await this.#discard();
      throw error;
    }
  }

  async #prepare(format: DataFormat, commit: Commit): Promise<Pick<SwapRequest, 'incoming' | 'checked'>> {
    const { binary, configSource, stopping } = this.#deps;
    const { writer } = commit;
    const databases = Number(configSource.policy.config['databases'] ?? DEFAULT_DATABASES);
    checkCapacity(commit, containerMemoryLimit(), databases);
    const files = { root: this.#staging.root, source: format, engine: binary, writer };
    const verdict =
      writer !== undefined && format === 'rdb' && (await isLoadableSnapshot(this.#staging, binary, writer))
        ? ({ kind: 'loads', needsRepair: false, highestDatabase: undefined } as const)
        : await checkStagedFiles({ ...files, onCorruption: 'Halt', hadWriteError: false }, stopping);
    if (verdict.kind === 'refused') throw new HttpError(422, verdict.message);
    if (verdict.kind === 'isAof') {
      await move(this.#staging.snapshot, this.#staging.legacyAof);
      return this.#prepare('aof', commit);
    }
    checkCapacity({ highestDatabase: verdict.highestDatabase }, undefined, databases);
    const seeds = format === 'rdb' && sourceFor(configSource.policy.mode) === 'aof';
    if (seeds) await seedAof(this.#staging);
    this.#staged = undefined;
    return {
      incoming: { source: seeds ? 'aof' : format, writer, standby: commit.copy },
      checked: !verdict.needsRepair,
    };
  }

  #request(id: string, prepare: () => Promise<SwapRequest>): Promise<RestoreState> {
    return this.#mutex(async () => {
      if (this.find(id) === undefined) {
        this.#requireIdle();
        this.#checking = id;
        try {
          this.pending = await prepare();
        } finally {
          this.#checking = undefined;
        }
        this.#deps.log.info({ id, from: this.pending.from }, 'Restoring');
        this.#deps.wakeup.wake();
      }
      const state = this.find(id);
      if (state === undefined) throw new Error(`The result of restore ${id} was not recorded.`);
      return state;
    });
  }

  /** The id of the upload that is arriving or staged, unless it is a dry run. */
  #realUpload(): string | undefined {
    const id = (this.#upload ?? this.#staged)?.id;
    return id?.startsWith(DRY_RUN_PREFIX) ? undefined : id;
  }

  #hasChosenUpload(): boolean {
    const id = this.#realUpload();
    return id !== undefined && !isAutomaticRestore(id);
  }

  #progressOf(id: string): string {
    if (id === this.#checking) return 'The data is staged, and is being checked.';
    if (id === this.pending?.id && this.#deps.stateFile.state.membership?.voters.length) {
      return 'The data is checked. The engine restarts on it once the operator has marked the replicas as out of sync.';
    }
    return 'The data is checked, and the engine is restarting on it.';
  }

  #isBusy(): boolean {
    return this.pending !== undefined || this.#deps.stateFile.state.swap !== undefined;
  }

  #requireIdle(): void {
    if (this.#isBusy()) throw new HttpError(503, 'Another restore is under way.');
  }

  async #discard(): Promise<void> {
    this.#staged = undefined;
    if (await exists(this.#staging.root)) await remove(this.#staging.root);
  }
}
