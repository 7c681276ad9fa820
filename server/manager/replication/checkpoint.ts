import type { Position } from '../../../protocol/replication.ts';
import { countOf } from '../../engine/info.ts';
import type { StreamPosition } from '../../formats/rdb/stream-position.ts';
import { messageOf } from '../../io/errors.ts';
import type { RunContext } from '../context.ts';
import { listAofFiles, writeMark, type Mark } from './aof-offset.ts';
import { DurablePosition, type Sample } from './durable-position.ts';
import type { ReplicationInfo } from './info.ts';
import { resumePointAt, summarize, type DataSummary } from './resume.ts';
import { loosened, sealed } from './stored.ts';

type Dependencies = Pick<RunContext, 'engine' | 'layout' | 'stateFile' | 'log'>;

/** Keeps on the volume how far its files reach, since an engine that restarts has forgotten. */
export class OffsetCheckpoint {
  readonly #deps: Dependencies;
  readonly #durablePosition = new DurablePosition();
  #written = '';
  #writing = false;
  #mark: Mark | undefined;
  #marking = false;
  #lastData: (DataSummary & { readonly offset: number; readonly hasFailedCommand: boolean }) | undefined;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Takes the live position, or none while the files are not following memory. It never waits for the disk. */
  observe(position: Position | undefined, info: ReplicationInfo, led: boolean): void {
    const { source } = this.#deps.stateFile.state;
    if (position && source === 'aof') this.#advanceMark(position, info);
    else this.#mark = undefined;
    const sample = position && { at: performance.now(), position, info, mark: this.#mark };
    const settled = this.#durablePosition.observe(sample, source);
    if (settled) this.#write(settled, led);
  }

  /** Before the data changes again, or an exact position would outlive its truth. */
  async loosen(): Promise<void> {
    const { source, membership } = this.#deps.stateFile.state;
    const position = loosened(membership?.position, source);
    if (position !== membership?.position) await this.#deps.stateFile.updateMembership({ position });
  }

  /** Of an engine that holds, and is about to stop. The next start compares what it has loaded with this. */
  async noteLastData(): Promise<void> {
    const { client, binary } = this.#deps.engine;
    const info = String(await client.call('INFO', 'replication', 'stats', 'keyspace', 'commandstats'));
    const hasFailedCommand = countOf(info, 'unexpected_error_replies') > 0;
    this.#lastData = { ...summarize(info, binary.name), offset: countOf(info, 'master_repl_offset'), hasFailedCommand };
  }

  /** After an engine that was holding has stopped with all of its data in the files. */
  async seal(last: Position | undefined, stream: StreamPosition | undefined): Promise<void> {
    const { layout, stateFile } = this.#deps;
    const { source, writeError, sealedSizes } = stateFile.state;
    // A command of the primary that fails still counts in the offset, and only a full sync puts the data right.
    const isSpoilt = this.#lastData?.hasFailedCommand === true && last?.kind !== 'whole';
    const position = isSpoilt ? loosened(sealed(last, source), source) : sealed(last, source);
    const data = this.#lastData?.offset === stream?.offset ? this.#lastData : undefined;
    const isWhole = source === 'aof' && writeError === undefined && sealedSizes !== undefined;
    // The position matters more than the point, so it does not depend on this.
    const files = isWhole ? await listAofFiles(layout).catch(() => undefined) : undefined;
    await stateFile.updateMembership({ position, resume: resumePointAt({ position, stream, data, files }) });
  }

  #advanceMark(position: Position, info: ReplicationInfo): void {
    const last = this.#mark?.position;
    if (this.#marking || (last?.term === position.term && last.offset === position.offset)) return;
    this.#marking = true;
    writeMark(this.#deps.layout, position, info, this.#mark)
      .then((mark) => (this.#mark = mark))
      // The mark before stays true, and a failing volume is reported by the disk guard.
      .catch(() => {})
      .finally(() => (this.#marking = false));
  }

  /** Idle data costs no fsync. */
  #write({ position, info, mark }: Sample, led: boolean): void {
    const identity = [position.term, info.streamId, info.changeMark, info.rewrites].join();
    if (this.#writing || identity === this.#written) return;
    this.#writing = true;
    this.#deps.stateFile
      .updateMembership({ position, mark, led })
      .then(() => (this.#written = identity))
      .catch((error: unknown) => this.#deps.log.warn(`Could not record the replication offset: ${messageOf(error)}`))
      .finally(() => (this.#writing = false));
  }
}
