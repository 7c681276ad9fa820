/**
 * The manager's side of the archive: it knows which history the AOF belongs to, and keeps the files that are still to
 * be shipped. The engine marks no break in its files, so every break is noted here, on the volume.
 */
import { randomBytes } from 'node:crypto';
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { ArchivePolicy } from '../../../protocol/archive.ts';
import type { LineageState, Run } from '../../../protocol/archiver.ts';
import type { Policy } from '../../../protocol/manager.ts';
import type { Settings } from '../../engine/config-file.ts';
import type { EngineInfo } from '../../engine/info.ts';
import type { Engine } from '../../engine/launch.ts';
import { unlessMissing } from '../../io/files.ts';
import { spaceOf } from '../../volume/space.ts';
import type { ManagerContext } from '../context.ts';
import { ArchiverApi, type Dependencies as ApiDependencies } from './archiver-api.ts';
import { ClockWatch, MIN_STEP_MS } from './clock.ts';
import { holdHistory, measureLive, releaseAll, releaseBefore } from './files.ts';
import { mustDrop } from './room.ts';

const KEEP_HISTORY = 'aof-disable-auto-gc';
/** The manifest lists every replaced file until the engine is allowed to collect them. */
const MAX_HISTORY_LINES = 32;
const RUNS_KEPT = 10;
const LINEAGES_KEPT = 10;

type Dependencies = ApiDependencies & Pick<ManagerContext, 'wakeup' | 'log'>;

