/** Answers the archiver: tells it how far the AOF may be shipped, and remembers how far it has come. */
import { EventEmitter, once } from 'node:events';
import { rm } from 'node:fs/promises';
import { createServer, type IncomingMessage } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ArchivePolicy, ArchiveReport } from '../../../protocol/archive.ts';
import {
  compare,
  progressSchema,
  socketOf,
  type LineageState,
  type Offer,
  type OfferedLog,
  type Progress,
} from '../../../protocol/archiver.ts';
import { heldThroughOf, lastLossOf, type Hold } from '../../../protocol/retention.ts';
import type { Identity } from '../../../protocol/standby.ts';
import { DEFAULT_DATABASES } from '../../engine/config-file.ts';
import type { Engine } from '../../engine/launch.ts';
import { messageOf } from '../../io/errors.ts';
import { Wakeup } from '../../io/wakeup.ts';
import type { VolumeState } from '../../volume/state-file.ts';
import { rewritesAutomatically } from '../config/directives.ts';
import type { ManagerContext } from '../context.ts';
import { HttpError } from '../http/error.ts';
import { ownPosition } from '../replication/stored.ts';
import { measure, measureLive, readLiveManifest, type Extent } from './files.ts';
import { archiveHealthOf, LagStep } from './health.ts';

/** Behind a running fsync the engine holds writes in memory. They are waited for this long, and then left for next time. */
const FLUSH_POLLS = 20;
const FLUSH_POLL_MS = 10;
/** Clients wait for a restart within the pod. After a stop, nothing ships what is left until the pod is back. */
const DRAIN_MS = { restart: 3000, stop: 10_000 };
const FAR_BEHIND_SECONDS = 30;
const CATCH_UP_MS = 15_000;
const MAX_REWRITE_PAUSE_MS = 600_000;

type Reach = Extent & Pick<OfferedLog, 'through'>;

export interface Dependencies extends Pick<
  ManagerContext,
  'options' | 'layout' | 'stateFile' | 'configSource' | 'stopping'
> {
  readonly identity: () => Identity | undefined;
}

/** What it asks of the ArchiveTracker, which describes each member. */
interface Tracker {
  readonly current: LineageState | undefined;
  readonly live: { readonly engine: Engine; readonly policy: ArchivePolicy } | undefined;
  readonly shipping: boolean;
  readonly hasClockStepped: boolean;
  readonly untimedUntil: number | undefined;
  watchClock(): void;
  shipFor(owner: string): Promise<void>;
  break(reason: string): Promise<void>;
}

export class ArchiverApi {
  progress: Progress | undefined;
  readonly #deps: Dependencies;
  readonly #tracker: Tracker;
  readonly #news = new EventEmitter<{ progress: [] }>().setMaxListeners(0);
  readonly #wakeup = new Wakeup();
  readonly #lagStep = new LagStep();
  #listening: Promise<void> | undefined;
  #mayRewriteAt = 0;
  #heardAt = performance.now();
  /** The store holds every write before this. */
  #safeThrough = Date.now();
  #wanted: number | undefined;

  constructor(deps: Dependencies, tracker: Tracker) {
    this.#deps = deps;
    this.#tracker = tracker;
  }

  /** How far the present lineage has been shipped. */
  get shipped(): Progress['shipped'] {
    return this.progress?.lineage === this.#deps.stateFile.state.lineage?.id ? this.progress?.shipped : undefined;
  }

