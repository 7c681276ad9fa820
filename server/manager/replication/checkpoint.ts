import type { Position } from '../../../protocol/replication.ts';
import { messageOf } from '../../io/errors.ts';
import type { ManagerContext } from '../context.ts';
import { writeMark, type Mark } from './aof-offset.ts';
import { DurablePosition, type Sample } from './durable-position.ts';
import type { ReplicationInfo } from './info.ts';
import { loosened, sealed } from './stored.ts';

type Dependencies = Pick<ManagerContext, 'layout' | 'stateFile' | 'log'>;

/** Keeps on the volume how far its files reach, since an engine that restarts has forgotten. */
export class OffsetCheckpoint {
  readonly #deps: Dependencies;
  readonly #durablePosition = new DurablePosition();
  #written = '';
  #writing = false;
  #mark: Mark | undefined;
  #marking = false;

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

  /** After an engine that was holding has stopped with all of its data in the files. */
  async seal(position: Position | undefined): Promise<void> {
    await this.#deps.stateFile.updateMembership({ position: sealed(position, this.#deps.stateFile.state.source) });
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
