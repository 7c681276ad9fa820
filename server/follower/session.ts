/** What a source is followed with: the engine as the manager last described it, and the ways to change its data. */
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  followerSocketOf,
  TASK_ROUTE,
  taskSchema,
  type Checkpoint,
  type FollowingEngine,
  type Progress,
  type Task,
} from '../../protocol/follower.ts';
import { copyRestoreId, type Copy, type StandbyState } from '../../protocol/standby.ts';
import { Failure } from '../io/failure.ts';
import type { TaskContext } from '../io/task.ts';
import { ManagerClient } from '../transfer/manager-client.ts';
import type { Payload } from '../transfer/payload.ts';
import { commitPayload, untilEnded } from '../transfer/restore.ts';
import { Feed, linkLost, type Cursor, type Place } from './feed.ts';
import { refusalOf, tokenOf, type Candidate, type Refusal } from './judge.ts';
import type { Relay } from './relay.ts';

const LOOK_EVERY_MS = 25;
/** An engine that is refused tries again once a second. */
const AWAIT_LINK_MS = 5000;
/** The manager needs only recent ones. */
const CHECKPOINTS_KEPT = 50;

interface Context extends TaskContext {
  readonly runDir: string;
}

export class Session {
  task: Task = { isWanted: false };
  state: StandbyState | undefined;
  /** The engine restarts in a full copy, which must not end for that. */
  isCopying = false;
  readonly #context: Context;
  readonly #relay: Relay;
  readonly #manager: ManagerClient;
  #cursor: Cursor | undefined;
  #isCursorUsable = false;
  /** As in `Progress`. */
  #series: string = randomUUID();
  #checkpoints: Checkpoint[] = [];
  #refusal: Refusal | undefined;

  constructor(context: Context, relay: Relay) {
    this.#context = context;
    this.#relay = relay;
    relay.mayResume = (engine, offset): boolean => this.#mayResume(engine, offset);
    this.#manager = new ManagerClient(followerSocketOf(context.runDir), context);
  }

  get engine(): FollowingEngine {
    if (!this.task.engine) throw linkLost();
    return this.task.engine;
  }

  /** Undefined if the place of the engine's data in the source is not known. */
  get cursor(): Cursor | undefined {
    return this.#isCursorUsable && this.#cursor?.engine === this.task.engine?.id ? this.#cursor : undefined;
  }

  forgetCursor(): void {
    this.#isCursorUsable = false;
  }

  /** Tells the manager the progress, and takes its task. */
  async exchange(): Promise<void> {
    const [checkpoints, engine, series] = [this.#checkpoints.splice(0), this.#cursor?.engine, this.#series];
    const progress: Progress = { port: this.#relay.port, state: this.state, engine, series, checkpoints };
    const body = [Buffer.from(JSON.stringify(progress))];
    try {
      this.task = taskSchema.parse(
        await this.#manager.json({ method: 'POST', route: TASK_ROUTE, refusal: 'NoTask', body }),
      );
      if (series === this.#series) this.#relay.admit(this.task.engine?.id);
    } catch {
      // Only the manager knows whether the engine has room for more.
      this.task = { ...this.task, engine: undefined };
    }
  }

  /** A source that was refused stays so, however many keys its clients write again. */
  judge(candidate: Candidate): void {
    const { accepted } = this.task;
    const token = tokenOf(candidate);
    const earlier = this.#refusal?.token === token && accepted !== token ? this.#refusal : undefined;
    const refusal = earlier ?? refusalOf(candidate, this.engine, accepted);
    if (!refusal) return;
    this.#refusal = refusal;
    throw refusal;
  }

  /** Replaces the engine's data. `endOf` is asked once the payload has been read. */
  async copy<P extends Place>(
    payload: Payload,
    endOf: () => Pick<Cursor<P>, 'place' | 'database'>,
    signal: AbortSignal,
  ): Promise<Cursor<P>> {
    const context = { ...this.#context, signal };
    const manager = new ManagerClient(followerSocketOf(context.runDir), context);
    const id = copyRestoreId(randomUUID());
    const replaced = this.engine.id;
    this.isCopying = true;
    try {
      await commitPayload(manager, id, payload, context);
      const end = await untilEnded(manager, id, context);
      if (end?.phase === 'Failed') throw new Failure('CopyFailed', end.message);
      if (end) await this.#until(() => (this.task.engine?.id ?? replaced) !== replaced, signal);
      if (this.task.engine?.restore !== id) {
        throw new Failure('CopyInterrupted', 'The pod or its role changed while it took a copy.', 'retry');
      }
    } finally {
      this.isCopying = false;
    }
    const cursor = { ...endOf(), engine: this.engine.id, engineOffset: 0 };
    this.#cursor = cursor;
    this.#isCursorUsable = true;
    this.#checkpoints = [];
    return cursor;
  }

  /** `closed` aborts when the engine's link ends. */
  async feed<P extends Place>(cursor: Cursor<P>, signal: AbortSignal): Promise<{ feed: Feed<P>; closed: AbortSignal }> {
    await this.#until(() => this.#relay.link !== undefined, signal, AWAIT_LINK_MS);
    const { link } = this.#relay;
    if (!link || this.cursor !== cursor) throw linkLost();
    return { feed: new Feed(link, cursor, this.engine.databases), closed: link.closed };
  }

  /** The engine will hold this copy once it has applied what the feed has sent. */
  reach(cursor: Cursor, copy: Copy): void {
    const { engineOffset } = cursor;
    if (cursor !== this.#cursor) return;
    if (this.#checkpoints.push({ offset: engineOffset, copy }) > CHECKPOINTS_KEPT) this.#checkpoints.shift();
  }

  /**
   * If commands were on their way when a link broke, pings would raise the engine's offset as if it had them. So it gets
   * no link until the manager has dropped the checkpoints.
   */
  #mayResume(engine: string, offset: number): boolean {
    const cursor = this.#cursor;
    if (!cursor || cursor.engine !== engine || offset >= cursor.engineOffset) return true;
    this.#cursor = undefined;
    this.#checkpoints = [];
    this.#series = randomUUID();
    this.#relay.admit(undefined);
    return false;
  }

  async #until(isDone: () => boolean, signal: AbortSignal, withinMs: number = Infinity): Promise<void> {
    const deadline = performance.now() + withinMs;
    while (!isDone() && performance.now() < deadline) await sleep(LOOK_EVERY_MS, undefined, { signal });
  }
}