  /** Whether the archiver needs a new base. A policy without automatic rewrites gets one only to repair the files. */
  get wantsRewrite(): boolean {
    const wish = this.shipped && this.#tracker.current && this.progress?.wish;
    const isAllowed = rewritesAutomatically(this.#deps.configSource.policy);
    return performance.now() >= this.#mayRewriteAt && (wish === 'mend' || (wish === 'rewrite' && isAllowed));
  }

  /** Keeps one request from starting a second rewrite before the archiver has seen the first. */
  rewritten(): void {
    const windowMs = (this.#tracker.live?.policy.windowSeconds ?? 0) * 1000;
    this.#mayRewriteAt = performance.now() + Math.min(windowMs / 4, MAX_REWRITE_PAUSE_MS);
  }

  get lagSeconds(): number {
    return Math.max(0, Date.now() - this.#safeThrough) / 1000;
  }

  report(): ArchiveReport | undefined {
    const { archive } = this.#deps.configSource.policy;
    if (!archive) return undefined;
    const { live, current, shipping } = this.#tracker;
    return archiveHealthOf({
      shipping,
      lineage: live && current?.id,
      isLive: live !== undefined,
      untimedUntil: this.#tracker.untimedUntil,
      progress: this.progress,
      silentSeconds: this.#listening ? (performance.now() - this.#heardAt) / 1000 : 0,
      lagSeconds: this.lagSeconds,
      lagStep: this.#lagStep.of(shipping ? this.lagSeconds : 0),
      objectiveSeconds: archive.lagSeconds,
    });
  }

  /** It can be called again and again. */
  open(): Promise<void> {
    this.#listening ??= this.#listen().catch((error: unknown) => {
      this.#listening = undefined;
      throw error;
    });
    return this.#listening;
  }

  /** Set while the archive is so far behind that a new manager should know. */
  get behindSince(): number | undefined {
    return this.lagSeconds < FAR_BEHIND_SECONDS ? undefined : this.#safeThrough;
  }

  /** The lag counts from now, unless an earlier manager left writes unshipped. */
  takeOver(): void {
    this.#safeThrough = Math.min(Date.now(), this.#deps.stateFile.state.lineage?.behindSince ?? Infinity);
    this.wake();
  }

  /** Keeps the lag what it was, when the clock has stepped back by this much. */
  setBack(milliseconds: number): void {
    this.#safeThrough = Math.min(this.#safeThrough - milliseconds, Date.now());
    this.#wanted &&= Math.min(this.#wanted, Date.now());
  }

  /** Answers a waiting archiver now, since there is news. */
  wake(): void {
    this.#wakeup.wake();
  }

  async #listen(): Promise<void> {
    const socket = socketOf(this.#deps.options.runDir);
    await rm(socket, { force: true });
    const server = createServer((request, response) => {
      this.#serve(request).then(
        (offer) => response.end(JSON.stringify(offer)),
        (error: unknown) => response.writeHead(503).end(messageOf(error)),
      );
    });
    await once(server.listen(socket), 'listening');
    this.#heardAt = performance.now();
  }