export class ArchiveTracker {
  /** Answers the archiver. */
  readonly archiverApi: ArchiverApi;
  /** Bytes of replaced increments that wait to be shipped. */
  heldBytes = 0;
  /** Set from the first pass over an engine until its last bytes have been offered. */
  live: { readonly engine: Engine; readonly policy: ArchivePolicy } | undefined;
  readonly #deps: Dependencies;
  #shipping = true;
  /** Whether the last pass was with the archive on. */
  #hasServed = false;
  /** A break counts from the call, before it is on the disk. */
  #breaking = 0;
  readonly #clock = new ClockWatch();
  /** The time from which the clock has stepped back, until a break has recorded it. */
  #steppedFrom: number | undefined;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    this.archiverApi = new ArchiverApi(deps, this);
    // Also while no engine runs, so that the windows are reported. Each pass tries again, and tells of a failure.
    if (deps.configSource.policy.archive) this.archiverApi.open().catch(() => {});
  }

  get shipping(): boolean {
    return this.#shipping;
  }

  /** The lineage, if the AOF is a part of it right now and may be shipped. */
  get current(): LineageState | undefined {
    const { lineage } = this.#deps.stateFile.state;
    const isValid = this.#shipping && this.#breaking === 0 && this.#breakReason() === undefined;
    return isValid && lineage?.opened ? lineage : undefined;
  }

  /** While true, the times of the lineage say nothing of the present. */
  get hasClockStepped(): boolean {
    return this.#steppedFrom !== undefined;
  }

  /** Set while the engine stamps no write, because the clock has been at this later time. */
  get untimedUntil(): number | undefined {
    const until = Math.max(this.#deps.stateFile.state.lineage?.untimedUntil ?? 0, this.#steppedFrom ?? 0);
    return until > Date.now() ? until : undefined;
  }

  /** A step back ends the lineage. One that no look has seen, as before a restart, shows in the times that are shipped. */
  watchClock(): void {
    const step = this.#clock.look();
    const now = Date.now();
    const from = Math.max(now + step, this.hasClockStepped ? 0 : (this.archiverApi.shipped?.through ?? 0));
    if (from <= now + MIN_STEP_MS || !this.#deps.configSource.policy.archive) return;
    this.#steppedFrom = Math.max(from, this.#steppedFrom ?? 0);
    this.archiverApi.setBack(step);
    this.#deps.wakeup.wake();
  }

  /** An instance that is made again on its volume has another folder in the store, and so another lineage. */
  async shipFor(owner: string): Promise<void> {
    const lineage = this.current;
    if (lineage === undefined || lineage.owner === owner) return;
    if (lineage.owner !== undefined) return this.break('NewOwner');
    await this.#amend(lineage.id, { owner });
  }

  /** While false, nothing is shipped and no replaced file is kept. If that loses none, the lineage goes on afterwards. */
  setShipping(shipping: boolean): void {
    if (shipping === this.#shipping) return;
    this.#shipping = shipping;
    if (shipping) this.archiverApi.takeOver();
    this.#deps.wakeup.wake();
  }

  /**
   * Starts a new lineage, durably. `reason` is one CamelCase word. Where lineages overlap in time, the one with the
   * higher term wins from its start on. Without a term, the last one is kept.
   */
  break(reason: string, term?: number): Promise<void> {
    return this.#begin(reason, term, { untimedUntil: this.untimedUntil });
  }

  async #begin(reason: string, term: number | undefined, more: Partial<LineageState>): Promise<void> {
    const { stateFile, configSource, log } = this.#deps;
    if (!stateFile.loaded) throw new Error('A lineage cannot begin before the state file has been read.');
    const fresh = { id: randomBytes(3).toString('hex'), startedAt: Date.now(), reason, runs: [], ...more };
    const steppedFrom = this.#steppedFrom;
    const owesWrites = reason !== 'NewPrimary' && reason !== 'ArchiveResumed';
    this.#breaking += 1;
    try {
      await stateFile.updateLineage((last) => ({
        ...fresh,
        term: term ?? last?.term,
        follows: last && [...(last.follows ?? []), last.id].slice(-LINEAGES_KEPT),
        behindSince: owesWrites ? last?.behindSince : undefined,
      }));
      if (this.#steppedFrom === steppedFrom) this.#steppedFrom = undefined;
    } finally {
      this.#breaking -= 1;
    }
    if (configSource.policy.archive) log.info({ reason, term }, 'The archive starts a new lineage');
  }

  /** For the engine, beside those of the policy. */
  settings({ archive }: Policy): Settings {
    return { [KEEP_HISTORY]: archive && this.#shipping ? 'yes' : 'no' };
  }

  /** Once the files are ready for the engine, which deletes what was replaced as it starts. */
  async beforeLaunch(): Promise<void> {
    const { layout, stateFile } = this.#deps;
    await this.#fallBack();
    const { lineage, swap } = stateFile.state;
    // A new engine stamps its writes by the clock as it is.
    if (this.untimedUntil !== undefined) return this.#begin(this.#breakReason() ?? 'ClockStepped', undefined, {});
    if (!lineage?.opened) return;
    if (swap) return this.#begin('Restore', undefined, { fallback: { restore: swap.id, lineage } });
    const from = (await measureLive(layout))?.end;
    const breakReason = this.#breakReason();
    if (breakReason !== undefined || from === undefined) return this.break(breakReason ?? 'Repair');
    // On a disk too full for this, the archiver finds the gap.
    await holdHistory(layout).catch(() => 0);
    const run: Run = { id: randomBytes(4).toString('hex'), from };
    await stateFile.updateLineage((last) => last && { ...last, runs: [...last.runs, run].slice(-RUNS_KEPT) });
  }

  /** In each pass, once the engine has its settings. */
  async observe(engine: Engine, info: EngineInfo, { archive }: Policy): Promise<void> {
    const { layout, stateFile } = this.#deps;
    this.watchClock();
    const breakReason = archive ? this.#breakReason() : 'ArchiveResumed';
    if (breakReason !== undefined && (stateFile.state.lineage?.opened || this.hasClockStepped)) {
      await this.break(breakReason);
    }
    if (archive && !this.#hasServed) this.archiverApi.takeOver();
    this.#hasServed = archive !== undefined;
    this.live = archive && { engine, policy: archive };
    if (archive) await this.archiverApi.open();
    if (!archive || !this.#shipping) {
      this.heldBytes = 0;
      return releaseAll(layout);
    }
    if (stateFile.state.lineage === undefined) await this.break('FirstStart');
    // During the rewrite that turns the AOF on, or that follows a full resync, the manifest describes other data.
    const isManifestCurrent = info.aofEnabled && !info.forked && !info.rewriteDeferred;
    if (!stateFile.state.lineage?.opened && !this.#breakReason() && isManifestCurrent) await this.#open(info);
    await this.#keepHistory(engine, info);
    await this.archiverApi.notice();
    await this.#noteLag();
  }

  /** Once the engine has ended: gives the archiver a moment for its last bytes, before anything changes the files. */
  async afterExit(): Promise<void> {
    if (this.live && this.current) await this.archiverApi.drain();
    this.live = undefined;
  }

  #amend(id: string | undefined, change: Partial<LineageState>): Promise<void> {
    return this.#deps.stateFile.updateLineage((last) => (last && last.id === id ? { ...last, ...change } : last));
  }

  /** A restore that was rolled back has left the files as they were, so their lineage goes on. */
  async #fallBack(): Promise<void> {
    const { stateFile } = this.#deps;
    const { lineage: { fallback } = {}, restores = [], swap } = stateFile.state;
    const isRolledBack = restores.findLast(({ id }) => id === fallback?.restore)?.phase === 'Failed';
    if (fallback && isRolledBack && !swap) await stateFile.updateLineage(() => fallback.lineage);
  }

  /** Only when the archive falls far behind, and when it is back. A full disk must not fail the pass for this. */
  async #noteLag(): Promise<void> {
    const { lineage } = this.#deps.stateFile.state;
    const { behindSince } = this.archiverApi;
    if ((behindSince === undefined) === (lineage?.behindSince === undefined)) return;
    await this.#amend(lineage?.id, { behindSince }).catch(() => {});
  }

  /** Why the files do not continue the lineage. */
  #breakReason(): string | undefined {
    const { swap, source, next, writeError, incidents, lineage } = this.#deps.stateFile.state;
    if (swap !== undefined) return 'Restore';
    if (source !== 'aof' || next !== undefined) return 'AofRestarted';
    if (writeError !== undefined) return 'WriteError';
    if (this.hasClockStepped) return 'ClockStepped';
    if (!lineage?.opened) return undefined;
    const later = incidents.slice(incidents.findIndex(({ id }) => id === lineage.opened?.incident) + 1);
    // Keeping a copy of the files changes none of them.
    return later.some(({ reason }) => reason !== 'DivergedDataKept') ? 'Repair' : undefined;
  }

  async #open(info: EngineInfo): Promise<void> {
    const { layout, stateFile } = this.#deps;
    const { lineage, incidents } = stateFile.state;
    await holdHistory(layout);
    await releaseAll(layout);
    const isEmptyByChoice = lineage?.reason === 'Restore' || lineage?.reason === 'ArchiveResumed';
    const blank = info.highestDatabase < 0 && !isEmptyByChoice;
    const extent = await measureLive(layout);
    const base = extent && (await unlessMissing(stat(join(layout.aofDir, extent.base.name))));
    const at = Date.now();
    const since = Math.min(Math.floor(base?.mtimeMs ?? at), at);
    const opened = { at, since, end: extent?.end, incident: incidents.at(-1)?.id, blank };
    const runs = [{ id: randomBytes(4).toString('hex'), from: { seq: 0, offset: 0 } }];
    await this.#amend(lineage?.id, { opened, runs, fallback: undefined });
    this.archiverApi.wake();
  }

  async #keepHistory(engine: Engine, info: EngineInfo): Promise<void> {
    const { layout, log } = this.#deps;
    // Without room even for a folder, the engine must collect the files itself.
    const lines = await holdHistory(layout).catch(() => Infinity);
    if (lines === Infinity || (lines > MAX_HISTORY_LINES && !info.forked)) {
      await engine.client.set({ [KEEP_HISTORY]: 'no' });
      await engine.client.set({ [KEEP_HISTORY]: 'yes' });
    }
    const held = await releaseBefore(layout, this.current ? (this.archiverApi.shipped?.position.seq ?? 0) : Infinity);
    this.heldBytes = held.bytes;
    if (held.bytes === 0) return;
    if (!mustDrop(held, await spaceOf(layout.root), engine.spaceForecast?.rewrite.bytes ?? 0, Date.now())) return;
    log.warn(`Dropping ${held.bytes} bytes of AOF that were not archived, to keep room on the volume`);
    await releaseAll(layout);
    await this.break('Gap');
  }
}