  /** An instance that has written nothing new does not lag, whatever the store is doing. */
  async notice(): Promise<void> {
    const { shipped } = this;
    const { live, current } = this.#tracker;
    if (!live || !current || !shipped?.hasBase) return;
    const now = Date.now();
    const extent = await measureLive(this.#deps.layout);
    if (extent && compare(extent.end, shipped.position) === 0) this.#safeThrough = Math.max(this.#safeThrough, now);
  }

  /** Returns once a restore from the store would hold every write that has been acknowledged. */
  async catchUp(): Promise<{ through: string }> {
    const { live, shipping } = this.#tracker;
    if (!live || !shipping) throw new HttpError(409, 'This pod archives nothing now.');
    if (await this.#untilRecorded(CATCH_UP_MS)) return { through: new Date(this.#safeThrough).toISOString() };
    throw new HttpError(503, `The archive lacks the latest writes. ${this.report()?.message}`);
  }

  /** It does not wait for an archiver that is away, failing or far behind. */
  async drain(): Promise<void> {
    const isNear = this.behindSince === undefined || this.progress?.isThrottled;
    const isKeepingUp = this.shipped?.hasBase && !this.progress?.problem && isNear;
    const patienceMs = DRAIN_MS[this.#deps.stopping.aborted ? 'stop' : 'restart'];
    if (isKeepingUp && performance.now() - this.#heardAt < patienceMs) await this.#untilRecorded(patienceMs);
  }

  async #untilRecorded(milliseconds: number): Promise<boolean> {
    this.#tracker.watchClock();
    const wanted = Date.now();
    this.#wanted = wanted;
    this.wake();
    const signal = AbortSignal.timeout(milliseconds);
    const isRecorded = (): boolean =>
      !this.#tracker.hasClockStepped && this.shipped?.hasBase === true && this.shipped.recorded >= wanted;
    while (!isRecorded() && !signal.aborted) await once(this.#news, 'progress', { signal }).catch(() => {});
    return isRecorded();
  }

  async #serve(request: IncomingMessage): Promise<Offer> {
    const progress = progressSchema.parse(await json(request));
    this.progress = progress;
    this.#heardAt = performance.now();
    this.#tracker.watchClock();
    const { shipped } = this;
    if (shipped?.hasBase && !this.#tracker.hasClockStepped) {
      this.#safeThrough = Math.max(this.#safeThrough, shipped.through);
    }
    this.#news.emit('progress');

    const { wish, lineage, waitMs } = progress;
    const endsLineage = wish !== undefined && wish !== 'rewrite' && wish !== 'mend';
    if (endsLineage && lineage === this.#tracker.current?.id) await this.#tracker.break(wish);
    if (waitMs > 0) await this.#wakeup.wait(waitMs);
    // The archiver of a pod that was restored with a cluster would write over the original's archive.
    const { archiveOwner = progress.owner } = this.#deps.configSource.credentials;
    if (archiveOwner !== progress.owner) return {};
    await this.#tracker.shipFor(progress.owner);
    return { log: await this.#offer(progress.owner) };
  }

  async #offer(owner: string): Promise<OfferedLog | undefined> {
    const { stateFile } = this.#deps;
    const { live, current: lineage } = this.#tracker;
    if (!live || lineage?.owner !== owner) return undefined;
    // First, so that no write from before a stop lies beyond what is measured.
    const known = this.#deps.identity();
    const reach = await this.#reachOf(live.engine);
    // Whatever happened while the files were measured may have changed them.
    if (!reach || lineage !== this.#tracker.current || live.engine !== this.#tracker.live?.engine) return undefined;
    const { base, end, through } = reach;
    const { binary } = live.engine;
    const engine = {
      name: binary.name,
      version: binary.version,
      databases: stateFile.state.databases ?? DEFAULT_DATABASES,
    };
    const retention = {
      windowSeconds: live.policy.windowSeconds,
      history: ownPosition(stateFile.state).history,
      hold: withOwnLoss(live.policy.hold, stateFile.state),
    };
    const identity = known && through === undefined ? { ...known, stopped: undefined } : known;
    return { lineage, engine, base, end, through, identity, ...retention, wanted: this.#wanted };
  }

  async #reachOf(engine: Engine): Promise<Reach | undefined> {
    const { layout } = this.#deps;
    for (let attempt = 0; attempt < 3; attempt++) {
      const manifest = await readLiveManifest(layout);
      if (manifest === undefined) return undefined;
      const through = Date.now();
      const acknowledged = await acknowledgedBytesOf(engine);
      if (acknowledged === 'failing') return undefined;
      let extent = await measure(layout, manifest);
      for (let poll = 0; extent && extent.bytes < (acknowledged ?? 0) && poll < FLUSH_POLLS; poll++) {
        await sleep(FLUSH_POLL_MS);
        extent = await measure(layout, manifest);
      }
      // If a rewrite began or ended in between, the engine's count of bytes means other files.
      if (!extent || JSON.stringify(manifest) !== JSON.stringify(await readLiveManifest(layout))) continue;
      return { ...extent, through: extent.bytes >= (acknowledged ?? Infinity) ? through : undefined };
    }
    return undefined;
  }
}

/** The operator may be down, and know nothing of it yet. */
function withOwnLoss(hold: Hold | undefined, state: VolumeState): Hold | undefined {
  const through = heldThroughOf(hold, [lastLossOf(state, state.membership?.voters)]);
  return through === undefined ? hold : { ...hold, heldThrough: new Date(through).toISOString() };
}

/** How long the AOF is once it holds all that clients have been told. Undefined if the engine is too busy to say. */
async function acknowledgedBytesOf({ process, client }: Engine): Promise<number | 'failing' | undefined> {
  if (!process.running) return 0;
  const info = await Promise.race([client.info().catch(() => undefined), sleep(FLUSH_POLLS * FLUSH_POLL_MS)]);
  if (info === undefined) return undefined;
  return info.aofWriteFailed || !info.aofEnabled ? 'failing' : info.aofSize + info.aofBuffered;
}
